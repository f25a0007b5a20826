use super::queue::{Gate, Seat, Verdict, queued};
use super::signals::Signals;
use super::{Timeout, before_sleep};
use crate::clock::Clock;
use crate::guard::OnDrop;
use crate::relax::{Deadline, Park, Spin, Timer, Wait};
use crate::sync::Ordering::SeqCst;
use crate::sync::fence;
use crate::wait::Forever;
use core::marker::PhantomData;
use core::panic::Location;
use core::time::Duration;

/// Tasks that sleep until a condition holds.
///
/// A waiter gives a closure that tests the condition. A waker first makes the condition true, and
/// then calls [`wake_one`](Self::wake_one) or [`wake_all`](Self::wake_all). No lock is needed: even a
/// relaxed store before the call is seen by the closure. The [module's page](super) explains `S` and
/// `W`, and what handlers may do. A [`Registration`](super::Registration) gives the other kinds of wait.
///
/// - **Fairness:** waiters are woken in arrival order. One that then finds its condition false goes
///   to the back. A caller that finds it true at once does not queue.
/// - **Size:** 6 words.
/// - **With nobody waiting,** a wake-up costs a full fence and two loads.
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
    pub(super) signals: Signals,
    hooks: PhantomData<fn() -> (S, W)>,
}

impl<S, W> WaitQueue<S, W> {
    /// A queue with nobody in it.
    #[must_use]
    pub const fn new() -> Self {
        Self { signals: Signals::new(), hooks: PhantomData }
    }
}

impl<S: Park, W: Wait> WaitQueue<S, W> {
    /// Sleeps until `condition` returns `true`.
    ///
    /// It is called before each sleep and whenever [`Park::park`] returns, so a wait that tests a flag
    /// can be [interrupted](super#interrupting-a-wait). A waiter that was not woken keeps its place.
    ///
    /// Once it has returned `true`, neither it nor the queue nor the scheduler is used again. So it can
    /// take what it tests for, and keep a guard. It may lock, sleep, and wake this queue, but one that
    /// wakes it every time never sleeps. A wake-up that comes while it runs has it called again, and
    /// also goes to the next waiter.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_until(&self, mut condition: impl FnMut() -> bool) {
        before_sleep::<S, W>(Location::caller());
        if !condition() {
            self.wait(&mut condition, &mut Forever);
        }
    }

    /// [`wait_until`](Self::wait_until), for a closure that gives something when the wait is over.
    ///
    /// ```
    /// use localspin::{Mutex, sleep::{Spinning, WaitQueue}};
    ///
    /// let (jobs, queue) = (Mutex::new(vec![7]), WaitQueue::<Spinning>::new());
    /// assert_eq!(queue.wait_until_some(|| jobs.lock().pop()), 7);
    /// ```
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_until_some<T>(&self, mut take: impl FnMut() -> Option<T>) -> T {
        let mut taken = None;
        self.wait_until(|| {
            taken = take();
            taken.is_some()
        });
        taken.unwrap_or_else(|| unreachable!())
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
    pub fn wait_until_for(&self, condition: impl FnMut() -> bool, timeout: Duration) -> bool
    where
        S: Clock,
    {
        self.wait_until_within(condition, timeout)
    }

    /// [`wait_until_for`](Self::wait_until_for), which also takes a deadline.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_until_within(
        &self,
        mut condition: impl FnMut() -> bool,
        timeout: impl Into<Timeout<S::Instant>>,
    ) -> bool
    where
        S: Clock,
    {
        before_sleep::<S, W>(Location::caller());
        let mut timer = Timer::<S>::new(timeout);
        condition() || self.wait(&mut condition, &mut timer)
    }

    /// [`wait_until_some`](Self::wait_until_some), with a timeout.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_until_some_within<T>(
        &self,
        mut take: impl FnMut() -> Option<T>,
        timeout: impl Into<Timeout<S::Instant>>,
    ) -> Option<T>
    where
        S: Clock,
    {
        let mut taken = None;
        let condition = || {
            taken = take();
            taken.is_some()
        };
        self.wait_until_within(condition, timeout);
        taken
    }

    /// Wakes the task that has waited longest, if there is one.
    ///
    /// The wake-up is used up even if that task finds its condition false. So if the waiters wait for
    /// different things, use [`wake_all`](Self::wake_all).
    #[inline]
    pub fn wake_one(&self) {
        self.alert_watchers();
        self.signals.send_one::<W>();
    }

    /// Wakes every task that is waiting now.
    #[inline]
    pub fn wake_all(&self) {
        self.alert_watchers();
        self.signals.send_all::<W>();
    }

    /// Wakes the `count` tasks that have waited longest, or as many as there are, and says how many.
    ///
    /// A task that is testing its condition just then tests it again, and is not counted. This call
    /// waits its turn at the queue [as a leaving waiter does](super#with-and-without-a-kernel), so a
    /// handler may call it only if `W` is a kernel whose `INTERRUPTS` mask that handler.
    pub fn wake_up_to(&self, count: usize) -> usize {
        self.choose(None, count)
    }

    /// [`wake_up_to`](Self::wake_up_to), among the [registrations with `key`](super::Registration::with_key).
    /// It looks through the queue until it has found enough, with interrupts masked.
    ///
    /// ```
    /// use localspin::sleep::{Registration, Spinning, WaitQueue};
    ///
    /// let bucket = WaitQueue::<Spinning>::new();
    /// let mut waiter = core::pin::pin!(Registration::with_key(&bucket, 0x1000));
    /// waiter.as_mut().register();
    /// assert_eq!(bucket.wake_keyed(0x2000, usize::MAX), 0);
    /// assert_eq!(bucket.wake_keyed(0x1000, usize::MAX), 1);
    /// assert!(waiter.is_woken());
    /// ```
    pub fn wake_keyed(&self, key: usize, count: usize) -> usize {
        self.choose(Some(key), count)
    }

    #[inline]
    fn alert_watchers(&self) {
        // Pairs with the waiters' fence: either they see our writes, or we see them watch or join.
        fence(SeqCst);
        self.signals.alert_watchers();
    }

    fn choose(&self, key: Option<usize>, count: usize) -> usize {
        self.alert_watchers();
        if count == 0 || self.signals.is_idle() {
            return 0;
        }
        let seat =
            core::pin::pin!(Seat::<S, W>::new(&self.signals, self.signals.ticket(key), count));
        let place = seat.as_ref().place();
        place.join();
        place.await_verdict();
        count - place.quota()
    }

    /// The condition runs only while the caller is out of the queue. So there is nothing left to do
    /// once it has said yes, when it may hold anything.
    #[cold]
    fn wait(&self, condition: &mut dyn FnMut() -> bool, deadline: &mut dyn Deadline) -> bool {
        let signals = &self.signals;
        if deadline.is_over() {
            return false;
        }
        let mut ticket = signals.take_turn(None);
        loop {
            let watch = signals.watch();
            // Pairs with the wakers' fence.
            fence(SeqCst);
            if condition() {
                return true;
            }
            let mut once = OnePark { deadline: &mut *deadline, ends: S::SLEEPS, has_parked: false };
            let verdict = queued::<S, W>(signals, ticket, |place| {
                if signals.has_missed(watch) {
                    place.leave()
                } else if ticket.jumps {
                    place.sleep(&mut once)
                } else {
                    place.wait(&mut once)
                }
            });
            let is_woken = verdict != Verdict::Dismissed;
            let on_unwind = OnDrop(|| _ = is_woken.then(|| signals.send_one::<W>()));
            let is_last = deadline.is_over();
            let is_met = (is_woken || is_last) && condition();
            core::mem::forget(on_unwind);
            if is_met || is_last {
                return is_met;
            }
            if is_woken {
                ticket = signals.take_turn(None);
            } else {
                ticket.jumps = true;
            }
        }
    }
}

/// Ends a sleep when its `park` returns, if `ends`.
struct OnePark<'a> {
    deadline: &'a mut dyn Deadline,
    ends: bool,
    has_parked: bool,
}

impl Deadline for OnePark<'_> {
    fn is_timed(&self) -> bool {
        self.deadline.is_timed()
    }

    fn is_over(&mut self) -> bool {
        // With no time left, the clock is about to be read again.
        self.deadline.is_over()
            || self.has_parked && self.deadline.next_sleep() != Some(Duration::ZERO)
    }

    fn next_sleep(&mut self) -> Option<Duration> {
        let time = self.deadline.next_sleep();
        self.has_parked |= self.ends && time != Some(Duration::ZERO);
        time
    }
}

standard!(Default + Debug for [S, W] WaitQueue<S, W>);
