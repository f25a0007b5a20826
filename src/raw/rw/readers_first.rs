//! Everything that waits here is always inlined, and calls no closure. So a function that firmware
//! places in RAM does not call into flash to wait, even when it is optimised for size.

use super::RecursiveRead;
use super::basics::too_many_readers;
use crate::guard::OnDrop;
use crate::relax::{Spin, Wait};
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait::{Address, Waiter};
use core::marker::PhantomData;
use lock_api::{
    GuardSend, RawRwLock, RawRwLockDowngrade, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
};

const WRITER: usize = 1;
const UPGRADABLE: usize = 2;
/// The rest of the word counts readers, and for a moment those who are about to be turned away.
pub(super) const READER: usize = 4;
/// Set once the count reaches half its range, which leaves room for every thread to overshoot.
pub(super) const FULL: usize = 1 << (usize::BITS - 1);
/// Either keeps new readers out.
const CLOSED: usize = WRITER | UPGRADABLE;

/// The reader-preference lock (Mellor-Crummey and Scott, PPoPP 1991), which behaves as `spin`'s.
///
/// A reader goes in whenever no writer or upgradable reader holds the lock, even if a writer is
/// waiting. An upgradable reader keeps new readers out, so that it can upgrade once the present ones
/// have left. Only a [recursive read](RecursiveRead) passes it.
///
/// - **Fairness:** none. Nobody queues, and a steady flow of readers keeps a writer out for ever.
///   [`PhaseFair`](crate::raw::PhaseFair) and [`Sharded`](crate::raw::Sharded) prevent that.
/// - **Size:** 1 word.
/// - **Spins on:** the lock.
/// - **Atomics:** fetch-and-add and compare-and-swap.
/// - **A panic while waiting:** unwinds.
///
/// ```
/// use localspin::{raw::ReadersFirst, rwlock::GenericRwLock};
///
/// static ROUTES: GenericRwLock<ReadersFirst, u32> = GenericRwLock::new(0);
///
/// *ROUTES.write() += 1;
/// assert_eq!(*ROUTES.read() + *ROUTES.read_recursive(), 2);
/// ```
pub struct ReadersFirst<W = Spin> {
    pub(super) state: AtomicUsize,
    strategy: PhantomData<fn() -> W>,
}

impl<W: Wait> ReadersFirst<W> {
    /// `lock_shared`, waiting with the strategy `V`.
    #[inline(always)]
    pub(crate) fn read_with<V: Wait>(&self) -> GuardSend {
        self.read_past::<V>(CLOSED)
    }

    /// `lock_shared_recursive`, waiting with the strategy `V`.
    #[inline(always)]
    pub(crate) fn read_recursive_with<V: Wait>(&self) -> GuardSend {
        self.read_past::<V>(WRITER)
    }

    /// `lock_exclusive`, waiting with the strategy `V`.
    #[inline(always)]
    pub(crate) fn write_with<V: Wait>(&self) -> GuardSend {
        self.write_from::<V>(0)
    }

    /// `lock_upgradable`, waiting with the strategy `V`.
    #[inline(always)]
    pub(crate) fn upgradable_with<V: Wait>(&self) -> GuardSend {
        let mut waiter = Waiter::<V>::new();
        while let Err(seen) = self.become_upgradable() {
            let Ok(()) = waiter.back_off(&self.state, seen, 1);
        }
        GuardSend::new()
    }

    /// `upgrade`, waiting with the strategy `V`. If that unwinds, the caller holds nothing.
    ///
    /// # Safety
    ///
    /// The caller is the upgradable reader.
    #[inline(always)]
    pub(crate) unsafe fn upgrade_with<V: Wait>(&self) -> GuardSend {
        let on_unwind = OnDrop(|| _ = self.trade(UPGRADABLE, 0));
        let guard = self.write_from::<V>(UPGRADABLE);
        core::mem::forget(on_unwind);
        guard
    }

    /// How many readers there are, the upgradable one included.
    #[inline]
    pub(crate) fn readers(&self) -> usize {
        let state = self.state.load(Relaxed);
        state / READER + usize::from(state & UPGRADABLE != 0)
    }

    /// Waits until none of `obstacles` is set, and becomes a reader.
    #[inline(always)]
    fn read_past<V: Wait>(&self, obstacles: usize) -> GuardSend {
        let mut waiter = Waiter::<V>::new();
        while let Err(mut seen) = self.become_reader(obstacles) {
            // Trying again at once fetches the cache line only once. But each attempt is counted for
            // a moment, which would keep an upgrader out, and would wake a sleeper.
            if V::BLOCKS || seen & UPGRADABLE != 0 {
                while seen & obstacles != 0 {
                    let Ok(()) = waiter.watch(&self.state, seen);
                    seen = self.state.load(Relaxed);
                }
            } else {
                let Ok(()) = waiter.poll(1);
            }
        }
        GuardSend::new()
    }

    /// Waits until the word is `alone`, and becomes the writer.
    #[inline(always)]
    fn write_from<V: Wait>(&self, alone: usize) -> GuardSend {
        let mut waiter = Waiter::<V>::new();
        // With a load before each attempt, a reader would nearly always slip in between the two.
        while let Err(seen) = self.become_writer(alone) {
            let Ok(()) = waiter.back_off(&self.state, seen, 1);
        }
        GuardSend::new()
    }

    /// Becomes a reader unless one of `obstacles` is set. Otherwise gives the word as it left it.
    #[inline(always)]
    fn become_reader(&self, obstacles: usize) -> Result<GuardSend, usize> {
        // Acquire: pairs with `trade`.
        let found = self.state.fetch_add(READER, Acquire);
        if found & (obstacles | FULL) == 0 {
            return Ok(GuardSend::new());
        }
        core::hint::cold_path();
        let before = self.state.fetch_sub(READER, Relaxed);
        Self::wake_if_last(Address::of(&self.state), before);
        if found & FULL != 0 {
            too_many_readers();
        }
        Err(before - READER)
    }

    /// Becomes the upgradable reader, or else gives the word that stopped it.
    #[inline(always)]
    fn become_upgradable(&self) -> Result<GuardSend, usize> {
        let mut state = 0;
        // Not a wait: it goes round only when readers have come or gone.
        // Acquire: pairs with `trade`.
        while let Err(now) =
            self.state.compare_exchange(state, state | UPGRADABLE, Acquire, Relaxed)
        {
            if now & CLOSED != 0 {
                return Err(now);
            }
            // Checked here, so that a downgrade cannot fail.
            if now & FULL != 0 {
                too_many_readers();
            }
            state = now;
        }
        Ok(GuardSend::new())
    }

    /// Becomes the writer if the word is `alone`, which counts only the caller. Otherwise gives it.
    #[inline(always)]
    fn become_writer(&self, alone: usize) -> Result<usize, usize> {
        // Acquire: pairs with `trade` and `unlock_shared`.
        self.state.compare_exchange(alone, WRITER, Acquire, Relaxed)
    }

    /// Gives up `held` for `kept`. It adds, so as to leave passing readers' counts intact.
    #[inline(always)]
    fn trade(&self, held: usize, kept: usize) -> GuardSend {
        let address = Address::of(&self.state);
        // Release: pairs with every acquisition.
        self.state.fetch_add(kept.wrapping_sub(held), Release);
        W::wake(address);
        GuardSend::new()
    }

    /// Wakes writers and the upgrader, if the reader that left `state` behind was the last.
    #[inline(always)]
    fn wake_if_last(address: Address, state: usize) {
        if state / READER == 1 {
            W::wake(address);
        }
    }
}

basics!(rw ReadersFirst);

// SAFETY: `WRITER` is set only in a word that counts nobody else, and a reader stays only if it
// counted itself into a word without `WRITER`. The count never wraps.
unsafe impl<W: Wait> RawRwLock for ReadersFirst<W> {
    const INIT: Self = Self { state: AtomicUsize::new(0), strategy: PhantomData };

    type SharedGuard = GuardSend;
    type ExclusiveGuard = GuardSend;

    #[inline(always)]
    fn lock_shared(&self) -> GuardSend {
        self.read_with::<W>()
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<GuardSend> {
        self.become_reader(CLOSED).ok()
    }

    #[inline(always)]
    unsafe fn unlock_shared(&self, _guard: GuardSend) {
        // Release: pairs with `become_writer`.
        Self::wake_if_last(Address::of(&self.state), self.state.fetch_sub(READER, Release));
    }

    #[inline(always)]
    fn lock_exclusive(&self) -> GuardSend {
        self.write_with::<W>()
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<GuardSend> {
        self.become_writer(0).ok().map(|_| GuardSend::new())
    }

    #[inline(always)]
    unsafe fn unlock_exclusive(&self, _guard: GuardSend) {
        self.trade(WRITER, 0);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.state.load(Relaxed) != 0
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.state.load(Relaxed) & WRITER != 0
    }
}

// SAFETY: as for `RawRwLock`. The upgradable reader only reads until it has set `WRITER`.
unsafe impl<W: Wait> RecursiveRead for ReadersFirst<W> {
    #[inline(always)]
    fn lock_shared_recursive(&self) -> GuardSend {
        self.read_recursive_with::<W>()
    }

    #[inline]
    fn try_lock_shared_recursive(&self) -> Option<GuardSend> {
        self.become_reader(WRITER).ok()
    }
}

// SAFETY: `UPGRADABLE` is set only in a word with neither it nor `WRITER`, and keeps writers out.
unsafe impl<W: Wait> RawRwLockUpgrade for ReadersFirst<W> {
    type UpgradableGuard = GuardSend;

    #[inline(always)]
    fn lock_upgradable(&self) -> GuardSend {
        self.upgradable_with::<W>()
    }

    #[inline]
    fn try_lock_upgradable(&self) -> Option<GuardSend> {
        self.become_upgradable().ok()
    }

    #[inline(always)]
    unsafe fn unlock_upgradable(&self, _guard: GuardSend) {
        self.trade(UPGRADABLE, 0);
    }

    #[inline(always)]
    unsafe fn upgrade(&self, _guard: GuardSend) -> GuardSend {
        // SAFETY: the two methods have one contract.
        unsafe { self.upgrade_with::<W>() }
    }

    #[inline]
    unsafe fn try_upgrade(&self, guard: GuardSend) -> Result<GuardSend, GuardSend> {
        if self.become_writer(UPGRADABLE).is_ok() { Ok(guard) } else { Err(guard) }
    }
}

// SAFETY: the word changes in one step, so no writer gets in between.
unsafe impl<W: Wait> RawRwLockDowngrade for ReadersFirst<W> {
    #[inline(always)]
    unsafe fn downgrade(&self, _guard: GuardSend) -> GuardSend {
        self.trade(WRITER, READER)
    }
}

// SAFETY: as for `RawRwLockDowngrade`.
unsafe impl<W: Wait> RawRwLockUpgradeDowngrade for ReadersFirst<W> {
    #[inline(always)]
    unsafe fn downgrade_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.trade(UPGRADABLE, READER)
    }

    #[inline(always)]
    unsafe fn downgrade_to_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.trade(WRITER, UPGRADABLE)
    }
}
