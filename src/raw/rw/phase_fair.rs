//! One word holds, from the top bit down:
//!
//! ```text
//! PHASE    flips whenever a writer leaves; blocked readers wait for that
//! WRITER   a writer is inside, or waits for the readers that came before it
//! CLAIM    taken by that writer, or by the upgradable reader
//! readers  inside or blocked; the count's top bit is FULL
//! ```
//!
//! Adding `WRITER` to a word that has it clears it and flips `PHASE`. Blocked readers are already
//! counted, so the next writer waits for them and `PHASE` cannot flip back unseen.
//!
//! The paper's ticket lock counts arrivals and departures apart, and unlocks with two writes. One
//! count makes the overflow check exact, and lets every unlock end with its handover.

use super::basics::{fair_unlocks, queue_for_claim, too_many_readers};
use super::draining::Draining;
use crate::raw::Ticket;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicCount, Count};
use crate::wait::{self, Address};
use lock_api::{
    GuardSend, RawMutex, RawRwLock, RawRwLockDowngrade, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
};

const PHASE: Count = 1 << (Count::BITS - 1);
const WRITER: Count = PHASE >> 1;
const CLAIM: Count = WRITER >> 1;
const READERS: Count = CLAIM - 1;
/// Set once the count reaches half its range, which leaves room for every thread to overshoot.
pub(super) const FULL: Count = CLAIM >> 1;
const READER: Count = 1;

/// A phase-fair reader-writer lock (Brandenburg and Anderson, Real-Time Systems 2010).
///
/// Readers and writers take turns, so neither starves. A waiting writer keeps new readers out:
/// **a thread that reads recursively can deadlock**. Readers pass an upgradable reader freely until
/// it upgrades.
///
/// - **Fairness:** a reader waits for at most one writer. Writers and upgradable readers are served
///   in order, each after at most one turn of readers.
/// - **Size:** 16 bytes.
/// - **Spins on:** a cached copy of the lock.
/// - **Atomics:** fetch-and-add, fetch-and-or and compare-and-swap.
/// - **A panic while waiting:** aborts.
///
#[doc = example!(rwlock PhaseFair)]
pub struct PhaseFair<W = Spin> {
    pub(super) state: AtomicCount,
    draining: Draining,
    /// Orders those who want the claim. It is held only while waiting for the claim.
    queue: Ticket<W>,
}

impl<W: Wait> PhaseFair<W> {
    /// The rest of `lock_shared`, for a reader that counted itself into `found`.
    #[cold]
    fn wait_out_writer(&self, found: Count) {
        if found & FULL != 0 {
            self.turn_away(found);
            too_many_readers();
        }
        // Acquire: pairs with `trade`.
        wait::in_queue::<W, _>(&self.state, Acquire, |state| (state ^ found) & PHASE != 0);
    }

    /// Takes back the count of a reader that found `found` and has read nothing.
    fn turn_away(&self, found: Count) {
        let state = self.state.fetch_sub(READER, Relaxed);
        // Only a writer that came after this reader has counted it.
        if state & WRITER != 0 && (state ^ found) & (PHASE | WRITER) != 0 {
            self.draining.check_out::<W>(READER);
        }
    }

    #[inline]
    fn queue_for_claim(&self) -> GuardSend {
        queue_for_claim::<W>(&self.queue, &self.state, CLAIM)
    }

    /// Adds `claim` to the word, unless it has one of `obstacles`.
    #[inline]
    fn try_add(&self, claim: Count, obstacles: Count) -> Option<GuardSend> {
        let add = |state| match (state & obstacles, state & FULL) {
            (0, 0) => Some(state + claim),
            (0, _) => too_many_readers(),
            _ => None,
        };
        // Acquire: pairs with `trade` and `unlock_shared`.
        self.state.fetch_update(Acquire, Relaxed, add).ok().map(|_| GuardSend::new())
    }

    /// Adds `gained` and takes away `lost`.
    #[inline]
    fn trade(&self, gained: Count, lost: Count) -> GuardSend {
        let address = Address::of(&self.state);
        // Release: pairs with every acquisition.
        self.state.fetch_add(gained.wrapping_sub(lost), Release);
        W::wake(address);
        GuardSend::new()
    }
}

basics!(rw PhaseFair);
fair_unlocks!(PhaseFair);

// SAFETY: only the holder of the claim sets `WRITER`. It then waits for every reader counted before,
// and every reader counted after waits for it to leave. The count never wraps.
unsafe impl<W: Wait> RawRwLock for PhaseFair<W> {
    const INIT: Self =
        Self { state: AtomicCount::new(0), draining: Draining::new(), queue: Ticket::INIT };

    type SharedGuard = GuardSend;
    type ExclusiveGuard = GuardSend;

    #[inline]
    fn lock_shared(&self) -> GuardSend {
        // Acquire: pairs with `trade`.
        let found = self.state.fetch_add(READER, Acquire);
        if found & (WRITER | FULL) != 0 {
            self.wait_out_writer(found);
        }
        GuardSend::new()
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<GuardSend> {
        self.try_add(READER, WRITER)
    }

    #[inline]
    unsafe fn unlock_shared(&self, _guard: GuardSend) {
        // Release: pairs with `try_add` and `upgrade`.
        if self.state.fetch_sub(READER, Release) & WRITER != 0 {
            self.draining.check_out::<W>(READER);
        }
    }

    #[inline]
    fn lock_exclusive(&self) -> GuardSend {
        // SAFETY: the guard is that of the claim, just taken.
        self.try_lock_exclusive().unwrap_or_else(|| unsafe { self.upgrade(self.queue_for_claim()) })
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<GuardSend> {
        if self.queue.is_locked() { None } else { self.try_add(CLAIM | WRITER, CLAIM | READERS) }
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _guard: GuardSend) {
        self.trade(WRITER, CLAIM);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.state.load(Relaxed) & !PHASE != 0
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.state.load(Relaxed) & WRITER != 0 && self.draining.is_over()
    }
}

// SAFETY: the upgradable reader has the claim, which every writer needs.
unsafe impl<W: Wait> RawRwLockUpgrade for PhaseFair<W> {
    type UpgradableGuard = GuardSend;

    #[inline]
    fn lock_upgradable(&self) -> GuardSend {
        if let Some(guard) = self.try_lock_upgradable() {
            return guard;
        }
        let guard = self.queue_for_claim();
        // Checked here, as in `try_add`, so that a downgrade cannot fail.
        if self.state.load(Relaxed) & FULL != 0 {
            self.trade(0, CLAIM);
            too_many_readers();
        }
        guard
    }

    #[inline]
    fn try_lock_upgradable(&self) -> Option<GuardSend> {
        if self.queue.is_locked() { None } else { self.try_add(CLAIM, CLAIM) }
    }

    #[inline]
    unsafe fn unlock_upgradable(&self, _guard: GuardSend) {
        self.trade(0, CLAIM);
    }

    #[inline]
    unsafe fn upgrade(&self, guard: GuardSend) -> GuardSend {
        // Acquire: pairs with `unlock_shared`.
        let readers = self.state.fetch_add(WRITER, Acquire) & READERS;
        if readers != 0 {
            self.draining.wait_for::<W>(readers);
        }
        guard
    }

    #[inline]
    unsafe fn try_upgrade(&self, guard: GuardSend) -> Result<GuardSend, GuardSend> {
        self.try_add(WRITER, READERS).ok_or(guard)
    }
}

// SAFETY: the word changes in one step, so no writer gets in between.
unsafe impl<W: Wait> RawRwLockDowngrade for PhaseFair<W> {
    #[inline]
    unsafe fn downgrade(&self, _guard: GuardSend) -> GuardSend {
        self.trade(WRITER + READER, CLAIM)
    }
}

// SAFETY: as for `RawRwLockDowngrade`.
unsafe impl<W: Wait> RawRwLockUpgradeDowngrade for PhaseFair<W> {
    #[inline]
    unsafe fn downgrade_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.trade(READER, CLAIM)
    }

    #[inline]
    unsafe fn downgrade_to_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.trade(WRITER, 0)
    }
}
