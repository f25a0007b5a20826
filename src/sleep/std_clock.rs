//! The clock by which the standard library's threads time out.

use crate::{relax::StdScheduler, timed::Clock, timed::StdClock};

impl Clock for StdScheduler {
    type Instant = std::time::Instant;

    #[inline]
    fn now() -> Self::Instant {
        StdClock::now()
    }

    #[inline]
    fn ticks_per_second() -> u64 {
        StdClock::ticks_per_second()
    }
}
