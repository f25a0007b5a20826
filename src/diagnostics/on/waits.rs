//! Waits that last too long.

use super::holds::{self, Record, Seen, State};
use super::{Caller, Reporter};
use crate::diagnostics::{Diagnostics, Report};
use crate::kernel::reporting::{Poll, Threshold};
use core::time::Duration;

const NANOS_PER_SECOND: u128 = 1_000_000_000;

impl Threshold {
    /// Reads the clock at the start of a wait.
    pub(super) fn start(self) -> u64 {
        assert!(
            self.reached_after(u64::MAX >> (u64::BITS + 1 - self.bits)).is_some(),
            "localspin: the long-wait limit is half the clock's period or more; shorten it"
        );
        (self.now)()
    }

    /// How long a wait has lasted, if that is too long and has not been reported.
    pub(super) fn overdue(self, wait: Record) -> Option<Duration> {
        if wait.state != State::Waiting {
            return None;
        }
        self.reached_after((self.ticks_between)(wait.since, (self.now)()))
    }

    fn reached_after(self, ticks: u64) -> Option<Duration> {
        let rate = u128::from((self.ticks_per_second)().max(1));
        let scaled = u128::from(ticks) * NANOS_PER_SECOND;
        (scaled >= self.limit.as_nanos().saturating_mul(rate))
            .then(|| Duration::from_nanos_u128(scaled / rate))
    }
}

/// Runs in a kernel's wait loop, and reports the caller's own wait.
pub(in crate::diagnostics) const POLL: Option<Poll> = Some(|settings, cpu| {
    let caller = Caller::new(settings, cpu);
    report_overdue(caller, holds::of(caller.context));
});

pub(in crate::diagnostics) fn watchdog(settings: Diagnostics, cpu: fn() -> usize) {
    report_overdue(Caller::new(settings, cpu), holds::all());
}

fn report_overdue(caller: Caller, records: impl Iterator<Item = Seen>) {
    let Some(threshold) = caller.settings.threshold else { return };
    for seen in records {
        let wait = seen.record;
        if let Some(waited) = threshold.overdue(wait)
            && let Some(reporter) = Reporter::begin(caller, wait)
            && seen.settle()
        {
            let holds =
                |hold: &Record| hold.lock == wait.lock && matches!(hold.state, State::Holding(_));
            // The waiter's own hold, as in an upgrade, is named only if there is no other.
            let holders = holds::all().map(|seen| seen.record).filter(holds);
            let held =
                holders.min_by_key(|hold| hold.context == wait.context).map(|hold| hold.site);
            reporter.send(Report::LongWait { wanted: wait.site, held, waited });
        }
    }
}
