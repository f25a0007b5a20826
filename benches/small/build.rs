//! Sets `LOCALSPIN_CPUS` for this copy of the library alone.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(feature, values(any()))");
    println!("cargo::rustc-check-cfg=cfg(localspin_model)");
    println!("cargo::rustc-env=LOCALSPIN_CPUS=2");
}
