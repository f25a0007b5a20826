//! The guides' examples, and the twins of `compile_fail` examples, as this crate's doctests.

// The kernel examples name x86's interrupt mask.
#[cfg(all(doctest, target_arch = "x86_64"))]
include!(concat!(env!("OUT_DIR"), "/pages.rs"));
