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
