//! x86 and x86-64.

/// `pause`, which also avoids the memory-order flush on leaving a spin loop.
///
/// Written out because the compiler's hint is empty on 32-bit targets without SSE2.
#[inline(always)]
pub(super) fn pause() {
    // SAFETY: `pause` is encoded as `rep nop`, so every x86 runs it, at any privilege level, and it
    // changes no architectural state (Intel SDM volume 2, PAUSE).
    unsafe { core::arch::asm!("pause", options(nomem, nostack, preserves_flags)) }
}

/// `prefetchw`.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn prefetch_for_write<T>(value: &T) {
    // SAFETY: a hint that changes no architectural state and never faults on its address. In practice
    // only the first 64-bit Pentium 4 processors reject the instruction, as the crate's docs say.
    unsafe {
        core::arch::asm!(
            "prefetchw [{}]",
            in(reg) core::ptr::from_ref(value),
            options(readonly, nostack, preserves_flags),
        );
    }
}
