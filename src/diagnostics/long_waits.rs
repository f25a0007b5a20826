//! The setting that makes a kernel's waiters watch the time.

use super::{Diagnostics, tracking};
use crate::clock::{Clock, Reading, ticks_between};
use crate::kernel::reporting::Threshold;
use core::time::Duration;

impl Diagnostics {
    /// Reports waits without a deadline that last for `limit` by the clock `C`.
    ///
    /// Locking panics unless `limit` is less than half of the clock's period.
    #[must_use]
    pub const fn long_waits<C: Clock>(self, limit: Duration) -> Self {
        let threshold = Threshold {
            limit,
            now: || C::now().ticks(),
            ticks_between: ticks_between::<C>,
            ticks_per_second: C::ticks_per_second,
            bits: C::BITS,
        };
        Self { threshold: Some(threshold), poll: tracking::POLL, ..self }
    }
}
