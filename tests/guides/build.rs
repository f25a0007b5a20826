//! Makes a documented module of each page, and of each file's twins, so that a new one needs no registering.

mod twins;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// An example after this line, which a reader does not see, is compiled after the one before it.
const CONTINUES: &str = "<!-- continues -->";

fn with_examples_joined(page: &str) -> String {
    let (mut joined, mut example) = (String::new(), String::new());
    let (mut inside, mut previous) = (false, "");
    for line in page.lines() {
        writeln!(joined, "{line}").unwrap();
        if line.starts_with("```") {
            inside = line.starts_with("```rust");
            if inside && previous == CONTINUES {
                joined += &example;
            } else if inside {
                example.clear();
            }
        } else if inside {
            writeln!(example, "{line}").unwrap();
        }
        previous = line;
    }
    joined
}

fn files_in(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files_in(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let mut modules = String::new();
    for place in ["README.md", "docs", "src", "arch"] {
        println!("cargo::rerun-if-changed=../../{place}");
        for file in files_in(root.join(place)) {
            let name = file.strip_prefix(&root).unwrap().with_extension("");
            let name = name.to_str().unwrap().to_lowercase().replace(['-', '/'], "_");
            let mut text = match file.extension().and_then(|extension| extension.to_str()) {
                Some("md") => with_examples_joined(&fs::read_to_string(&file).unwrap()),
                Some("rs") => String::new(),
                _ => continue,
            };
            text += &twins::page(&file);
            if !text.is_empty() {
                writeln!(modules, "#[doc = {text:?}]\nmod {name} {{}}").unwrap();
            }
        }
    }
    fs::write(Path::new(&env::var("OUT_DIR").unwrap()).join("pages.rs"), modules).unwrap();
}
