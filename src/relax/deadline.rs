//! When a sleeper gives up.

use super::Park;
use crate::clock::{Clock, Countdown};
use crate::wait::Forever;
use core::time::Duration;

/// When a wait's time is up. `I` is the scheduler's [`Clock::Instant`], and a `Duration` converts to it.
///
/// ```
/// # #[cfg(feature = "std")] {
/// use localspin::{relax::StdScheduler, sleep::{Timeout, WaitQueue}};
/// use std::time::{Duration, Instant};
///
/// let (queue, moment) = (WaitQueue::<StdScheduler>::new(), Duration::from_millis(1));
/// assert!(!queue.wait_until_within(|| false, moment));
/// assert!(!queue.wait_until_within(|| false, Timeout::At(Instant::now() + moment)));
/// # }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timeout<I> {
    /// This long after the wait begins.
    After(Duration),
    /// At this reading of the clock, which is less than half its period ahead. Any other has passed.
    At(I),
}

impl<I> From<Duration> for Timeout<I> {
    #[inline]
    fn from(time: Duration) -> Self {
        Self::After(time)
    }
}

/// What ends a sleep, other than a wake-up. It is `pub` only to be a bound, and cannot be named outside.
pub trait Deadline {
    /// Whether time alone ends it.
    #[inline]
    fn is_timed(&self) -> bool {
        true
    }

    /// Whether [`gives_up`](Self::gives_up) can say yes.
    #[inline]
    fn can_give_up(&self) -> bool {
        false
    }

    /// Whether to stop, for either reason.
    fn is_over(&mut self) -> bool;

    /// How long it may sleep before it asks again, if not for ever.
    fn next_sleep(&mut self) -> Option<Duration>;

    /// Whether to stop, whatever the time.
    #[inline]
    fn gives_up(&mut self) -> bool {
        false
    }
}

impl Deadline for Forever {
    #[inline]
    fn is_timed(&self) -> bool {
        false
    }

    #[inline]
    fn is_over(&mut self) -> bool {
        false
    }

    #[inline]
    fn next_sleep(&mut self) -> Option<Duration> {
        None
    }
}

/// A timeout on the clock of the scheduler `P`, which must have a timed park. A caller that need not
/// wait never reads the clock.
pub(crate) struct Timer<P: Clock>(Timeout<P::Instant>, Option<Countdown<P>>);

impl<P: Park + Clock> Timer<P> {
    #[inline]
    pub(crate) fn new(timeout: impl Into<Timeout<P::Instant>>) -> Self {
        const {
            assert!(
                P::PARK_TIMEOUT.is_some(),
                "localspin: this scheduler cannot sleep with a timeout; set Park::PARK_TIMEOUT"
            );
        }
        Self(timeout.into(), None)
    }

    #[inline]
    pub(crate) fn at(deadline: P::Instant) -> Self {
        Self::new(Timeout::At(deadline))
    }

    fn countdown(&mut self) -> &mut Countdown<P> {
        self.1.get_or_insert_with(|| match self.0 {
            Timeout::After(time) => Countdown::lasting(time),
            Timeout::At(deadline) => Countdown::until(deadline),
        })
    }
}

impl<P: Park + Clock> Deadline for Timer<P> {
    fn is_over(&mut self) -> bool {
        self.countdown().is_over()
    }

    fn next_sleep(&mut self) -> Option<Duration> {
        Some(self.countdown().remaining())
    }
}

/// The user's `give_up`, beside another deadline. It is not asked again once it has said yes.
pub(crate) struct Unless<F, D> {
    give_up: F,
    has_given_up: bool,
    deadline: D,
}

impl<F: FnMut() -> bool, D: Deadline> Unless<F, D> {
    #[inline]
    pub(crate) fn new(give_up: F, deadline: D) -> Self {
        Self { give_up, has_given_up: false, deadline }
    }
}

impl<F: FnMut() -> bool, D: Deadline> Deadline for Unless<F, D> {
    fn is_timed(&self) -> bool {
        self.deadline.is_timed()
    }

    fn can_give_up(&self) -> bool {
        true
    }

    #[inline]
    fn is_over(&mut self) -> bool {
        self.deadline.is_over() || self.gives_up()
    }

    #[inline]
    fn next_sleep(&mut self) -> Option<Duration> {
        self.deadline.next_sleep()
    }

    #[inline]
    fn gives_up(&mut self) -> bool {
        self.has_given_up = self.has_given_up || (self.give_up)();
        self.has_given_up
    }
}
