use super::queue::{Handle, Place, Sleeper, Task, Verdict};
use super::{Timeout, WaitQueue, before_sleep};
use crate::clock::Clock;
use crate::relax::{Deadline, Park, Spin, Timer, Unless, Wait};
use crate::sync::{Ordering::SeqCst, fence};
use crate::wait::Forever;
use core::fmt;
use core::marker::PhantomPinned;
use core::panic::Location;
use core::pin::Pin;
use core::task::Waker;

/// A place in a [`WaitQueue`], for waits that `wait_until` cannot express. Register, test, then sleep.
///
/// It is out of the queue, waiting in it, or woken. Waiting, registering again and cancelling each use
/// up a wake-up that has come. Dropping it leaves the queue, and passes an unused wake-up on.
///
/// Registering and dropping may call [`Park::unpark`], as a wake-up does. Neither is for handlers.
///
/// A wait on two queues sleeps on one, and gives up when the other is woken:
///
/// ```
/// use core::{pin::pin, sync::atomic::{AtomicBool, Ordering::Relaxed}};
/// use localspin::sleep::{Registration, Spinning, WaitQueue};
///
/// static KEYS: WaitQueue<Spinning> = WaitQueue::new();
/// static MOUSE: WaitQueue<Spinning> = WaitQueue::new();
/// static HAS_INPUT: AtomicBool = AtomicBool::new(false);
///
/// std::thread::spawn(|| {
///     HAS_INPUT.store(true, Relaxed);
///     MOUSE.wake_all();
/// });
///
/// let (mut keys, mut mouse) = (pin!(Registration::new(&KEYS)), pin!(Registration::new(&MOUSE)));
/// loop {
///     keys.as_mut().register();
///     mouse.as_mut().register();
///     if HAS_INPUT.load(Relaxed) {
///         break;
///     }
///     keys.as_mut().wait_unless(|| mouse.is_woken());
/// }
/// ```
pub struct Registration<'a, S: Park, W: Wait = Spin> {
    queue: &'a WaitQueue<S, W>,
    key: Option<usize>,
    /// It has joined the queue, and its verdict has not been taken.
    sleeper: Option<Sleeper<Owner<S>>>,
    _pinned: PhantomPinned,
}

enum Owner<S: Park> {
    Task(Task<S>),
    Future(Waker),
}

impl<S: Park> Clone for Owner<S> {
    fn clone(&self) -> Self {
        match self {
            Self::Task(task) => Self::Task(task.clone()),
            Self::Future(waker) => Self::Future(waker.clone()),
        }
    }
}

impl<S: Park> Handle for Owner<S> {
    type Scheduler = S;

    const CAN_CHANGE: bool = true;

    fn current() -> Self {
        Self::Task(Task::current())
    }

    fn wake(self) {
        match self {
            Self::Task(task) => task.wake(),
            Self::Future(waker) => waker.wake(),
        }
    }
}

impl<'a, S: Park, W: Wait> Registration<'a, S, W> {
    /// A registration that is not in `queue` yet.
    #[must_use]
    pub const fn new(queue: &'a WaitQueue<S, W>) -> Self {
        Self { queue, key: None, sleeper: None, _pinned: PhantomPinned }
    }

    /// One that [`WaitQueue::wake_keyed`] can pick out. The other wake-ups reach it too.
    #[must_use]
    pub const fn with_key(queue: &'a WaitQueue<S, W>, key: usize) -> Self {
        Self { queue, key: Some(key), sleeper: None, _pinned: PhantomPinned }
    }

    /// Joins the queue for the calling task, or keeps the place that it has. If a test after this call
    /// misses what a waker wrote before waking, then that waker finds the registration.
    pub fn register(self: Pin<&mut Self>) {
        self.enrol(Owner::current());
    }

    /// [`register`](Self::register), for an async task. `waker` is woken wherever `unpark` would be
    /// called, and is cloned with interrupts masked. A panic in either aborts.
    ///
    /// ```
    /// use core::{future::poll_fn, pin::pin, task::Poll};
    /// use localspin::sleep::{Registration, Spinning, WaitQueue};
    ///
    /// async fn until(queue: &WaitQueue<Spinning>, condition: impl Fn() -> bool) {
    ///     let mut place = pin!(Registration::new(queue));
    ///     poll_fn(|context| {
    ///         place.as_mut().register_waker(context.waker());
    ///         if condition() { Poll::Ready(()) } else { Poll::Pending }
    ///     })
    ///     .await;
    /// }
    /// ```
    pub fn register_waker(self: Pin<&mut Self>, waker: &Waker) {
        self.enrol(Owner::Future(waker.clone()));
    }

    /// Whether a wake-up has come, and has not been used up.
    #[must_use]
    pub fn is_woken(&self) -> bool {
        self.place().and_then(Place::verdict).is_some()
    }

    /// Sleeps until woken. If it is out of the queue, it registers first.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait(self: Pin<&mut Self>) {
        self.sleep(Forever);
    }

    /// [`wait`](Self::wait), unless [`give_up`](super#interrupting-a-wait) says yes first. It says
    /// whether it was woken. If not, it is still in the queue.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_unless(self: Pin<&mut Self>, give_up: impl FnMut() -> bool) -> bool {
        self.sleep(Unless::new(give_up, Forever))
    }

    /// [`wait_unless`](Self::wait_unless), with a timeout.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn wait_unless_within(
        self: Pin<&mut Self>,
        give_up: impl FnMut() -> bool,
        timeout: impl Into<Timeout<S::Instant>>,
    ) -> bool
    where
        S: Clock,
    {
        self.sleep(Unless::new(give_up, Timer::<S>::new(timeout)))
    }

    /// Leaves the queue, and says whether a wake-up came first. A waker has then counted it as woken.
    pub fn cancel(self: Pin<&mut Self>) -> bool {
        let is_woken = self.place().is_some_and(|place| place.leave() != Verdict::Dismissed);
        // SAFETY: any verdict has been taken.
        unsafe { self.replace(None) };
        is_woken
    }

    fn place(&self) -> Option<Place<'_, Owner<S>, W>> {
        // SAFETY: a sleeper is made only once we are pinned, and joins this queue once. It is replaced
        // or dropped only after its verdict has been taken.
        self.sleeper.as_ref().map(|sleeper| unsafe { Place::new(&self.queue.signals, sleeper) })
    }

    /// # Safety
    ///
    /// The present sleeper, if there is one, has had its verdict taken.
    unsafe fn replace(self: Pin<&mut Self>, sleeper: Option<Sleeper<Owner<S>>>) {
        // SAFETY: nobody else can reach the one that goes, and nothing else is moved.
        unsafe { self.get_unchecked_mut().sleeper = sleeper }
    }

    fn enrol(mut self: Pin<&mut Self>, owner: Owner<S>) {
        if let (Some(sleeper), Some(place)) = (&self.sleeper, self.place()) {
            let Some(verdict) = place.verdict() else {
                // A wake-up that is just coming may go to whoever was named before.
                let spare = owner.clone();
                if !sleeper.arm(owner) {
                    spare.wake();
                }
                return;
            };
            place.take(verdict);
        }
        let sleeper = Sleeper::new(self.queue.signals.take_turn(self.key), 0);
        sleeper.arm(owner);
        // SAFETY: any verdict has been taken.
        unsafe { self.as_mut().replace(None) };
        // SAFETY: there is none. The old one went first, since dropping its handle may panic.
        unsafe { self.as_mut().replace(Some(sleeper)) };
        if let Some(place) = self.place() {
            place.join();
        }
        // Pairs with the wakers' fence: either they find us, or the caller's test sees their writes.
        fence(SeqCst);
    }

    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn sleep(mut self: Pin<&mut Self>, mut deadline: impl Deadline) -> bool {
        before_sleep::<S, W>(Location::caller());
        if self.sleeper.is_none() {
            self.as_mut().register();
        }
        self.place().and_then(|place| place.park_until(&mut deadline)).is_some() && self.cancel()
    }
}

impl<S: Park, W: Wait> Drop for Registration<'_, S, W> {
    fn drop(&mut self) {
        if let (Some(Verdict::Chosen), Some(key)) =
            (self.place().and_then(Place::abandon), self.key)
        {
            self.queue.wake_keyed(key, 1);
        }
    }
}

impl<S: Park, W: Wait> fmt::Debug for Registration<'_, S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Registration")
            .field("key", &self.key)
            .field("woken", &self.is_woken())
            .finish()
    }
}
