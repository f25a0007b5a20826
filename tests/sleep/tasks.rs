//! A scheduler over threads. A park never ends for no reason, and time passes only when a test says so.

use crate::common::wait_for;
use localspin::relax::{Park, Scheduler};
use localspin::timed::Clock;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

pub const SECOND: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct State {
    token: bool,
    is_parked: bool,
    /// The present timed park is to last its whole time.
    expire: bool,
    /// The timeout of each park so far.
    pub parks: Vec<Option<Duration>>,
    pub now: Duration,
}

#[derive(Default)]
pub struct Task(Mutex<State>, Condvar);

impl Task {
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    pub fn is_asleep(&self) -> bool {
        let state = self.state();
        state.is_parked && !state.token && !state.expire
    }

    /// What a kernel does to interrupt a task, once it has set its own flag.
    pub fn unpark(self: &Arc<Self>) {
        Tasks::unpark(Handle(self.clone()));
    }

    pub fn expire(&self) {
        self.state().expire = true;
        self.1.notify_one();
    }

    fn park(&self, timeout: Option<Duration>) {
        reach(Hook::Park);
        let mut state = self.state();
        state.parks.push(timeout);
        state.is_parked = true;
        state = self.1.wait_while(state, |state| !state.token && !state.expire).unwrap();
        if state.expire {
            state.now += timeout.expect("the park has no timeout");
        }
        (state.token, state.is_parked, state.expire) = (false, false, false);
        drop(state);
        reach(Hook::Parked);
    }
}

/// Where the library calls the scheduler.
#[derive(Clone, Copy, PartialEq)]
pub enum Hook {
    Current,
    Park,
    /// As a park returns.
    Parked,
    Clone,
    Unpark,
    /// As an unpark returns.
    Unparked,
    /// Only once the task's clock has moved.
    LateClock,
}

type Planted = (Hook, Box<dyn FnOnce()>);

thread_local! {
    static TASK: Arc<Task> = Arc::default();
    static PLANTED: RefCell<Option<Planted>> = const { RefCell::new(None) };
}

/// Runs `action` when the calling thread next reaches `hook`, as a handler might.
pub fn at(hook: Hook, action: impl FnOnce() + 'static) {
    PLANTED.set(Some((hook, Box::new(action))));
}

fn reach(hook: Hook) {
    if let Some((_, action)) = PLANTED.with_borrow_mut(|next| next.take_if(|next| next.0 == hook)) {
        action();
    }
}

pub struct Tasks;

pub struct Handle(Arc<Task>);

impl Clone for Handle {
    fn clone(&self) -> Self {
        reach(Hook::Clone);
        Self(self.0.clone())
    }
}

impl Scheduler for Tasks {
    fn yield_now() {
        thread::yield_now();
    }
}

impl Park for Tasks {
    type Thread = Handle;

    const PARK_TIMEOUT: Option<fn(Duration)> =
        Some(|timeout| TASK.with(|task| task.park(Some(timeout))));

    fn current() -> Handle {
        reach(Hook::Current);
        Handle(TASK.with(Arc::clone))
    }

    fn park() {
        TASK.with(|task| task.park(None));
    }

    fn unpark(Handle(task): Handle) {
        reach(Hook::Unpark);
        task.state().token = true;
        task.1.notify_one();
        reach(Hook::Unparked);
    }
}

impl localspin::sleep::TaskId for Tasks {
    fn task_id() -> usize {
        TASK.with(|task| Arc::as_ptr(task).addr())
    }
}

/// Sets the calling task's clock.
pub fn set_clock(now: Duration) {
    TASK.with(|task| task.state().now = now);
}

/// It has 16 bits, so wraps after 65 seconds.
impl Clock for Tasks {
    type Instant = u16;

    fn now() -> u16 {
        let now = TASK.with(|task| task.state().now);
        if !now.is_zero() {
            reach(Hook::LateClock);
        }
        now.as_millis() as u16
    }

    fn ticks_per_second() -> u64 {
        1000
    }
}

/// A task on a thread of its own.
pub struct Spawned<T> {
    pub task: Arc<Task>,
    thread: JoinHandle<T>,
}

impl<T> Spawned<T> {
    pub fn join(self) -> T {
        self.thread.join().unwrap()
    }

    /// Lets every timed park run out, until the task ends.
    pub fn time_out(self) -> T {
        wait_for(|| {
            if self.task.is_asleep() {
                self.task.expire();
            }
            self.thread.is_finished()
        });
        self.join()
    }

    pub fn until_asleep(&self) {
        wait_for(|| {
            assert!(!self.thread.is_finished(), "it did not sleep");
            self.task.is_asleep()
        });
    }
}

pub fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> Spawned<T> {
    let (send, receive) = mpsc::channel();
    let thread = thread::spawn(move || {
        send.send(TASK.with(Arc::clone)).unwrap();
        body()
    });
    Spawned { task: receive.recv().unwrap(), thread }
}

/// Starts `body`, and returns once it is asleep.
pub fn asleep<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> Spawned<T> {
    let spawned = spawn(body);
    spawned.until_asleep();
    spawned
}

/// Starts `body`, and returns once it has stopped at `hook`. It goes on when the result is dropped.
pub fn stopped_at(hook: Hook, body: impl FnOnce() + Send + 'static) -> impl Drop {
    struct Stopped(mpsc::Sender<()>, Option<Spawned<()>>);

    impl Drop for Stopped {
        fn drop(&mut self) {
            self.0.send(()).unwrap();
            self.1.take().unwrap().join();
        }
    }

    let ((stopped, has_stopped), (resume, resumed)) = (mpsc::channel(), mpsc::channel());
    let spawned = spawn(move || {
        at(hook, move || {
            stopped.send(()).unwrap();
            resumed.recv().unwrap();
        });
        body();
    });
    has_stopped.recv().expect("it never reached the hook");
    Stopped(resume, Some(spawned))
}

/// Keeps `value` for good, so that tasks can share it.
pub fn shared<T: Send + 'static>(value: T) -> &'static T {
    // Still reachable, so that a leak checker has nothing to say.
    static KEPT: Mutex<Vec<Box<dyn Send>>> = Mutex::new(Vec::new());
    let value = Box::into_raw(Box::new(value));
    KEPT.lock().unwrap().push(Box::new(std::sync::atomic::AtomicPtr::new(value)));
    // SAFETY: it is never freed.
    unsafe { &*value }
}

/// The message that `body` panics with.
pub fn panic_of<T>(body: impl FnOnce() -> T) -> &'static str {
    let payload = catch_unwind(AssertUnwindSafe(body)).err().expect("it did not panic");
    payload.downcast_ref::<&str>().expect("a literal message")
}
