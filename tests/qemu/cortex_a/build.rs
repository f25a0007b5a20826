fn main() {
    // The start of RAM on QEMU's `virt` machine, past its device tree.
    println!("cargo::rustc-link-arg-bins=--image-base=0x40200000");
}
