use super::in_order::{InOrder, QUEUED, Share};
use crate::clock::Clock;
use crate::relax::waiting::{Timeout, before_sleep};
use crate::relax::{Park, Spin, Wait};
use crate::wait::Forever;
use core::fmt;
use core::marker::PhantomData;
use core::panic::Location;
use core::time::Duration;

/// The word counts the free permits, above `QUEUED`.
const PERMIT: usize = 2 * QUEUED;

#[derive(Clone, Copy)]
struct One;

impl Share for One {
    #[inline]
    fn is_free(self, state: usize) -> bool {
        state != 0
    }

    #[inline]
    fn step(self) -> usize {
        PERMIT.wrapping_neg()
    }
}

/// A count of permits, which tasks sleep for when none is left.
///
/// To limit how many tasks use something at once, keep the [`Permit`] for that long. To count events,
/// start from 0, call [`release`](Self::release) for each, and [`forget`](Permit::forget) the permits.
/// The [module's page](super) explains `S` and `W`, and what handlers may do.
///
/// - **Fairness:** permits are handed to queued waiters in arrival order, and a newcomer gets none
///   while anybody is queued. So nobody starves.
/// - **Size:** 4 words.
/// - **With nobody waiting,** a release costs one read-modify-write.
/// - **A panic while waiting:** unwinds, and loses no permit.
///
/// ```
/// use localspin::sleep::{Semaphore, Spinning};
///
/// static CHANNELS: Semaphore<Spinning> = Semaphore::new(1);
/// let channel = CHANNELS.acquire();
/// assert!(CHANNELS.try_acquire().is_none());
/// drop(channel);
///
/// static TICKS: Semaphore<Spinning> = Semaphore::new(0);
/// std::thread::spawn(|| TICKS.release());
/// TICKS.acquire().forget();
/// ```
#[repr(transparent)]
pub struct Semaphore<S, W = Spin> {
    permits: InOrder<One>,
    hooks: PhantomData<fn() -> (S, W)>,
}

impl<S, W> Semaphore<S, W> {
    /// The most permits that can be free at once.
    // Half of what the word can count, which leaves room for every caller to overshoot.
    pub const MAX_PERMITS: usize = usize::MAX / PERMIT / 2;

    /// A semaphore with this many free permits.
    ///
    /// # Panics
    ///
    /// If that is more than [`MAX_PERMITS`](Self::MAX_PERMITS).
    #[must_use]
    pub const fn new(permits: usize) -> Self {
        assert!(
            permits <= Self::MAX_PERMITS,
            "localspin: too many permits; give at most Semaphore::MAX_PERMITS"
        );
        Self { permits: InOrder::new(permits * PERMIT), hooks: PhantomData }
    }

    /// How many permits were free a moment ago. This orders nothing.
    #[inline]
    pub fn available_permits(&self) -> usize {
        self.permits.state() / PERMIT
    }
}

impl<S: Park, W: Wait> Semaphore<S, W> {
    /// Sleeps until it has a permit.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire(&self) -> Permit<'_, S, W> {
        before_sleep::<S, W>(Location::caller());
        self.try_acquire().unwrap_or_else(|| {
            self.permits.wait::<S, W>(One, Forever);
            Permit(self)
        })
    }

    /// Takes a permit if one is free and nobody is queued for it.
    #[inline]
    pub fn try_acquire(&self) -> Option<Permit<'_, S, W>> {
        self.permits.try_take(One).map(|_| Permit(self))
    }

    /// Sleeps for at most `timeout` until it has a permit.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_acquire_for(&self, timeout: Duration) -> Option<Permit<'_, S, W>>
    where
        S: Clock,
    {
        before_sleep::<S, W>(Location::caller());
        self.try_acquire().or_else(|| {
            self.permits.wait::<S, W>(One, Timeout::<S>::lasting(timeout)).then(|| Permit(self))
        })
    }

    /// Adds a permit, and wakes the task that has waited longest.
    ///
    /// # Panics
    ///
    /// If [`MAX_PERMITS`](Self::MAX_PERMITS) are free already. The count is then unchanged.
    #[inline]
    pub fn release(&self) {
        if self.permits.give::<W>(PERMIT, |_| true) / PERMIT >= Self::MAX_PERMITS {
            self.overflow();
        }
    }

    #[cold]
    fn overflow(&self) -> ! {
        self.permits.give::<W>(One.step(), |_| false);
        panic!("localspin: too many permits; acquire and forget one for each Semaphore::release")
    }
}

impl<S, W> fmt::Debug for Semaphore<S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore").field("permits", &self.available_permits()).finish()
    }
}

/// One of a [`Semaphore`]'s permits. Dropping it gives it back, from any task or handler.
///
/// ```
/// use localspin::sleep::{Semaphore, Spinning};
///
/// let slots = Semaphore::<Spinning>::new(2);
/// drop(slots.acquire());
/// slots.acquire().forget();
/// assert_eq!(slots.available_permits(), 1);
/// ```
#[must_use = "the permit is given back when this is dropped; call `forget` to use it up"]
#[clippy::has_significant_drop]
pub struct Permit<'a, S: Park, W: Wait = Spin>(&'a Semaphore<S, W>);

impl<S: Park, W: Wait> Permit<'_, S, W> {
    /// Uses the permit up, so that the semaphore has one fewer.
    #[inline]
    pub fn forget(self) {
        core::mem::forget(self);
    }
}

impl<S: Park, W: Wait> Drop for Permit<'_, S, W> {
    #[inline]
    fn drop(&mut self) {
        self.0.release();
    }
}

impl<S: Park, W: Wait> fmt::Debug for Permit<'_, S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Permit").finish_non_exhaustive()
    }
}
