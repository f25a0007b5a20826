//! Waits that last too long.

use super::caller::Caller;
use super::holds::{Record, Seen, State};
use crate::diagnostics::{Diagnostics, Report};
use crate::kernel::reporting::{Poll, Threshold};
use core::ptr;
use core::time::Duration;

const NANOS_PER_SECOND: u128 = 1_000_000_000;

impl Threshold {
    /// Reads the clock at the start of a wait.
    pub(super) fn start(&self) -> u64 {
        assert!(
            self.reached_after(u64::MAX >> (u64::BITS + 1 - self.bits)).is_some(),
            "localspin: the long-wait limit is half the clock's period or more; shorten it"
        );
        // The later of two readings, in case one is a stray.
        let (first, second) = ((self.now)(), (self.now)());
        if (self.ticks_between)(first, second) == 0 { first } else { second }
    }

    fn reached_after(&self, ticks: u64) -> Option<Duration> {
        let rate = u128::from((self.ticks_per_second)().max(1));
        let scaled = u128::from(ticks) * NANOS_PER_SECOND;
        (scaled >= self.limit.as_nanos().saturating_mul(rate))
            .then(|| Duration::from_nanos_u128(scaled / rate))
    }
}

impl Record {
    /// How long a wait has lasted, if that is too long for its own kernel and has not been reported.
    pub(super) fn overdue(&self) -> Option<Duration> {
        let State::Waiting { watched: true, .. } = self.state else { return None };
        // Another image's clock and handler are not ours to call.
        let is_ours = |hooks: &_| ptr::eq(hooks, &super::IN_THIS_IMAGE);
        let settings = self.settings.filter(|settings| settings.hooks.is_some_and(is_ours))?;
        let threshold = settings.threshold.as_ref()?;
        let waited =
            || threshold.reached_after((threshold.ticks_between)(self.since, (threshold.now)()));
        // It takes two readings, in case one is a stray.
        Some(waited()?.min(waited()?))
    }
}

/// Runs in a kernel's wait loop, and reports the caller's own wait.
pub(in crate::diagnostics) const POLL: Option<Poll> = Some(|settings, cpu| {
    let caller = Caller::new(&settings, cpu);
    caller.tables.holds.of(caller.context).for_each(|seen| check(&caller, &seen));
});

pub(in crate::diagnostics) fn watchdog(settings: &Diagnostics, cpu: fn() -> usize) {
    let caller = Caller::new(settings, cpu);
    caller.tables.holds.watched().for_each(|seen| check(&caller, &seen));
}

fn check(caller: &Caller<'_>, wait: &Seen) {
    if let Some(waited) = wait.record.overdue() {
        report(caller, wait, waited);
    }
}

#[cold]
#[inline(never)]
fn report(caller: &Caller<'_>, seen: &Seen, waited: Duration) {
    let wait = &seen.record;
    if let Some(settings) = wait.settings
        && let Some(mut reporter) = caller.reporter(wait.site)
        && seen.settle()
    {
        // The waiter's own hold, as in an upgrade, is named only if there is no other.
        let holders = caller.tables.holds.on(wait.lock).filter(|hold| hold.state == State::Holding);
        let held = holders.min_by_key(|hold| hold.context == wait.context).map(|hold| hold.site);
        reporter.handler = settings.handler;
        reporter.send(&Report::LongWait { wanted: wait.site, held, waited });
    }
}
