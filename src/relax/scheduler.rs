//! The hooks through which a waiter gives its CPU away.

use super::Wait;
use crate::sync::AtomicU8;
use core::time::Duration;

/// A scheduler that waiters can yield to, for [`SpinThenYield`](super::SpinThenYield).
///
/// ```
/// use localspin::relax::{Scheduler, SpinThenYield};
/// use localspin::{mutex::GenericMutex, raw::Ticket};
/// # fn schedule() {}
///
/// struct Tasks;
///
/// impl Scheduler for Tasks {
///     fn yield_now() {
///         schedule();
///     }
/// }
///
/// let lock = GenericMutex::<Ticket<SpinThenYield<Tasks>>, _>::new(1);
/// assert_eq!(*lock.lock(), 1);
/// ```
pub trait Scheduler {
    /// Lets other threads run. The caller stays runnable.
    fn yield_now();
}

/// A scheduler that waiters can sleep in, for the types in [`sleep`](crate::sleep) and for
/// [`SpinThenBlock`](super::SpinThenBlock).
///
/// Each thread needs a *token*, which `unpark` sets and `park` waits for and clears. **The token
/// must be used for nothing else.** A lock may be taken between any two steps of a thread, so if the
/// thread's other sleeps shared the token, the lock would use up a wake-up that was meant for one of
/// them. That rules out `std::thread::park`.
///
/// To [interrupt](crate::sleep#interrupting-a-wait) a task, set a flag of your own and then call `unpark`.
///
/// Hooks that break the rules on this page can make a waiter spin or hang, but never break
/// exclusion. A panic in `current` or in parking is a [panic while waiting](super::RelaxStrategy).
/// One in `unpark`, or in cloning or dropping a thread, aborts. The hooks must not wait for anything
/// that sleeps through them.
///
/// ```
/// use localspin::relax::{Park, Scheduler};
/// use std::sync::{Arc, Condvar, Mutex};
///
/// /// A kernel would keep this flag in its task structure, under the scheduler's lock.
/// #[derive(Default)]
/// struct Token {
///     is_set: Mutex<bool>,
///     changed: Condvar,
/// }
///
/// thread_local!(static TOKEN: Arc<Token> = Arc::default());
///
/// struct Tasks;
///
/// impl Scheduler for Tasks {
///     fn yield_now() {
///         std::thread::yield_now();
///     }
/// }
///
/// impl Park for Tasks {
///     type Thread = Arc<Token>;
///
///     fn current() -> Arc<Token> {
///         TOKEN.with(Arc::clone)
///     }
///
///     fn park() {
///         let token = Self::current();
///         let is_set = token.is_set.lock().unwrap();
///         *token.changed.wait_while(is_set, |is_set| !*is_set).unwrap() = false;
///     }
///
///     fn unpark(token: Arc<Token>) {
///         *token.is_set.lock().unwrap() = true;
///         token.changed.notify_one();
///     }
/// }
///
/// static COUNT: localspin::sleep::Mutex<u32, Tasks> = localspin::sleep::Mutex::new(0);
/// std::thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(|| *COUNT.lock() += 1)));
/// assert_eq!(*COUNT.lock(), 8);
/// ```
pub trait Park: Scheduler {
    /// Names a thread, such as by a number or a counted reference. It is cloned with interrupts masked.
    type Thread: Clone + Sync + 'static;

    /// Parks as [`park`](Self::park) does, but for no longer than about the given time. It may
    /// return early, and the time may be very long.
    ///
    /// The timeouts in [`sleep`](crate::sleep) need this hook, and need the same type to implement
    /// [`Clock`](crate::timed::Clock). They do not compile without both.
    const PARK_TIMEOUT: Option<fn(Duration)> = None;

    /// Not public API: false for the crate's own type that only spins.
    #[doc(hidden)]
    const SLEEPS: bool = true;

    /// The calling thread.
    fn current() -> Self::Thread;

    /// Sleeps until the calling thread's token is set, and clears it. It may also return for no
    /// reason.
    fn park();

    /// Sets `thread`'s token, which ends its present `park` or else its next one. After that `park`
    /// it sees all that the caller wrote before. The thread may have exited.
    ///
    /// It runs wherever a sleeper is woken, which may be in a handler, under a spin lock, masked or
    /// with preemption off. So it must not sleep.
    fn unpark(thread: Self::Thread);

    /// Not public API: lets the crate's own types, which have no tokens, watch the waiter's node.
    #[doc(hidden)]
    #[inline]
    fn rest<W: Wait>(rest: Rest<'_>) {
        match (rest.timeout, Self::PARK_TIMEOUT) {
            (Some(timeout), Some(park_timeout)) => park_timeout(timeout),
            _ => Self::park(),
        }
    }
}

/// One sleep of a parked waiter. It cannot be named outside the crate, so [`Park::rest`] cannot be
/// overridden there.
#[allow(missing_debug_implementations)]
#[allow(dead_code, reason = "sleeping needs compare-and-swap")]
pub struct Rest<'a> {
    /// The status of the waiter's node.
    pub(crate) status: &'a AtomicU8,
    pub(crate) timeout: Option<Duration>,
    /// Asks the waiter's `give_up` again, if it has one.
    pub(crate) gives_up: Option<&'a mut dyn FnMut() -> bool>,
}
