//! Makes the twin of each `compile_fail` example: the same code with its one fault mended.
//!
//! An example can fail to compile for a reason that it does not mean, and still pass. So each says what mends it, in
//! lines of these two forms, and the result must compile:
//!
//! ```text
//! // It compiles with `NEW` for `OLD`.
//! // It compiles without `OLD`.
//! ```

use std::fs;
use std::path::Path;

/// A page that has the twins of the examples in `file`, which is Rust or Markdown.
pub fn page(file: &Path) -> String {
    let (mut page, docs) = (String::new(), docs(file));
    let mut lines = docs.lines();
    while lines.any(|line| line.starts_with("```") && line.contains("compile_fail")) {
        let example: Vec<_> = lines.by_ref().take_while(|line| !line.starts_with("```")).collect();
        let code: Vec<_> = example.iter().copied().filter(|line| mend(line).is_none()).collect();
        let mut code = code.join("\n");
        for (new, old) in example.into_iter().filter_map(mend) {
            assert!(code.contains(old), "{}: the example has no `{old}`", file.display());
            code = code.replace(old, new);
        }
        page += &format!("```no_run\n{code}\n```\n\n");
    }
    page
}

/// The new text and the old, if the line says what mends its example.
fn mend(line: &str) -> Option<(&str, &str)> {
    let words = line.split_once("// It compiles with")?.1.strip_suffix("`.")?;
    match words.strip_prefix("out `") {
        Some(old) => Some(("", old)),
        None => words.strip_prefix(" `")?.split_once("` for `"),
    }
}

fn docs(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap();
    if file.extension().is_some_and(|extension| extension == "md") {
        return text;
    }
    let doc = |line: &str| match line.split_once("[doc = include_str!(\"") {
        Some((_, name)) => fs::read_to_string(file.with_file_name(name.split('"').next()?)).ok(),
        None => Some(line.strip_prefix("///").or(line.strip_prefix("//!"))?.trim().to_owned()),
    };
    text.lines().map(str::trim).filter_map(doc).collect::<Vec<_>>().join("\n")
}
