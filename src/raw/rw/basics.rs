//! What the raw reader-writer locks share.

use crate::relax::Wait;
use crate::sync::Ordering::{Acquire, Relaxed};
use crate::sync::{AtomicCount, Count};
use crate::wait;
use lock_api::{GuardSend, RawMutex};

/// Implements the fair unlocks, for a lock that takes turns.
macro_rules! fair_unlocks {
    ($lock:ident $(<const $n:ident>)?) => {
        // SAFETY: these are the plain unlocks, which already serve the waiters in turn.
        unsafe impl<$(const $n: usize,)? W: Wait> lock_api::RawRwLockFair for $lock<$($n,)? W> {
            #[inline]
            unsafe fn unlock_shared_fair(&self, guard: Self::SharedGuard) {
                // SAFETY: the two methods have one contract.
                unsafe { self.unlock_shared(guard) }
            }

            #[inline]
            unsafe fn unlock_exclusive_fair(&self, guard: GuardSend) {
                // SAFETY: the two methods have one contract.
                unsafe { self.unlock_exclusive(guard) }
            }
        }

        // SAFETY: as for `RawRwLockFair`.
        unsafe impl<$(const $n: usize,)? W: Wait> lock_api::RawRwLockUpgradeFair
            for $lock<$($n,)? W>
        {
            #[inline]
            unsafe fn unlock_upgradable_fair(&self, guard: GuardSend) {
                // SAFETY: the two methods have one contract.
                unsafe { self.unlock_upgradable(guard) }
            }
        }
    };
}
pub(super) use fair_unlocks;

/// Waits in `queue` for a turn to set the bit `claim` in `word`, which one caller has at a time.
///
/// The queue is released before this returns. So giving the claim up is one write, after which the
/// lock may be freed.
#[cold]
pub(super) fn queue_for_claim<W: Wait>(
    queue: &impl RawMutex,
    word: &AtomicCount,
    claim: Count,
) -> GuardSend {
    let turn = queue.lock();
    // Acquire: pairs with the lock's `trade`. It goes round again only after a caller that found the
    // queue empty has taken the claim.
    while word.fetch_or(claim, Acquire) & claim != 0 {
        wait::in_queue::<W, _>(word, Relaxed, |state| state & claim == 0);
    }
    // SAFETY: `turn` is this acquisition's.
    unsafe { queue.unlock(turn) };
    GuardSend::new()
}

#[cold]
pub(super) fn too_many_readers() -> ! {
    panic!("localspin: too many readers; drop read guards, do not leak them")
}
