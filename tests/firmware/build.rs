//! Links for the mps2-an521. Its two cores also run code for Armv6-M, and then stand in for an RP2040's.

fn main() {
    for directory in ["link", "../qemu/link/an521"] {
        println!("cargo::rustc-link-search={}/{directory}", env!("CARGO_MANIFEST_DIR"));
    }
    println!("cargo::rustc-link-arg=-Tlink.x");
    println!("cargo::rerun-if-changed=link");
}
