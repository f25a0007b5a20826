//! Configures the library for the simulator, with no `RUSTFLAGS`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(feature, values(any()))");
    println!("cargo::rustc-cfg=localspin_model");
    println!("cargo::rustc-cfg=feature=\"std\"");
    println!("cargo::rustc-cfg=feature=\"diagnostics\"");
    println!("cargo::rustc-cfg=feature=\"seqlock\"");
    println!("cargo::rustc-env=LOCALSPIN_CPUS=256");
}
