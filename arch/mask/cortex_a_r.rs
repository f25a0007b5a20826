//! A privileged mode on the 32-bit Arm A and R profiles: the I and F bits of CPSR. A core whose FIQ is
//! wired as non-maskable ignores the attempt to set F.
//!
//! The functions are `inline`, so they are assembled only where used. On the M profile, which has no
//! CPSR, that is a compile error.

use core::arch::asm;

const IRQ_MASKED: usize = 1 << 7;
const FIQ_MASKED: usize = 1 << 6;

#[inline]
pub(crate) unsafe fn mask() -> usize {
    let cpsr;
    // SAFETY: the caller is privileged, and only the two mask bits change.
    unsafe { asm!("mrs {}, CPSR", "cpsid if", out(reg) cpsr, options(nostack, preserves_flags)) };
    cpsr
}

#[inline]
pub(crate) unsafe fn restore(cpsr: usize) {
    // SAFETY: the caller may unmask, and only the two mask bits change.
    unsafe {
        if cpsr & FIQ_MASKED == 0 {
            asm!("cpsie f", options(nostack, preserves_flags));
        }
        if cpsr & IRQ_MASKED == 0 {
            asm!("cpsie i", options(nostack, preserves_flags));
        }
    }
}
