//! The sleeping mutex.
//!
//! Handing the lock to a sleeper would leave it idle until that task runs. So a release frees the lock
//! and wakes the first waiter to compete for it. One that loses goes back to the front, and after a few
//! losses has the lock handed to it.

use super::queue::{Claim, Gate, SPINS, UNIT, Verdict, queued, release, update};
use super::{before_sleep, declare};
use crate::clock::Clock;
use crate::guard::OnDrop;
use crate::mutex::{GenericMutex, GenericMutexGuard};
use crate::raw::{Abortable, SleepingMutex};
use crate::relax::{Deadline, Park, Spin, Timer, Unless, Wait};
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::tables::sleepers::Head;
use crate::wait::{Forever, Waiter, patience};
use core::fmt;
use core::marker::PhantomData;
use core::panic::Location;
use core::time::Duration;
use lock_api::{GuardSend, RawMutex as _, RawMutexTimed};

const LOCKED: usize = UNIT;
/// A waiter has been woken since the last release. Each release clears it, so a waiter or a waker
/// that has been stopped holds nobody else up for longer than that.
const WOKEN: usize = 2 * UNIT;
/// The first waiter is to be handed the lock, so newcomers keep off.
const RESERVED: usize = 4 * UNIT;

/// How often a waiter is woken to compete before it asks to be handed the lock.
const CHANCES: u32 = patience(4);

/// A mutex whose waiters sleep. It may be held for long, and across other sleeps.
///
/// It has all of [`GenericMutex`]'s methods, with `try_lock_for` and `try_lock_until` if `S` has
/// timeouts. Its `lock_unless` sleeps. The [module's page](super) explains `S` and `W`.
///
/// - **Fairness:** sleepers are woken in arrival order, and a running task may take the lock first. A
///   waiter that has lost four times is handed the lock, so nobody starves. There is no priority
///   inheritance.
/// - **Size:** 4 words.
/// - **Uncontended,** locking and unlocking each cost one compare-and-swap.
/// - **A panic while waiting:** unwinds.
///
/// ```
/// use localspin::sleep::{Mutex, Spinning};
///
/// static FILES: Mutex<Vec<&str>, Spinning> = Mutex::new(Vec::new());
/// FILES.lock().push("notes.txt");
/// assert_eq!(FILES.lock().len(), 1);
/// ```
pub type Mutex<T, S, W = Spin> = GenericMutex<RawMutex<S, W>, T>;

/// The guard of a sleeping [`Mutex`].
///
/// ```
/// use localspin::sleep::{Mutex, MutexGuard, Spinning};
///
/// let lock = Mutex::new(1);
/// let guard: MutexGuard<'_, u8, Spinning> = lock.lock();
/// assert_eq!(*guard, 1);
/// ```
pub type MutexGuard<'a, T, S, W = Spin> = GenericMutexGuard<'a, RawMutex<S, W>, T>;

/// The raw lock of a sleeping [`Mutex`], to put under a layer or in `lock_api`'s wrapper.
///
/// ```
/// use localspin::raw::lock_api;
/// use localspin::sleep::{RawMutex, Spinning};
///
/// static COUNT: lock_api::Mutex<RawMutex<Spinning>, u32> = lock_api::Mutex::new(0);
/// *COUNT.lock() += 1;
/// ```
#[repr(transparent)]
pub struct RawMutex<S, W = Spin> {
    state: State,
    hooks: PhantomData<fn() -> (S, W)>,
}

#[repr(transparent)]
struct State(Head);

/// A waiter wants the bit that is set for it as it is woken: `WOKEN` for a chance, or `LOCKED`.
impl Gate for State {
    #[inline]
    fn head(&self) -> &Head {
        &self.0
    }

    fn admits(&self, claim: &Claim, state: usize) -> bool {
        state & (LOCKED | claim.wants) == 0
    }

    fn take(&self, claim: &Claim, state: usize) -> usize {
        state & !WOKEN | claim.wants
    }

    fn undo(&self, claim: &Claim, state: usize) -> usize {
        state & !(WOKEN | claim.wants)
    }

    fn leave_with(&self, first: Option<&Claim>, state: usize) -> usize {
        match first.map(|first| first.wants) {
            None => state & LOCKED,
            Some(LOCKED) => state | RESERVED,
            Some(_) => state & !RESERVED,
        }
    }
}

impl<S, W> RawMutex<S, W> {
    /// An unlocked lock.
    #[must_use]
    pub const fn new() -> Self {
        Self { state: State(Head::new(0, 0)), hooks: PhantomData }
    }

    #[inline]
    fn word(&self) -> &AtomicUsize {
        &self.state.0.word
    }

    /// Takes the lock unless one of `obstacles` is set.
    #[inline]
    fn take(&self, obstacles: usize) -> bool {
        let lock = |state| (state & obstacles == 0).then_some(state | LOCKED);
        // Acquire: pairs with `unlock`.
        update(self.word(), self.state.state(), Acquire, lock).is_ok()
    }

    /// Takes a lock that nobody holds or waits for, with no load first.
    #[inline]
    fn take_idle(&self) -> bool {
        // Acquire: pairs with `unlock`.
        self.word().compare_exchange(0, LOCKED, Acquire, Relaxed).is_ok()
    }
}

impl<S: Park, W: Wait> RawMutex<S, W> {
    #[cold]
    fn contend(&self, deadline: &mut dyn Deadline) -> bool {
        let mut obstacles = LOCKED | RESERVED;
        if self.take(obstacles) {
            return true;
        }
        let mut losses = 0;
        while !deadline.is_over() {
            let is_free = |state| state & obstacles == 0;
            let Ok(free) = Waiter::<W>::new().briefly(self.word(), Relaxed, SPINS, is_free);
            if free.is_some() && self.take(obstacles) {
                return true;
            }
            let wants = if losses < CHANCES { WOKEN } else { LOCKED };
            let claim = Claim { wants, jumps: losses != 0, ..Claim::default() };
            let verdict = queued::<S, W>(&self.state, claim, |place| place.sleep(deadline));
            if verdict == Verdict::Dismissed {
                break;
            }
            // A woken waiter tries before it asks its deadline, and only a holder can stop it. So if it
            // then leaves, there is a release to come that will wake another.
            obstacles = LOCKED;
            if wants == LOCKED || self.take(obstacles) {
                return true;
            }
            losses += 1;
        }
        false
    }

    #[cold]
    fn unlock_and_wake(&self) {
        release::<_, W>(
            &self.state,
            self.state.state(),
            |state| state & !(LOCKED | WOKEN),
            |_| true,
        );
    }
}

// SAFETY: `LOCKED` is set only in a word without it, by the caller or by a server on its behalf, and
// is cleared only by that caller's unlock or leaving.
unsafe impl<S: Park, W: Wait> lock_api::RawMutex for RawMutex<S, W> {
    const INIT: Self = Self::new();

    type Guard = GuardSend;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock(&self) -> GuardSend {
        // With no deadline it cannot fail.
        _ = self.lock_within(&mut Forever);
        GuardSend::new()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardSend> {
        self.take(LOCKED | RESERVED).then(GuardSend::new)
    }

    #[inline]
    unsafe fn unlock(&self, _guard: GuardSend) {
        // Release: pairs with every acquisition.
        if self.word().compare_exchange(LOCKED, 0, Release, Relaxed).is_err() {
            self.unlock_and_wake();
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        declare::<S, W>(self);
        self.word().load(Relaxed) & LOCKED != 0
    }
}

// SAFETY: a caller that gets no guard, or unwinds, has been given nothing or has passed it on.
unsafe impl<S: Park, W: Wait> SleepingMutex for RawMutex<S, W> {
    type Scheduler = S;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_within(&self, deadline: &mut dyn Deadline) -> Option<GuardSend> {
        before_sleep::<S, W>(Location::caller());
        (self.take_idle() || self.contend(deadline)).then(GuardSend::new)
    }
}

// SAFETY: as for `SleepingMutex`.
unsafe impl<S: Park, W: Wait> Abortable for RawMutex<S, W> {
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<GuardSend> {
        let mut deadline = Unless::new(give_up, Forever);
        let guard = self.lock_within(&mut deadline)?;
        // SAFETY: we hold the lock, and give no guard if this runs.
        let on_unwind = OnDrop(|| unsafe { self.unlock(GuardSend::new()) });
        drop(deadline);
        core::mem::forget(on_unwind);
        Some(guard)
    }
}

// SAFETY: as for `SleepingMutex`.
unsafe impl<S: Park + Clock, W: Wait> RawMutexTimed for RawMutex<S, W> {
    type Duration = Duration;
    type Instant = S::Instant;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_for(&self, timeout: Duration) -> Option<GuardSend> {
        self.lock_within(&mut Timer::<S>::new(timeout))
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_until(&self, deadline: S::Instant) -> Option<GuardSend> {
        self.lock_within(&mut Timer::<S>::at(deadline))
    }
}

standard!(Default for [S, W] RawMutex<S, W>);

impl<S: Park, W: Wait> fmt::Debug for RawMutex<S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawMutex").field("locked", &self.is_locked()).finish()
    }
}
