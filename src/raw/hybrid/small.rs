//! Contention, where the lock has no queue: test-and-test-and-set, and a claim after a long wait.
//!
//! It uses only loads, stores and the one test-and-set, and all of it is inlined.

use super::{CLAIMED, Hybrid};
use crate::relax::Wait;
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::Byte;
use crate::wait::{Limit, Waiter, patience};

/// How many times a waiter tries before it claims the lock, and before it ignores another's claim.
const TRIES: u32 = patience(1024);

/// Withdraws the claim when dropped: on getting the lock, at a deadline or in a panic.
struct Withdraw<'a>(&'a Byte);

impl Drop for Withdraw<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.store(0, Relaxed);
    }
}

impl<W: Wait> Hybrid<W> {
    #[inline(always)]
    pub(super) fn acquire_without_queue<V: Wait, L: Limit>(
        &self,
        waiter: &mut Waiter<V, L>,
    ) -> Result<(), L::Error> {
        for _ in 0..TRIES {
            if !self.locked.is_set()
                && self.overtakes.load(Relaxed) != CLAIMED
                && self.locked.take()
            {
                return Ok(());
            }
            waiter.delay(1)?;
        }
        let _withdraw = Withdraw(&self.overtakes);
        loop {
            // Each time, since another claimant may have left and withdrawn it.
            self.overtakes.store(CLAIMED, Relaxed);
            if self.locked.test_and_take() {
                return Ok(());
            }
            waiter.watch(self.locked.word(), true)?;
        }
    }
}
