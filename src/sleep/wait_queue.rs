use crate::clock::Clock;
use crate::guard::OnDrop;
use crate::relax::waiting::{Deadline, Place, Timeout, before_sleep, queued, serve};
use crate::relax::{Park, Spin, Wait};
use crate::sync::Ordering::SeqCst;
use crate::sync::fence;
use crate::tables::sleepers::{Queue, Signals, Verdict};
use crate::wait::Forever;
use core::fmt;
use core::marker::PhantomData;
use core::panic::Location;
use core::time::Duration;

/// Tasks that sleep until a condition holds.
///
/// A waiter gives a closure that tests the condition. A waker first makes the condition true, and
/// then calls [`wake_one`](Self::wake_one) or [`wake_all`](Self::wake_all). No lock is needed: even a
/// relaxed store before the call is seen by the closure. The [module's page](super) explains `S` and
/// `W`, and what handlers may do.
///
/// - **Fairness:** waiters are woken in arrival order. One that then finds its condition false goes
///   to the back. A caller that finds it true at once does not queue.
/// - **Size:** 6 words.
/// - **With nobody waiting,** a wake-up costs a full fence and a load.
/// - **A panic while waiting:** unwinds, and passes on any wake-up that the waiter had been given.
///
/// ```
/// use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
/// use localspin::sleep::{Spinning, WaitQueue};
///
/// static PACKETS: AtomicU32 = AtomicU32::new(0);
/// static RECEIVERS: WaitQueue<Spinning> = WaitQueue::new();
///
/// std::thread::spawn(|| {
///     PACKETS.fetch_add(1, Relaxed);
///     RECEIVERS.wake_one();
/// });
/// RECEIVERS.wait_until(|| PACKETS.load(Relaxed) > 0);
/// ```
#[repr(transparent)]
pub struct WaitQueue<S, W = Spin> {
    queue: Queue<Signals>,
    hooks: PhantomData<fn() -> (S, W)>,
}

impl<S, W> WaitQueue<S, W> {
    /// A queue with nobody in it.
    #[must_use]
    pub const fn new() -> Self {
        Self { queue: Queue::new(Signals::new()), hooks: PhantomData }
    }
}

impl<S: Park, W: Wait> WaitQueue<S, W> {
    /// Sleeps until `condition` returns `true`.
    ///
    /// It is called before each sleep and after each wake-up, and never again once it has returned
    /// `true`. So it can take what it tests for. It may lock, sleep, and wake this queue. But the
    /// caller is usually in the queue meanwhile, so a condition that wakes it every time never sleeps.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_until(&self, mut condition: impl FnMut() -> bool) {
        before_sleep::<S, W>(Location::caller());
        if !condition() {
            self.wait(&mut condition, &mut Forever);
        }
    }

    /// [`wait_until`](Self::wait_until), for at most `timeout`. It gives the condition's last answer,
    /// which is asked for once more when the time is up.
    ///
    /// ```
    /// # #[cfg(feature = "std")] {
    /// use core::time::Duration;
    /// use localspin::{relax::StdScheduler, sleep::WaitQueue};
    ///
    /// let queue = WaitQueue::<StdScheduler>::new();
    /// assert!(!queue.wait_until_for(|| false, Duration::from_millis(1)));
    /// # }
    /// ```
    ///
    /// It does not compile unless the scheduler has a timed park:
    ///
    /// ```compile_fail,E0080
    /// # // It compiles with `const PARK_TIMEOUT: Option<fn(core::time::Duration)> = Some(drop); fn park()` for `fn park()`.
    /// # use localspin::{relax::{Park, Scheduler}, sleep::WaitQueue, timed::Clock};
    /// # struct Untimed;
    /// # impl Scheduler for Untimed { fn yield_now() {} }
    /// # impl Park for Untimed { type Thread = (); fn current() {} fn park() {} fn unpark((): ()) {} }
    /// # impl Clock for Untimed { type Instant = u32; fn now() -> u32 { 0 } fn ticks_per_second() -> u64 { 1 } }
    /// WaitQueue::<Untimed>::new().wait_until_for(|| true, core::time::Duration::ZERO);
    /// ```
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_until_for(&self, mut condition: impl FnMut() -> bool, timeout: Duration) -> bool
    where
        S: Clock,
    {
        before_sleep::<S, W>(Location::caller());
        condition() || self.wait(&mut condition, &mut Timeout::<S>::lasting(timeout))
    }

    /// Wakes the task that has waited longest, if there is one.
    ///
    /// The wake-up is used up even if that task finds its condition false. So if the waiters wait for
    /// different things, use [`wake_all`](Self::wake_all).
    #[inline]
    pub fn wake_one(&self) {
        // Pairs with the fence in `wait`.
        fence(SeqCst);
        self.signal_one();
    }

    /// Wakes every task that is waiting now.
    #[inline]
    pub fn wake_all(&self) {
        // Pairs with the fence in `wait`.
        fence(SeqCst);
        self.signal_all();
    }

    /// Wakes the first of the waiters whose arrival the caller is ordered after.
    #[inline]
    pub(super) fn signal_one(&self) {
        if !self.queue.is_idle() {
            self.queue.gate.one.send();
            serve::<_, W>(&self.queue);
        }
    }

    /// Wakes all the waiters whose arrival the caller is ordered after.
    #[inline]
    pub(super) fn signal_all(&self) {
        if !self.queue.is_idle() {
            self.queue.gate.all.send();
            serve::<_, W>(&self.queue);
        }
    }

    /// Joins the queue for as long as `body` runs.
    #[inline]
    pub(super) fn join<T>(&self, body: impl FnOnce(&mut Place<'_, Signals, S, W>) -> T) -> T {
        queued(&self.queue, self.queue.gate.claim(), body)
    }

    #[cold]
    fn wait(&self, condition: &mut dyn FnMut() -> bool, deadline: &mut impl Deadline) -> bool {
        while !deadline.is_over() {
            let verdict = self.join(|place| {
                // Pairs with the wakers' fence: either they see us queued, or we see their writes.
                fence(SeqCst);
                if condition() {
                    // A wake-up that has reached us meanwhile may be for something that is still there.
                    place.decline();
                    return None;
                }
                Some(place.wait(deadline))
            });
            if verdict.is_none_or(|verdict| self.test_after(verdict, &mut *condition)) {
                return true;
            }
        }
        false
    }

    /// Runs the user's `test` after a wait. If that panics, a wake-up is passed on.
    #[inline]
    pub(super) fn test_after(&self, verdict: Verdict, test: impl FnOnce() -> bool) -> bool {
        let on_unwind = OnDrop(|| {
            if verdict == Verdict::Admitted {
                self.signal_one();
            }
        });
        let answer = test();
        core::mem::forget(on_unwind);
        answer
    }
}

impl<S, W> Default for WaitQueue<S, W> {
    fn default() -> Self {
        Self::new()
    }
}

impl<S, W> fmt::Debug for WaitQueue<S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WaitQueue").finish_non_exhaustive()
    }
}
