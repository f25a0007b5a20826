//! Interrupt masking. Each shim has a `mask`, which gives the state it found, and a `restore`,
//! which unmasks whatever was unmasked in that state and touches nothing else.
//!
//! None of the assembly is `nomem`, so the compiler keeps memory accesses on their side of it.
//!
//! # Safety
//!
//! Every function needs the processor and privilege level that its module names. `restore` must
//! also not end a masked section that other code relies on.

#[cfg(target_arch = "aarch64")]
pub(crate) mod aarch64;
#[cfg(target_arch = "arm")]
pub(crate) mod cortex_a_r;
#[cfg(target_arch = "arm")]
pub(crate) mod cortex_m;
#[cfg(any(target_arch = "riscv32", target_arch = "riscv64"))]
pub(crate) mod riscv;
#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
pub(crate) mod x86;
