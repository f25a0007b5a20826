//! 64-bit Arm.

use core::arch::asm;

/// `yield` favours a sibling hardware thread, but takes no time on a core without one. `isb` makes
/// the delay real.
#[inline(always)]
pub(super) fn pause() {
    // SAFETY: both are allowed at every exception level and change no register or memory.
    unsafe { asm!("yield", "isb", options(nomem, nostack, preserves_flags)) }
}

/// Sleeps in `wfe` until `word` is written, unless it already differs from `seen`.
///
/// The load-exclusive arms the global monitor. Another CPU's store to the word clears the monitor,
/// which sends this CPU an event; one sent before the `wfe` is latched in the event register. An
/// exception return in between sets that register as well. So no wake-up is lost and the storing
/// side needs no `sev` (Arm ARM, "Wait for Event" and "Use of WFE and SEV instructions by
/// spin-locks").
///
/// # Safety
///
/// `A` is an atomic integer, `bool` or pointer.
#[inline(always)]
pub(super) unsafe fn sleep<A>(word: &A, seen: usize) {
    macro_rules! sleep_after {
        ($load:literal) => {
            // SAFETY: `word` is a live, aligned atomic, read once at its own width, which is a
            // relaxed load. The load zero-extends, as `seen` was.
            unsafe {
                asm!(
                    $load,
                    "eor {now}, {now}, {seen}",
                    "cbnz {now}, 2f",
                    "wfe",
                    "2:",
                    word = in(reg) core::ptr::from_ref(word),
                    seen = in(reg) seen,
                    now = out(reg) _,
                    options(nostack, preserves_flags),
                )
            }
        };
    }
    match size_of::<A>() {
        1 => sleep_after!("ldxrb {now:w}, [{word}]"),
        2 => sleep_after!("ldxrh {now:w}, [{word}]"),
        4 => sleep_after!("ldxr {now:w}, [{word}]"),
        _ => sleep_after!("ldxr {now}, [{word}]"),
    }
}
