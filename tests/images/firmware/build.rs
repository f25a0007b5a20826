//! Gives each core's image its own memory.

fn main() {
    let script = std::env::var("CARGO_MANIFEST_DIR").unwrap() + "/image.ld";
    println!("cargo::rerun-if-changed=image.ld");
    for core in 0..2 {
        println!("cargo::rustc-link-arg-bin=core{core}=--defsym=CORE={core}");
    }
    println!("cargo::rustc-link-arg=-T{script}");
}
