use super::queue::Verdict;
use crate::clock::{Clock, clock_of};
use crate::relax::{Park, Rest, Scheduler, Wait};
use crate::sync::Ordering::Relaxed;
use crate::sync::machine;
use crate::wait::{Horizon, Pace};
use core::marker::PhantomData;
use core::time::Duration;

/// Stands in for a scheduler where there is none: a waiter spins until it is woken.
///
/// It spins on its own stack, in the way that the object's `W` says, and may be woken by a handler
/// or by another CPU. For timeouts, give a [`Clock`] as `C`.
///
/// It asks a `give_up` again and again. It has no `park` to return, so the condition of a
/// [`WaitQueue`](super::WaitQueue) is tested only after a wake-up.
///
/// ```
#[doc = include_str!("../timed/example_clock.txt")]
/// use core::time::Duration;
/// use localspin::sleep::{Semaphore, Spinning};
///
/// static SAMPLES: Semaphore<Spinning<Timer>> = Semaphore::new(0);
///
/// assert!(SAMPLES.try_acquire_for(Duration::from_micros(50)).is_none());
/// SAMPLES.release();
/// SAMPLES.acquire().forget();
/// ```
#[derive(Debug)]
pub struct Spinning<C = ()>(PhantomData<fn() -> C>);

impl<C> Scheduler for Spinning<C> {
    #[inline]
    fn yield_now() {}
}

impl<C> Park for Spinning<C> {
    type Thread = ();

    const PARK_TIMEOUT: Option<fn(Duration)> = Some(|_| Self::park());
    const SLEEPS: bool = false;

    #[inline]
    fn current() {}

    #[inline]
    fn park() {
        machine::delay(1);
    }

    #[inline]
    fn unpark((): ()) {}

    #[inline]
    fn rest<W: Wait>(rest: Rest<'_>) {
        let status = rest.status.load(Relaxed);
        match (rest.timeout, rest.gives_up) {
            _ if Verdict::of(status).is_some() => {}
            (Some(_), _) => W::pause(1, Horizon::Bounded, 0),
            (None, Some(_)) => W::pause(1, Horizon::Open, 0),
            (None, None) => W::idle(rest.status, status, Pace::Watch, 0),
        }
    }
}

clock_of!([C: Clock] Spinning<C> = C);
