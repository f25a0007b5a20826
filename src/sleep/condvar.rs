use super::{Guard, WaitQueue};
use crate::clock::Clock;
use crate::guard::unlocked;
use crate::relax::waiting::{Deadline, Timeout, before_sleep};
use crate::relax::{Park, Spin, Wait};
use crate::tables::sleepers::Verdict;
use crate::wait::Forever;
use core::fmt;
use core::marker::PhantomData;
use core::panic::Location;
use core::time::Duration;

/// A condition variable: tasks release a mutex and sleep, in one step, until they are notified.
///
/// It works with the [guard](Guard) of any mutex, sleeping or spinning, and is not tied to one. A
/// guard that masks interrupts or holds preemption off gives that up while its task sleeps, so a
/// handler can take the same mutex and notify. The [module's page](super) explains `S` and `W`.
///
/// Change the value with the mutex held, and notify before or after releasing it. A waiter can find
/// that another task has been there first, so test the value in a loop, as
/// [`wait_while`](Self::wait_while) does.
///
/// - **Fairness:** waiters are notified in arrival order.
/// - **Size:** 6 words.
/// - **With nobody waiting,** notifying costs one load.
/// - **A panic while waiting:** takes the mutex again, unwinds, and passes on any notification that
///   the waiter had been given.
///
/// ```
/// use localspin::sleep::{Condvar, Mutex, Spinning};
///
/// static JOBS: Mutex<Vec<u32>, Spinning> = Mutex::new(Vec::new());
/// static NOT_EMPTY: Condvar<Spinning> = Condvar::new();
///
/// std::thread::spawn(|| {
///     JOBS.lock().push(7);
///     NOT_EMPTY.notify_one();
/// });
///
/// let mut jobs = JOBS.lock();
/// NOT_EMPTY.wait_while(&mut jobs, |jobs| jobs.is_empty());
/// assert_eq!(jobs.pop(), Some(7));
/// ```
#[repr(transparent)]
pub struct Condvar<S, W = Spin>(WaitQueue<S, W>);

/// Whether a wait on a [`Condvar`] ended because its time was up.
///
/// ```
/// # #[cfg(feature = "std")] {
/// use localspin::{Mutex, relax::StdScheduler, sleep::Condvar};
///
/// let (lock, changed) = (Mutex::new(()), Condvar::<StdScheduler>::new());
/// assert!(changed.wait_for(&mut lock.lock(), core::time::Duration::from_millis(1)).timed_out());
/// # }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time was up.
    #[must_use]
    pub const fn timed_out(self) -> bool {
        self.0
    }
}

impl<S, W> Condvar<S, W> {
    /// A condition variable with nobody waiting.
    #[must_use]
    pub const fn new() -> Self {
        Self(WaitQueue::new())
    }
}

impl<S: Park, W: Wait> Condvar<S, W> {
    /// Releases the guard's mutex, sleeps until notified, and takes the mutex again.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait(&self, guard: &mut impl Guard) {
        self.sleep(guard, &mut Forever);
    }

    /// [Waits](Self::wait) for as long as `condition` returns `true`.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_while<G: Guard>(
        &self,
        guard: &mut G,
        condition: impl FnMut(&mut G::Target) -> bool,
    ) {
        self.sleep_while(guard, condition, || Forever);
    }

    /// [`wait`](Self::wait), sleeping for at most `timeout`. Taking the mutex again may take longer.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_for(&self, guard: &mut impl Guard, timeout: Duration) -> WaitTimeoutResult
    where
        S: Clock,
    {
        let verdict = self.sleep(guard, &mut Timeout::<S>::lasting(timeout));
        WaitTimeoutResult(verdict == Verdict::Dismissed)
    }

    /// [`wait_while`](Self::wait_while), for at most `timeout` in all. It has timed out only if
    /// `condition` still returns `true` at the end.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_while_for<G: Guard>(
        &self,
        guard: &mut G,
        condition: impl FnMut(&mut G::Target) -> bool,
        timeout: Duration,
    ) -> WaitTimeoutResult
    where
        S: Clock,
    {
        WaitTimeoutResult(self.sleep_while(guard, condition, || Timeout::<S>::lasting(timeout)))
    }

    /// Wakes the task that has waited longest, if there is one.
    #[inline]
    pub fn notify_one(&self) {
        // No fence: a waiter joins the queue before it releases the mutex.
        self.0.signal_one();
    }

    /// Wakes every task that is waiting now.
    #[inline]
    pub fn notify_all(&self) {
        self.0.signal_all();
    }

    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn sleep<G: Guard>(&self, guard: &mut G, deadline: &mut impl Deadline) -> Verdict {
        let caller = Location::caller();
        self.0.join(|place| {
            G::unlocked(guard, || {
                before_sleep::<S, W>(caller);
                place.wait(deadline)
            })
        })
    }

    /// Gives the condition's last answer.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn sleep_while<G: Guard, D: Deadline>(
        &self,
        guard: &mut G,
        mut condition: impl FnMut(&mut G::Target) -> bool,
        start: impl FnOnce() -> D,
    ) -> bool {
        if !condition(guard) {
            return false;
        }
        let mut deadline = start();
        while !deadline.is_over() {
            let verdict = self.sleep(guard, &mut deadline);
            if !self.0.test_after(verdict, || condition(guard)) {
                return false;
            }
        }
        true
    }
}

impl<S, W> Default for Condvar<S, W> {
    fn default() -> Self {
        Self::new()
    }
}

impl<S, W> fmt::Debug for Condvar<S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}

/// [`Condvar`] as a `lock_api` 0.5 raw condition variable, for mutexes over the raw lock `L`.
///
/// A notification may be delivered by another caller after `notify_one` or `notify_all` has returned.
/// So they do not count whom they wake, and return `false` and 0, which `lock_api` allows.
///
/// ```
/// use localspin::raw::{Ticket, lock_api};
/// use localspin::sleep::{RawCondvar, Spinning};
///
/// static READY: lock_api::Mutex<Ticket, bool> = lock_api::Mutex::new(false);
/// static CHANGED: lock_api::Condvar<RawCondvar<Ticket, Spinning>> = lock_api::Condvar::new();
///
/// std::thread::spawn(|| {
///     *READY.lock() = true;
///     CHANGED.notify_all();
/// });
/// CHANGED.wait_while(&mut READY.lock(), |ready| !*ready);
/// ```
#[repr(transparent)]
pub struct RawCondvar<L, S, W = Spin>(Condvar<S, W>, PhantomData<fn() -> L>);

// SAFETY: the waiter is queued before it unlocks. `unlocked!` locks again whether the wait returns or
// unwinds, and aborts if it cannot.
unsafe impl<L: lock_api::RawMutex, S: Park, W: Wait> lock_api::RawCondvar for RawCondvar<L, S, W> {
    const INIT: Self = Self(Condvar::new(), PhantomData);

    type RawMutex = L;

    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn wait(&self, mutex: &L, guard: &mut L::Guard) {
        let (caller, guard) = (Location::caller(), core::ptr::from_mut(guard));
        self.0.0.join(|place| {
            unlocked!(
                // SAFETY: the caller holds the mutex with this guard, which is replaced before
                // anything can use it again.
                unsafe { mutex.unlock(guard.read()) },
                || {
                    before_sleep::<S, W>(caller);
                    place.wait(&mut Forever)
                },
                // SAFETY: the guard was moved out above.
                unsafe { guard.write(mutex.lock()) }
            )
        });
    }

    #[inline]
    fn notify_one(&self) -> bool {
        self.0.notify_one();
        false
    }

    #[inline]
    fn notify_all(&self) -> usize {
        self.0.notify_all();
        0
    }
}

impl<L, S, W> fmt::Debug for RawCondvar<L, S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawCondvar").finish_non_exhaustive()
    }
}
