//! Privileged code on the Arm M profile: PRIMASK, which holds off everything but NMI and HardFault,
//! and BASEPRI, which holds off the less urgent interrupts.
//! `cpsid` takes effect from the next instruction (Armv7-M ARM, CPS).
//!
//! The functions are `inline`, so they are assembled only where used. On the A and R profiles,
//! which have no PRIMASK, that is a compile error.

use core::arch::asm;

const MASKED: usize = 1;

#[inline]
pub(crate) unsafe fn mask() -> usize {
    let primask;
    // SAFETY: the caller is privileged, and only PRIMASK changes.
    unsafe {
        asm!("mrs {}, PRIMASK", "cpsid i", out(reg) primask, options(nostack, preserves_flags));
    }
    primask
}

#[inline]
pub(crate) unsafe fn restore(primask: usize) {
    if primask & MASKED == 0 {
        // SAFETY: the caller may unmask, and only PRIMASK changes.
        unsafe { asm!("cpsie i", options(nostack, preserves_flags)) }
    }
}

/// A write to `BASEPRI_MAX` takes effect only if it masks more (Armv7-M ARM, MSR). On a Cortex-M7 r0p1
/// one more interrupt can be taken after it (erratum 837070), so `PRIMASK` covers the write.
#[inline]
pub(crate) unsafe fn raise_basepri<const CEILING: u8>() -> usize {
    let basepri;
    // SAFETY: the caller is privileged, on a core that has BASEPRI. PRIMASK ends as it began.
    unsafe {
        let primask = mask();
        asm!(
            "mrs {}, BASEPRI",
            "msr BASEPRI_MAX, {}",
            out(reg) basepri,
            in(reg) usize::from(CEILING),
            options(nostack, preserves_flags),
        );
        restore(primask);
    }
    basepri
}

#[inline]
pub(crate) unsafe fn basepri() -> usize {
    let basepri;
    // SAFETY: the caller's core has BASEPRI, which is only read.
    unsafe { asm!("mrs {}, BASEPRI", out(reg) basepri, options(nostack, preserves_flags)) }
    basepri
}

#[inline]
pub(crate) unsafe fn set_basepri(basepri: usize) {
    // SAFETY: the caller may unmask, and only BASEPRI changes.
    unsafe { asm!("msr BASEPRI, {}", in(reg) basepri, options(nostack, preserves_flags)) }
}
