use super::queue::{Seat, Verdict};
use super::signals::Signals;
use super::{Guard, Timeout, before_sleep};
use crate::clock::Clock;
use crate::guard::OnDrop;
use crate::relax::{Deadline, Park, Spin, Timer, Unless, Wait};
use crate::wait::Forever;
use core::marker::PhantomData;
use core::panic::Location;
use core::pin::{Pin, pin};
use core::time::Duration;

/// A condition variable: tasks release a mutex and sleep, in one step, until they are notified.
///
/// It takes a [`Guard`] of a sleeping or a spinning mutex, and is not tied to one mutex. A guard
/// that masks interrupts or holds preemption off gives that up while its task sleeps, so a handler
/// can take the same mutex and notify. A wait neither parks nor unparks until it has released the
/// guard, so that may be the scheduler's own. The [module's page](super) explains `S` and `W`.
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
pub struct Condvar<S, W = Spin>(Signals, PhantomData<fn() -> (S, W)>);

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
        Self(Signals::new(), PhantomData)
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
        self.sleep_while(guard, condition, Forever);
    }

    /// [`wait`](Self::wait), sleeping for at most `timeout`. Taking the mutex again may take longer.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_for(&self, guard: &mut impl Guard, timeout: Duration) -> WaitTimeoutResult
    where
        S: Clock,
    {
        self.wait_within(guard, timeout)
    }

    /// [`wait_for`](Self::wait_for), which also takes a deadline.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_within(
        &self,
        guard: &mut impl Guard,
        timeout: impl Into<Timeout<S::Instant>>,
    ) -> WaitTimeoutResult
    where
        S: Clock,
    {
        WaitTimeoutResult(!self.sleep(guard, &mut Timer::<S>::new(timeout)))
    }

    /// [`wait`](Self::wait), unless [`give_up`](super#interrupting-a-wait) says yes first. That runs
    /// with the mutex released. It says whether it was notified, and has the mutex again either way.
    ///
    /// ```
    /// use localspin::{Mutex, sleep::{Condvar, Spinning}};
    /// # fn is_killed() -> bool { true }
    ///
    /// fn read(pipe: &Mutex<Vec<u8>>, not_empty: &Condvar<Spinning>) -> Option<u8> {
    ///     let mut bytes = pipe.lock();
    ///     while bytes.is_empty() && not_empty.wait_unless(&mut bytes, is_killed) {}
    ///     bytes.pop()
    /// }
    /// # assert_eq!(read(&Mutex::new(vec![]), &Condvar::new()), None);
    /// ```
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_unless(&self, guard: &mut impl Guard, give_up: impl FnMut() -> bool) -> bool {
        self.sleep(guard, &mut Unless::new(give_up, Forever))
    }

    /// [`wait_unless`](Self::wait_unless), with a timeout.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_unless_within(
        &self,
        guard: &mut impl Guard,
        give_up: impl FnMut() -> bool,
        timeout: impl Into<Timeout<S::Instant>>,
    ) -> bool
    where
        S: Clock,
    {
        self.sleep(guard, &mut Unless::new(give_up, Timer::<S>::new(timeout)))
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
        self.wait_while_within(guard, condition, timeout)
    }

    /// [`wait_while_for`](Self::wait_while_for), which also takes a deadline.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_while_within<G: Guard>(
        &self,
        guard: &mut G,
        condition: impl FnMut(&mut G::Target) -> bool,
        timeout: impl Into<Timeout<S::Instant>>,
    ) -> WaitTimeoutResult
    where
        S: Clock,
    {
        WaitTimeoutResult(self.sleep_while(guard, condition, Timer::<S>::new(timeout)))
    }

    /// Wakes the task that has waited longest, if there is one.
    #[inline]
    pub fn notify_one(&self) {
        // No fence: a waiter joins the queue before it releases the mutex.
        self.0.send_one::<W>();
    }

    /// Wakes every task that is waiting now.
    #[inline]
    pub fn notify_all(&self) {
        self.0.send_all::<W>();
    }

    #[inline]
    pub(super) fn seat(&self) -> Seat<'_, S, W> {
        Seat::new(&self.0, self.0.ticket(None), 0)
    }

    /// Joins the queue, and gives the rest of the wait, to run with the mutex released. That says
    /// whether it was notified.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub(super) fn join(
        seat: Pin<&Seat<'_, S, W>>,
        deadline: &mut dyn Deadline,
    ) -> impl FnOnce() -> bool {
        let (caller, place) = (Location::caller(), seat.place());
        let wake_others = place.join_mutely();
        move || {
            // After a panic too, it leaves before the mutex is taken again.
            let _leave = OnDrop(|| _ = place.abandon());
            drop(wake_others);
            before_sleep::<S, W>(caller);
            place.wait(deadline) != Verdict::Dismissed
        }
    }

    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn sleep<G: Guard>(&self, guard: &mut G, deadline: &mut dyn Deadline) -> bool {
        let seat = pin!(self.seat());
        G::unlocked(guard, Self::join(seat.as_ref(), deadline))
    }

    /// Gives the condition's last answer.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn sleep_while<G: Guard>(
        &self,
        guard: &mut G,
        mut condition: impl FnMut(&mut G::Target) -> bool,
        mut deadline: impl Deadline,
    ) -> bool {
        /// Passes a notification on if the condition panics.
        struct Unused<'a, G: Guard, W: Wait>(&'a mut G, Option<&'a Signals>, PhantomData<W>);

        impl<G: Guard, W: Wait> Drop for Unused<'_, G, W> {
            fn drop(&mut self) {
                if let Some(signals) = self.1 {
                    G::unlocked(self.0, || signals.send_one::<W>());
                }
            }
        }

        if cfg!(feature = "diagnostics") && S::SLEEPS {
            W::BEFORE_SLEEP(Location::caller(), Some(&G::__lock_addresses(guard)));
        }
        let mut must_wait = condition(guard);
        while must_wait && !deadline.is_over() {
            let notified = self.sleep(guard, &mut deadline).then_some(&self.0);
            let mut unused = Unused::<G, W>(guard, notified, PhantomData);
            must_wait = condition(unused.0);
            unused.1 = None;
        }
        must_wait
    }
}

standard!(Default + Debug for [S, W] Condvar<S, W>);
