use super::basics::{rw_basics, too_many_readers};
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
/// A waiting writer holds no reader up, so a thread may read recursively. An upgradable reader
/// keeps new readers out, so that it can upgrade once the present ones have left.
///
/// - **Fairness:** none. Readers can starve a writer: [`PhaseFair`](crate::raw::PhaseFair) prevents that.
/// - **Size:** 1 word.
/// - **Spins on:** a cached copy of the lock.
/// - **Atomics:** fetch-and-add and compare-and-swap.
/// - **A panic while waiting:** unwinds.
///
/// ```
/// static ROUTES: lock_api::RwLock<localspin::raw::ReadersFirst, u32> = lock_api::RwLock::new(0);
///
/// *ROUTES.write() += 1;
/// assert_eq!(*ROUTES.read() + *ROUTES.read(), 2);
/// ```
pub struct ReadersFirst<W = Spin> {
    pub(super) state: AtomicUsize,
    strategy: PhantomData<fn() -> W>,
}

impl<W: Wait> ReadersFirst<W> {
    /// `lock_shared`, waiting with the strategy `V`.
    #[inline]
    pub(crate) fn read_with<V: Wait>(&self) -> GuardSend {
        self.try_lock_shared().unwrap_or_else(|| self.retry::<V>(CLOSED, Self::try_lock_shared))
    }

    /// `lock_exclusive`, waiting with the strategy `V`.
    #[inline]
    pub(crate) fn write_with<V: Wait>(&self) -> GuardSend {
        self.try_lock_exclusive().unwrap_or_else(|| self.retry::<V>(!0, Self::try_lock_exclusive))
    }

    /// `lock_upgradable`, waiting with the strategy `V`.
    #[inline]
    pub(crate) fn upgradable_with<V: Wait>(&self) -> GuardSend {
        self.try_lock_upgradable()
            .unwrap_or_else(|| self.retry::<V>(CLOSED, Self::try_lock_upgradable))
    }

    /// `upgrade`, waiting with the strategy `V`. If that unwinds, the caller holds nothing.
    ///
    /// # Safety
    ///
    /// The caller is the upgradable reader.
    #[inline]
    pub(crate) unsafe fn upgrade_with<V: Wait>(&self) -> GuardSend {
        struct Unlock<'a, W: Wait>(&'a ReadersFirst<W>);

        impl<W: Wait> Drop for Unlock<'_, W> {
            fn drop(&mut self) {
                self.0.trade(UPGRADABLE, 0);
            }
        }

        let on_unwind = Unlock(self);
        let attempt = |lock: &Self| lock.become_writer(UPGRADABLE);
        let guard = attempt(self).unwrap_or_else(|| self.retry::<V>(!UPGRADABLE, attempt));
        core::mem::forget(on_unwind);
        guard
    }

    /// How many readers there are, the upgradable one included.
    #[inline]
    pub(crate) fn readers(&self) -> usize {
        let state = self.state.load(Relaxed);
        state / READER + usize::from(state & UPGRADABLE != 0)
    }

    /// Makes `attempt` whenever none of `obstacles` is set, until it succeeds.
    #[cold]
    #[inline(never)]
    fn retry<V: Wait>(
        &self,
        obstacles: usize,
        attempt: impl Fn(&Self) -> Option<GuardSend>,
    ) -> GuardSend {
        let mut waiter = Waiter::<V>::new();
        loop {
            let Ok(_) = waiter.until(&self.state, Relaxed, |state| state & obstacles == 0);
            if let Some(guard) = attempt(self) {
                return guard;
            }
        }
    }

    /// Becomes the writer if the word is `alone`, which counts only the caller.
    #[inline]
    fn become_writer(&self, alone: usize) -> Option<GuardSend> {
        // Acquire: pairs with `trade` and `unlock_shared`.
        self.state.compare_exchange(alone, WRITER, Acquire, Relaxed).ok().map(|_| GuardSend::new())
    }

    /// Gives up `held` for `kept`. It adds, so as to leave passing readers' counts intact.
    #[inline]
    fn trade(&self, held: usize, kept: usize) -> GuardSend {
        let address = Address::of(&self.state);
        // Release: pairs with every acquisition.
        self.state.fetch_add(kept.wrapping_sub(held), Release);
        W::wake(address);
        GuardSend::new()
    }

    /// Takes back the count of a reader that found `state` and may not stay.
    #[cold]
    fn turn_away(&self, state: usize) {
        Self::wake_if_last(Address::of(&self.state), self.state.fetch_sub(READER, Relaxed));
        if state & FULL != 0 {
            too_many_readers();
        }
    }

    /// Wakes writers and the upgrader, if the reader that left `state` behind was the last.
    #[inline]
    fn wake_if_last(address: Address, state: usize) {
        if state / READER == 1 {
            W::wake(address);
        }
    }
}

rw_basics!(ReadersFirst);

// SAFETY: `WRITER` is set only in a word that counts nobody else, and a reader stays only if it
// counted itself into a word without `WRITER`. The count never wraps.
unsafe impl<W: Wait> RawRwLock for ReadersFirst<W> {
    const INIT: Self = Self { state: AtomicUsize::new(0), strategy: PhantomData };

    type SharedGuard = GuardSend;
    type ExclusiveGuard = GuardSend;

    #[inline]
    fn lock_shared(&self) -> GuardSend {
        self.read_with::<W>()
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<GuardSend> {
        // Acquire: pairs with `trade`.
        let state = self.state.fetch_add(READER, Acquire);
        if state & (CLOSED | FULL) != 0 {
            self.turn_away(state);
            return None;
        }
        Some(GuardSend::new())
    }

    #[inline]
    unsafe fn unlock_shared(&self, _guard: GuardSend) {
        // Release: pairs with `become_writer`.
        Self::wake_if_last(Address::of(&self.state), self.state.fetch_sub(READER, Release));
    }

    #[inline]
    fn lock_exclusive(&self) -> GuardSend {
        self.write_with::<W>()
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<GuardSend> {
        self.become_writer(0)
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _guard: GuardSend) {
        self.trade(WRITER, 0);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.state.load(Relaxed) != 0
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        self.state.load(Relaxed) & WRITER != 0
    }
}

// SAFETY: `UPGRADABLE` is set only in a word with neither it nor `WRITER`, and keeps writers out.
unsafe impl<W: Wait> RawRwLockUpgrade for ReadersFirst<W> {
    type UpgradableGuard = GuardSend;

    #[inline]
    fn lock_upgradable(&self) -> GuardSend {
        self.upgradable_with::<W>()
    }

    #[inline]
    fn try_lock_upgradable(&self) -> Option<GuardSend> {
        let mut state = 0;
        // Not a wait: it goes round only when readers have come or gone.
        // Acquire: pairs with `trade`.
        while let Err(now) =
            self.state.compare_exchange(state, state | UPGRADABLE, Acquire, Relaxed)
        {
            if now & CLOSED != 0 {
                return None;
            }
            // Checked here, so that a downgrade cannot fail.
            if now & FULL != 0 {
                too_many_readers();
            }
            state = now;
        }
        Some(GuardSend::new())
    }

    #[inline]
    unsafe fn unlock_upgradable(&self, _guard: GuardSend) {
        self.trade(UPGRADABLE, 0);
    }

    #[inline]
    unsafe fn upgrade(&self, _guard: GuardSend) -> GuardSend {
        // SAFETY: the two methods have one contract.
        unsafe { self.upgrade_with::<W>() }
    }

    #[inline]
    unsafe fn try_upgrade(&self, guard: GuardSend) -> Result<GuardSend, GuardSend> {
        self.become_writer(UPGRADABLE).ok_or(guard)
    }
}

// SAFETY: the word changes in one step, so no writer gets in between.
unsafe impl<W: Wait> RawRwLockDowngrade for ReadersFirst<W> {
    #[inline]
    unsafe fn downgrade(&self, _guard: GuardSend) -> GuardSend {
        self.trade(WRITER, READER)
    }
}

// SAFETY: as for `RawRwLockDowngrade`.
unsafe impl<W: Wait> RawRwLockUpgradeDowngrade for ReadersFirst<W> {
    #[inline]
    unsafe fn downgrade_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.trade(UPGRADABLE, READER)
    }

    #[inline]
    unsafe fn downgrade_to_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.trade(WRITER, UPGRADABLE)
    }
}
