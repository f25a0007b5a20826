//! Passes on the choice of lock, and links for the board that QEMU has for the target.

use std::env;

fn main() {
    let lock = env::var("LOCK").unwrap_or("irq".into());
    println!("cargo::rerun-if-env-changed=LOCK");
    println!("cargo::rustc-check-cfg=cfg(lock, values(any()))");
    println!("cargo::rustc-cfg=lock={lock:?}");

    let link = concat!(env!("CARGO_MANIFEST_DIR"), "/../../qemu/link");
    let target = env::var("TARGET").unwrap();
    if target.starts_with("thumb") {
        let board = if target.starts_with("thumbv6m") { "microbit" } else { "an521" };
        println!("cargo::rustc-link-search={link}/{board}");
        println!("cargo::rustc-link-arg=-Tlink.x");
    } else {
        println!("cargo::rustc-link-arg=--defsym=LOAD_ADDRESS=0x80000000");
        println!("cargo::rustc-link-arg=-T{link}/ram.ld");
    }
}
