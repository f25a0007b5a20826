//! 32-bit Arm, including the M profile.
//!
//! Waiters poll. An M-profile `wfe` ends only on an interrupt or an event, whether one core's `sev`
//! reaches another is the chip maker's choice, and sending it would lengthen every unlock.

/// `yield` on Armv6 and later, through the compiler, which knows whether the target has it.
#[inline(always)]
pub(super) fn pause() {
    core::hint::spin_loop();
    // SAFETY: empty. It keeps a delay loop alive on cores older than the hint.
    unsafe { core::arch::asm!("", options(nomem, nostack, preserves_flags)) }
}
