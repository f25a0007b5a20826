//! Gives a lock back if the user's code panics before its guard has been returned.

use crate::relax::Wait;
use crate::wait::{Unless, Waiter};
use lock_api::RawMutex;

/// Releases a lock, unless it is [kept](Self::keep).
pub(super) struct Holding<'a, L: RawMutex>(&'a L, Option<L::Guard>);

impl<'a, L: RawMutex> Holding<'a, L> {
    /// # Safety
    ///
    /// `held` is `lock`'s.
    #[inline]
    pub(super) unsafe fn new(lock: &'a L, held: L::Guard) -> Self {
        Self(lock, Some(held))
    }

    #[inline]
    pub(super) fn keep(mut self) -> L::Guard {
        self.1.take().expect("only `keep` and `drop` take it")
    }
}

impl<L: RawMutex> Drop for Holding<'_, L> {
    #[inline]
    fn drop(&mut self) {
        if let Some(held) = self.1.take() {
            // SAFETY: by the contract of `new`.
            unsafe { self.0.unlock(held) }
        }
    }
}

/// Runs an `attempt` on `lock` with a waiter that `give_up` limits, and then drops that closure,
/// which may panic.
///
/// # Safety
///
/// A guard that `attempt` gives is `lock`'s.
#[inline]
pub(crate) unsafe fn attempt_unless<L: RawMutex, W: Wait, F: FnMut() -> bool>(
    lock: &L,
    mut give_up: F,
    attempt: impl FnOnce(Waiter<W, Unless<&mut F>>) -> Option<L::Guard>,
) -> Option<L::Guard> {
    let held = attempt(Waiter::within(Unless(&mut give_up)))?;
    // SAFETY: the caller's promise.
    let held = unsafe { Holding::new(lock, held) };
    drop(give_up);
    Some(held.keep())
}
