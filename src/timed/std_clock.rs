use crate::clock::{Clock, Reading, clock_of};
use crate::relax::StdScheduler;
use std::sync::LazyLock;
use std::time::Instant;

/// The standard library's clock. Deadlines are [`Instant`]s.
///
/// ```
/// use localspin::mutex::GenericMutex;
/// use localspin::{raw::Hybrid, timed::{StdClock, Timed}};
/// use std::time::{Duration, Instant};
///
/// let lock = GenericMutex::<Timed<Hybrid, StdClock>, _>::new(());
/// let _held = lock.lock();
///
/// let deadline = Instant::now() + Duration::from_millis(1);
/// assert!(lock.try_lock_until(deadline).is_none());
/// assert!(Instant::now() >= deadline);
/// ```
#[derive(Debug)]
pub struct StdClock;

/// Tick 0. It is earlier than every reading.
static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);

impl Clock for StdClock {
    type Instant = Instant;

    #[inline]
    fn now() -> Instant {
        LazyLock::force(&EPOCH);
        Instant::now()
    }

    #[inline]
    fn ticks_per_second() -> u64 {
        1_000_000_000
    }
}

clock_of!([] StdScheduler = StdClock);

impl Reading for Instant {
    const BITS: u32 = u64::BITS;

    #[inline]
    fn ticks(self) -> u64 {
        // Capped at 292 years, so that a far deadline does not wrap into the past.
        self.saturating_duration_since(*EPOCH).as_nanos().min(u128::from(u64::MAX / 2)) as u64
    }

    #[inline]
    fn after(self, ticks: u64) -> Option<Self> {
        self.checked_add(core::time::Duration::from_nanos(ticks))
    }
}
