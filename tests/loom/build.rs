//! Configures the library for a model, with no `RUSTFLAGS`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(feature, values(any()))");
    println!("cargo::rustc-cfg=localspin_model");
    println!("cargo::rustc-cfg=feature=\"std\"");
    println!("cargo::rustc-cfg=feature=\"diagnostics\"");
    println!("cargo::rustc-cfg=feature=\"seqlock\"");
    println!("cargo::rustc-cfg=feature=\"critical-section\"");
    println!("cargo::rerun-if-env-changed=LOCALSPIN_CPUS");
    if std::env::var_os("LOCALSPIN_CPUS").is_none() {
        println!("cargo::rustc-env=LOCALSPIN_CPUS=3");
    }
}
