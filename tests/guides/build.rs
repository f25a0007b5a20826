//! Makes a documented module of each page, so that a new page needs no registering.

use std::fmt::Write;
use std::path::Path;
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

fn main() {
    println!("cargo::rerun-if-changed=../../docs");
    println!("cargo::rerun-if-changed=../../README.md");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let pages = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut modules = String::new();
    for page in pages.chain([root.join("README.md")]) {
        if page.extension().is_some_and(|extension| extension == "md") {
            let name = page.file_stem().unwrap().to_str().unwrap().to_lowercase().replace('-', "_");
            let text = with_examples_joined(&fs::read_to_string(&page).unwrap());
            writeln!(modules, "#[doc = {text:?}]\nmod {name} {{}}").unwrap();
        }
    }
    fs::write(Path::new(&env::var("OUT_DIR").unwrap()).join("pages.rs"), modules).unwrap();
}
