//! Contention, where the lock has no queue: test-and-test-and-set, with the same count of overtakes.
//!
//! A waiter shows itself by starting that count at 1. All this uses only loads, stores and the one
//! test-and-set, and is inlined.

use super::{CLAIMED, Hybrid};
use crate::relax::Wait;
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::Byte;
use crate::wait::{Limit, Waiter, patience};

/// How many times a waiter tries before it claims the lock, and before it ignores another's claim.
const TRIES: u32 = patience(1024);
/// The most pauses between two tries.
const MOST_PAUSES: u8 = 16;

/// Ends the count when dropped: on getting the lock, at a deadline or in a panic.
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
        let mut tries = TRIES;
        // A claimant goes first, unless it is stopped.
        while tries != 0 && self.overtakes.load(Relaxed) == CLAIMED {
            tries -= 1;
            waiter.delay(1)?;
        }
        let _withdraw = Withdraw(&self.overtakes);
        loop {
            let overtakes = self.overtakes.load(Relaxed);
            // Each time, since another waiter may have left and withdrawn it.
            if tries == 0 {
                self.overtakes.store(CLAIMED, Relaxed);
            } else if overtakes == 0 {
                self.overtakes.store(1, Relaxed);
            }
            if self.locked.test_and_take() {
                return Ok(());
            }
            if tries == 0 {
                waiter.watch(self.locked.word(), true)?;
            } else {
                tries -= 1;
                // Each read costs the overtaker a transfer, so read less as it gets ahead.
                let pauses = if overtakes < MOST_PAUSES { overtakes | 1 } else { MOST_PAUSES };
                waiter.delay(u32::from(pauses))?;
            }
        }
    }
}
