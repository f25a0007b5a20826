//! Compiles the loops over Concurrency Kit.

fn main() {
    println!("cargo::rerun-if-changed=ck");
    cc::Build::new()
        .files(["ck/locks.c", "ck/barriers.c", "ck/readers.c"])
        .flag_if_supported("-fno-plt")
        .compile("ck_loops");
    println!("cargo::rustc-link-lib=ck");
}
