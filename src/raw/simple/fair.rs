use crate::relax::{Spin, Wait};
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait::{Address, Waiter, patience};
use core::marker::PhantomData;
use lock_api::{GuardSend, RawMutex};

const LOCKED: usize = 1;
/// The rest of the word counts starving waiters.
const STARVING: usize = 2;
/// Half the range, which leaves room for every thread to overshoot once.
pub(super) const LIMIT: usize = usize::MAX / 2;

/// How many looks a waiter takes before it counts as starving.
const LOOKS: u32 = patience(1024);

/// An eventually fair lock: a waiter that has waited long shuts out all who have not.
///
/// - **Fairness:** after 1,024 tries, a waiter competes only with others that have waited as long.
/// - **Size:** 1 word.
/// - **Spins on:** a cached copy of the lock.
/// - **Atomics:** compare-and-swap, fetch-and-add and fetch-and-and.
/// - **A panic while waiting:** unwinds.
///
#[doc = example!(lock Fair)]
pub struct Fair<W = Spin> {
    pub(super) state: AtomicUsize,
    strategy: PhantomData<fn() -> W>,
}

impl<W: Wait> Fair<W> {
    /// `lock`, waiting with the strategy `V`.
    #[inline]
    pub(crate) fn lock_with<V: Wait>(&self) -> GuardSend {
        self.try_lock().unwrap_or_else(|| self.contend::<V>())
    }

    #[cold]
    fn contend<V: Wait>(&self) -> GuardSend {
        let mut waiter = Waiter::<V>::new();
        let taken = |state| state == 0 && self.take(0).is_ok();
        match waiter.briefly(&self.state, Relaxed, LOOKS, taken) {
            Ok(Some(_)) => GuardSend::new(),
            Ok(None) => self.starve().lock(waiter),
        }
    }

    /// `try_lock`. The error says whether anyone is starving.
    #[inline]
    pub(crate) fn try_newcomer(&self) -> Result<GuardSend, Refusal> {
        self.take(0).map_err(|state| Refusal { starving: state >= STARVING })
    }

    /// Takes the lock if the word is `free`, or else gives the word.
    #[inline]
    fn take(&self, free: usize) -> Result<GuardSend, usize> {
        // Acquire: pairs with `unlock`.
        self.state.compare_exchange(free, free | LOCKED, Acquire, Relaxed).map(|_| GuardSend::new())
    }

    /// Shuts newcomers out until the result is dropped.
    pub(crate) fn starve(&self) -> Starving<'_, W> {
        let before = self.state.fetch_add(STARVING, Relaxed);
        let starving = Starving(self);
        assert!(before < LIMIT, "localspin: too many `Starvation`s; drop them, do not forget them");
        starving
    }
}

/// Why a newcomer did not get the lock.
pub(crate) struct Refusal {
    pub(crate) starving: bool,
}

/// One of the starving waiters that the word counts.
pub(crate) struct Starving<'a, W: Wait>(&'a Fair<W>);

impl<W: Wait> Starving<'_, W> {
    /// Takes the lock if it is free and nobody else is starving.
    pub(crate) fn try_alone(&self) -> Option<GuardSend> {
        self.0.take(STARVING).ok()
    }

    /// Takes the lock if it is free.
    pub(crate) fn try_lock(&self) -> Option<GuardSend> {
        let mut state = self.0.state.load(Relaxed);
        // Not a wait: it goes round only when the count has changed.
        while state & LOCKED == 0 {
            match self.0.take(state) {
                Ok(guard) => return Some(guard),
                Err(now) => state = now,
            }
        }
        None
    }

    pub(crate) fn lock<V: Wait>(self, mut waiter: Waiter<V>) -> GuardSend {
        loop {
            let Ok(free) = waiter.until(&self.0.state, Relaxed, |state| state & LOCKED == 0);
            if let Ok(guard) = self.0.take(free) {
                return guard;
            }
        }
    }
}

impl<W: Wait> Drop for Starving<'_, W> {
    #[inline]
    fn drop(&mut self) {
        // No wake-up: a waiter that can sleep is starving itself, and waits only for `LOCKED`.
        self.0.state.fetch_sub(STARVING, Relaxed);
    }
}

basics!(Fair);

// SAFETY: every way in sets `LOCKED` in a word that lacked it, and only `unlock` clears it.
unsafe impl<W: Wait> RawMutex for Fair<W> {
    const INIT: Self = Self { state: AtomicUsize::new(0), strategy: PhantomData };

    type Guard = GuardSend;

    #[inline]
    fn lock(&self) -> GuardSend {
        self.lock_with::<W>()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardSend> {
        self.try_newcomer().ok()
    }

    #[inline]
    unsafe fn unlock(&self, _guard: GuardSend) {
        let address = Address::of(&self.state);
        // Release: pairs with `take`.
        self.state.fetch_and(!LOCKED, Release);
        W::wake(address);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.state.load(Relaxed) & LOCKED != 0
    }
}
