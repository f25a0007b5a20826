use super::in_order::{InOrder, Share};
use super::queue::{Gate, SPARE_UNIT, UNIT, release};
use super::{Timeout, before_sleep};
use crate::clock::Clock;
use crate::relax::{Deadline, Park, Spin, Timer, Unless, Wait};
use crate::sync::Ordering::Relaxed;
use crate::tables::sleepers::Head;
use crate::wait::Forever;
use core::fmt;
use core::marker::PhantomData;
use core::panic::Location;
use core::time::Duration;

/// The word counts the free permits, and the spare word has the limit, or 0 for none.
const PERMIT: usize = UNIT;

#[derive(Clone, Copy)]
struct One;

impl Share for One {
    /// It may stand for an event that is far off.
    const IS_HELD: bool = false;

    #[inline]
    fn with_step(_: usize) -> Self {
        Self
    }

    #[inline]
    fn is_free(self, state: usize) -> bool {
        state != 0
    }

    #[inline]
    fn step(self) -> usize {
        PERMIT.wrapping_neg()
    }

    #[inline]
    fn fits(head: &Head, state: usize) -> bool {
        state / PERMIT < limit(head)
    }
}

#[inline]
fn limit(head: &Head) -> usize {
    match head.spare.load(Relaxed) / SPARE_UNIT {
        0 => usize::MAX / PERMIT,
        limit => limit,
    }
}

/// A count of permits, which tasks sleep for when none is left.
///
/// To limit how many tasks use something at once, keep the [`Permit`] for that long. To count events,
/// start from 0, call [`release`](Self::release) for each, and [`forget`](Permit::forget) the permits.
/// The [module's page](super) explains `S` and `W`, and what handlers may do.
///
/// - **Fairness:** permits are handed to queued waiters in arrival order, and a newcomer gets none
///   while anybody is queued. So nobody starves. One that finds a queue yields up to 40 times
///   before it joins.
/// - **Size:** 4 words.
/// - **With nobody waiting,** a release costs one compare-and-swap.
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
    pub const MAX_PERMITS: usize = usize::MAX / PERMIT;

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
        Self { permits: InOrder::new(permits * PERMIT, 0), hooks: PhantomData }
    }

    /// A semaphore that never has more than `limit` permits free. With a limit of 1 it is binary.
    ///
    /// A permit counts as free until it has been handed over. So of two releases at the same moment,
    /// one can find the semaphore full although two tasks are waiting.
    ///
    /// ```
    /// use localspin::sleep::{Semaphore, Spinning};
    ///
    /// static HAS_WORK: Semaphore<Spinning> = Semaphore::with_limit(0, 1);
    /// assert!(HAS_WORK.release_unless_full());
    /// assert!(!HAS_WORK.release_unless_full());
    /// HAS_WORK.acquire().forget();
    /// ```
    ///
    /// # Panics
    ///
    /// Unless `limit` is from 1 to `usize::MAX >> 8`, and `permits` is no more than that.
    #[must_use]
    pub const fn with_limit(permits: usize, limit: usize) -> Self {
        assert!(
            permits <= limit && 1 <= limit && limit <= usize::MAX / SPARE_UNIT,
            "localspin: give a limit from 1 to usize::MAX >> 8, and no more permits than that"
        );
        Self { permits: InOrder::new(permits * PERMIT, limit * SPARE_UNIT), hooks: PhantomData }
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
        // With no deadline it cannot fail.
        self.take(&mut Forever);
        Permit(self)
    }

    /// Sleeps until it has a permit, unless [`give_up`](super#interrupting-a-wait) says yes first.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire_unless(&self, give_up: impl FnMut() -> bool) -> Option<Permit<'_, S, W>> {
        self.permit(Unless::new(give_up, Forever))
    }

    /// [`acquire_unless`](Self::acquire_unless), with a timeout.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire_unless_within(
        &self,
        give_up: impl FnMut() -> bool,
        timeout: impl Into<Timeout<S::Instant>>,
    ) -> Option<Permit<'_, S, W>>
    where
        S: Clock,
    {
        self.permit(Unless::new(give_up, Timer::<S>::new(timeout)))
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
        self.acquire_within(timeout)
    }

    /// [`try_acquire_for`](Self::try_acquire_for), which also takes a deadline.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn acquire_within(
        &self,
        timeout: impl Into<Timeout<S::Instant>>,
    ) -> Option<Permit<'_, S, W>>
    where
        S: Clock,
    {
        self.permit(Timer::<S>::new(timeout))
    }

    /// Adds a permit, and wakes the task that has waited longest.
    ///
    /// # Panics
    ///
    /// If the limit or [`MAX_PERMITS`](Self::MAX_PERMITS) are free already. The count is then unchanged.
    #[inline]
    pub fn release(&self) {
        assert!(
            self.release_unless_full(),
            "localspin: too many permits; use Semaphore::release_unless_full, or acquire and forget one for \
             each release"
        );
    }

    /// [`release`](Self::release), which says whether there was room for the permit. Either way, whoever
    /// next takes one sees what the caller wrote before.
    #[inline]
    pub fn release_unless_full(&self) -> bool {
        let limit = limit(self.permits.head());
        let has_room = move |state: usize| state / PERMIT < limit;
        let add = move |state| if has_room(state) { state + PERMIT } else { state };
        has_room(release::<_, W>(&self.permits, self.permits.state(), add, has_room))
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn take(&self, deadline: &mut dyn Deadline) -> bool {
        before_sleep::<S, W>(Location::caller());
        self.permits.try_take(One).is_some() || self.permits.wait::<S, W>(One, deadline)
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn permit(&self, mut deadline: impl Deadline) -> Option<Permit<'_, S, W>> {
        let permit = self.take(&mut deadline).then(|| Permit(self));
        // Its destructor may panic, which would leak a permit that was already being returned.
        drop(deadline);
        permit
    }
}

impl<S, W> fmt::Debug for Semaphore<S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore").field("permits", &self.available_permits()).finish()
    }
}

/// One of a [`Semaphore`]'s permits. Dropping it gives it back, from any task or handler, unless
/// the semaphore is full by then.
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
        self.0.release_unless_full();
    }
}

standard!(Debug for [S: Park, W: Wait] Permit<'_, S, W>);
