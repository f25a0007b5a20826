//! A privileged mode on the 32-bit Arm A and R profiles: the I and F bits of CPSR. A core whose FIQ is
//! wired as non-maskable ignores the attempt to set F.
//!
//! The functions are `inline`, so they are assembled only where used. On the M profile, which has no
//! CPSR, the `msr` is a compile error. `mrs` and `cpsid` would assemble there, to mean something else.

use core::arch::asm;

const IRQ_MASKED: usize = 1 << 7;
const FIQ_MASKED: usize = 1 << 6;

#[inline]
pub(crate) unsafe fn mask() -> usize {
    let cpsr;
    // SAFETY: the caller is privileged, and only the two mask bits change. A handler that runs in
    // between returns with the mode and the masks as they were read.
    unsafe {
        asm!(
            "mrs {cpsr}, CPSR",
            "orr {masked}, {cpsr}, #{both}",
            "msr CPSR_c, {masked} @ localspin: on a Cortex-M, use Interrupts::CORTEX_M",
            cpsr = out(reg) cpsr,
            masked = out(reg) _,
            both = const IRQ_MASKED | FIQ_MASKED,
            options(nostack, preserves_flags),
        );
    }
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
