//! The fallback, for architectures with no shim of their own or no way to sleep on an address.

#![allow(dead_code, reason = "each architecture replaces a different part")]

/// Whatever hint the compiler knows for the target.
#[inline(always)]
pub(super) fn pause() {
    core::hint::spin_loop();
    // Where the hint is empty, this keeps a delay loop from being optimised away.
    core::hint::black_box(());
}

/// Pauses once, so that the caller polls.
///
/// # Safety
///
/// None here: the signature is that of the shims that read `word`.
#[inline(always)]
pub(super) unsafe fn sleep<A>(_word: &A, _seen: usize) {
    super::pause();
}
