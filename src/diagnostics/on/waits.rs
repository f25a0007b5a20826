//! Waits that last too long.

use super::caller::Caller;
use super::holds::{Entry, Record, Seen, State};
use super::node::Node;
use super::records::{Desk, View, Written};
use crate::diagnostics::{Diagnostics, Leave, Report, Site};
use crate::kernel::reporting::{Poll, Threshold};
use core::ops::ControlFlow::Break;
use core::ptr;
use core::time::Duration;

const NANOS_PER_SECOND: u128 = 1_000_000_000;

impl Threshold {
    /// Reads the clock at the start of a wait.
    #[inline(never)]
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

impl Seen {
    /// The ticks that a wait has lasted, if that is too long for its own kernel and has not been reported.
    #[inline(never)]
    fn overdue(&self) -> Option<u64> {
        // Another image's clock and handler are not ours to call.
        let is_ours = |hooks: &_| ptr::eq(hooks, &super::IN_THIS_IMAGE);
        if self.state != State::Watched || !self.settings.hooks.is_some_and(is_ours) {
            return None;
        }
        let threshold = self.settings.threshold.as_ref()?;
        let ticks = || {
            let ticks = (threshold.ticks_between)(self.since, (threshold.now)());
            threshold.reached_after(ticks).map(|_| ticks)
        };
        // It takes two readings, in case one is a stray.
        Some(ticks()?.min(ticks()?))
    }

    /// For a wait that has just ended: if it was too long, a record from which to [`report_late`].
    #[inline(never)]
    pub(super) fn late(&self) -> Option<Entry> {
        let since = self.overdue().filter(|_| self.settle())?;
        let record = || Record { since, leave: Leave::None, lock: Node::lock(0, None), ..**self };
        View::of(self.settings).holds().enter(self.context(), (State::Late, self.access), record)
    }

    #[inline(never)]
    fn long_wait(&self, desk: Desk, ticks: u64, held: Option<Site>) -> Option<Written> {
        let waited = self.settings.threshold.as_ref()?.reached_after(ticks)?;
        Some(desk.write(|| Report::LongWait { wanted: self.site, held, waited }))
    }
}

pub(super) fn report_late(caller: &Caller, late: &Seen) {
    let desk = caller.tables.desk();
    caller.send(Break(desk.and_then(|(desk, _)| late.long_wait(desk, late.since, None))));
}

/// Runs in a kernel's wait loop, and reports the caller's own wait.
pub(in crate::diagnostics) const POLL: Option<Poll> = Some(poll);

#[inline(never)]
fn poll(settings: &'static Diagnostics, cpu: fn() -> usize) {
    let caller = Caller::new(settings, cpu);
    check(&caller, caller.records());
}

pub(in crate::diagnostics) fn watchdog(settings: &'static Diagnostics, cpu: fn() -> usize) {
    let caller = Caller::new(settings, cpu);
    check(&caller, caller.tables.holds().all(Some(State::Watched)));
}

#[inline(always)]
fn check(caller: &Caller, waits: impl Iterator<Item = Seen>) {
    for wait in waits {
        if let Some(ticks) = wait.overdue()
            && !caller.standing(0).reporting
            && let Some((desk, _)) = caller.tables.desk()
            && wait.settle()
            && let Some(written) = wait.long_wait(desk, ticks, holder(caller, &wait))
        {
            caller.send_to(wait.settings.handler, written);
        }
    }
}

/// The waiter's own hold, as in an upgrade, is named only if there is no other.
#[inline(never)]
fn holder(caller: &Caller, wait: &Seen) -> Option<Site> {
    let mut found = None;
    for hold in caller.tables.holds().all(Some(State::Holding)) {
        if hold.lock.number == wait.lock.number
            && (found.is_none() || hold.context() != wait.context())
        {
            found = Some(hold.site);
        }
    }
    found
}
