//! The user's clock, and arithmetic on its wrapping readings.

use core::marker::PhantomData;
use core::time::Duration;

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// A counter that goes up at a steady rate. It may wrap.
///
/// A timeout may be many times longer than the counter's period, because a waiter adds up the steps
/// between its readings. A step of half the period or more is taken to be backwards, so a waiter that
/// was stopped for that long times out late.
///
/// One stray reading, such as a counter gives when its two halves are read across a carry, does not
/// end a timeout early. The waiter gives up only when two readings in a row are past the deadline, or
/// when the one that is past it came at exactly the pace of the one before.
///
/// If the counter is set back, a timeout lasts at most its whole time again. A deadline moves with the counter.
///
/// A wrong clock spoils the timing and nothing else.
///
/// ```
/// use core::time::Duration;
/// use localspin::timed::{Clock, Mutex};
/// # use core::sync::atomic::{AtomicU32, Ordering};
/// # static REGISTER: AtomicU32 = AtomicU32::new(u32::MAX - 9);
/// # fn read_timer_register() -> u32 { REGISTER.fetch_add(1, Ordering::Relaxed) }
///
/// struct Timer;
///
/// impl Clock for Timer {
///     type Instant = u32;
///
///     fn now() -> u32 {
///         read_timer_register()
///     }
///
///     fn ticks_per_second() -> u64 {
///         32_768
///     }
/// }
///
/// static BUS: Mutex<(), Timer> = Mutex::new(());
///
/// let _held = BUS.lock();
/// assert!(BUS.try_lock_for(Duration::from_millis(2)).is_none());
/// assert!(BUS.try_lock_until(Timer::now().wrapping_add(50)).is_none());
/// ```
pub trait Clock {
    /// A reading: `u16`, `u32` or `u64`. It is also what `try_lock_until` takes, as a deadline less
    /// than half a period ahead. Any other deadline has passed.
    type Instant: Reading;

    /// The counter's width, if that is less than `Instant`'s: 24 for a Cortex-M's SysTick.
    const BITS: u32 = <Self::Instant as Reading>::BITS;

    /// Reads the counter. For one that counts down, give the complement, `!value`.
    fn now() -> Self::Instant;

    /// The counter's rate.
    fn ticks_per_second() -> u64;
}

/// Makes `$scheduler` a [`Clock`] that reads `$clock`. The brackets hold the `impl`'s parameters.
macro_rules! clock_of {
    ([$($params:tt)*] $scheduler:ty = $clock:ty) => {
        impl<$($params)*> Clock for $scheduler {
            type Instant = <$clock as Clock>::Instant;

            const BITS: u32 = <$clock as Clock>::BITS;

            #[inline]
            fn now() -> Self::Instant {
                <$clock>::now()
            }

            #[inline]
            fn ticks_per_second() -> u64 {
                <$clock>::ticks_per_second()
            }
        }
    };
}
pub(crate) use clock_of;

/// What a counter's value can be. It is `pub` only to be a bound, and cannot be named outside.
#[diagnostic::on_unimplemented(note = "a clock's `Instant` is `u16`, `u32` or `u64`")]
pub trait Reading: Copy {
    const BITS: u32;

    fn ticks(self) -> u64;

    /// The reading that comes `ticks` later, wrapping, if there can be one.
    fn after(self, ticks: u64) -> Option<Self>;
}

macro_rules! readings {
    ($($int:ty),*) => {$(
        impl Reading for $int {
            const BITS: u32 = <$int>::BITS;

            #[inline]
            fn ticks(self) -> u64 {
                self.into()
            }

            #[inline]
            fn after(self, ticks: u64) -> Option<Self> {
                Some(self.wrapping_add(ticks.try_into().ok()?))
            }
        }
    )*};
}

readings!(u16, u32, u64);

/// The bits of a reading that count.
#[inline]
pub(crate) fn mask<C: Clock>() -> u64 {
    const {
        assert!(
            2 <= C::BITS && C::BITS <= <C::Instant as Reading>::BITS,
            "`Clock::BITS` must be from 2 to the width of `Clock::Instant`"
        );
        u64::MAX >> (u64::BITS - C::BITS)
    }
}

/// The ticks from `earlier` to `later`, or 0 if they are the other way round.
#[inline]
pub(crate) fn ticks_between<C: Clock>(earlier: u64, later: u64) -> u64 {
    let mask = mask::<C>();
    let step = later.wrapping_sub(earlier) & mask;
    if step <= mask / 2 { step } else { 0 }
}

/// The ticks from `earlier` to `later`, which are negative if they are the other way round.
#[inline]
fn step_between<C: Clock>(earlier: u64, later: u64) -> i64 {
    let unused = mask::<C>().leading_zeros();
    (later.wrapping_sub(earlier) << unused).cast_signed() >> unused
}

/// How far the counter must move for `time` to have passed for certain.
pub(crate) fn ticks_in<C: Clock>(time: Duration) -> u64 {
    let rate = C::ticks_per_second();
    let nanos = u64::from(time.subsec_nanos());
    // In two parts, so that neither product overflows.
    let fraction = nanos * (rate / NANOS_PER_SECOND)
        + (nanos * (rate % NANOS_PER_SECOND)).div_ceil(NANOS_PER_SECOND);
    let ticks = time.as_secs().saturating_mul(rate).saturating_add(fraction);
    // One more, since the present tick may be all but over.
    ticks.saturating_add(u64::from(ticks != 0))
}

/// A wait's remaining time.
pub(crate) struct Countdown<C> {
    /// The latest reading.
    last: u64,
    /// The step that led to it.
    pace: Option<i64>,
    /// The ticks from that reading to the deadline. A stray reading's error is undone by the next.
    left: i128,
    /// The whole timeout, if the wait was given one. More is left only if the clock has gone back.
    most: Option<u64>,
    /// Whether the deadline was worked out from the first reading, which may have been a stray one.
    start_in_doubt: bool,
    clock: PhantomData<C>,
}

impl<C: Clock> Countdown<C> {
    pub(crate) fn lasting(timeout: Duration) -> Self {
        let most = ticks_in::<C>(timeout);
        let (last, left, most) = (C::now().ticks(), most.into(), Some(most));
        Self { last, pace: None, left, most, start_in_doubt: true, clock: PhantomData }
    }

    pub(crate) fn until(deadline: C::Instant) -> Self {
        let last = C::now().ticks();
        let left = step_between::<C>(last, deadline.ticks()).into();
        Self { last, pace: None, left, most: None, start_in_doubt: false, clock: PhantomData }
    }

    /// Reads the clock, and says whether the deadline has certainly passed.
    pub(crate) fn is_over(&mut self) -> bool {
        let now = C::now().ticks();
        let step = step_between::<C>(self.last, now);
        let steady = self.pace == Some(step);
        let had_gone_back = self.excess() != 0;
        if let Some(first) = self.pace
            && core::mem::take(&mut self.start_in_doubt)
            && !steady
        {
            // Count from the later of the first two readings.
            self.left += i128::from(first.max(0));
        }
        let was_over = self.left <= 0;
        (self.last, self.pace) = (now, Some(step));
        self.left -= i128::from(step);
        if had_gone_back {
            // If it is still back, that was no stray reading. The timeout starts again.
            self.left -= self.excess();
        }
        self.left <= 0 && (was_over || steady)
    }

    fn excess(&self) -> i128 {
        self.most.map_or(0, |most| (self.left - i128::from(most)).max(0))
    }

    /// How long to sleep before the next [`is_over`](Self::is_over): until the deadline, but for no
    /// more than a quarter of the clock's period, so that the step is still seen to be forwards.
    pub(crate) fn remaining(&self) -> Duration {
        if self.excess() != 0 {
            return Duration::ZERO;
        }
        let ticks = self.left.clamp(0, (mask::<C>() / 4 + 1).into()).cast_unsigned();
        let rate = C::ticks_per_second().max(1).into();
        Duration::from_nanos_u128((ticks * u128::from(NANOS_PER_SECOND)).div_ceil(rate))
    }
}
