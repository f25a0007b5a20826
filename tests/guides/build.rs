//! Makes a documented module of each page, so that a new page needs no registering.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-changed=../../docs");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let pages = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut modules = String::new();
    for page in pages.chain([root.join("README.md")]) {
        if page.extension().is_some_and(|extension| extension == "md") {
            let name = page.file_stem().unwrap().to_str().unwrap().to_lowercase().replace('-', "_");
            writeln!(modules, "#[doc = include_str!({page:?})]\nmod {name} {{}}").unwrap();
        }
    }
    fs::write(Path::new(&env::var("OUT_DIR").unwrap()).join("pages.rs"), modules).unwrap();
}
