//! With the feature: what happens around each acquisition.
//!
//! Nothing here waits or allocates, so it works in any handler.

mod holds;
mod order;
mod slot;
mod waits;

pub(super) use waits::POLL;
pub(super) use waits::watchdog;

use super::{Contention, Diagnostics, Report, Site};
use crate::kernel::Kernel;
use crate::layer::{Access, Attempt, Bracket, Token};
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicBool, AtomicUsize};
use crate::wait::abort_on_unwind;
use core::marker::PhantomData;
use core::panic::Location;
use core::time::Duration;
use holds::{Entry, Record, State};
use order::Edge;

/// Names a lock wherever it moves to, and is not reused when it is dropped.
#[derive(Clone, Copy, PartialEq, Eq)]
struct LockId(usize);

/// A lock's number and counts.
pub(super) struct Tracker<K> {
    /// 0 until the first use.
    id: AtomicUsize,
    attempts: AtomicUsize,
    contended: AtomicUsize,
    kernel: PhantomData<fn() -> K>,
}

impl<K> Tracker<K> {
    pub(super) fn contention(&self) -> Option<Contention> {
        let (attempts, contended) = (self.attempts.load(Relaxed), self.contended.load(Relaxed));
        Some(Contention { attempts, contended })
    }

    fn id(&self) -> LockId {
        static LAST: AtomicUsize = AtomicUsize::new(0);

        LockId(match self.id.load(Relaxed) {
            0 => {
                let new = LAST.fetch_add(1, Relaxed).wrapping_add(1);
                self.id.compare_exchange(0, new, Relaxed, Relaxed).err().unwrap_or(new)
            }
            id => id,
        })
    }
}

impl<K: Kernel> Bracket for Tracker<K> {
    const INIT: Self = {
        _ = Diagnostics::of::<K>();
        Self {
            id: AtomicUsize::new(0),
            attempts: AtomicUsize::new(0),
            contended: AtomicUsize::new(0),
            kernel: PhantomData,
        }
    };

    type Token = Tracked<K>;

    #[track_caller]
    fn open(&self, access: Access, attempt: Attempt, busy: impl FnOnce() -> bool) -> Tracked<K> {
        self.attempts.fetch_add(1, Relaxed);
        if busy() {
            self.contended.fetch_add(1, Relaxed);
        }
        let caller = Caller::of::<K>();
        let record = caller.record(self.id());
        let entry = match attempt {
            Attempt::Endless => {
                caller.check(record, |held| excludes(held, access), true);
                caller.wait(record)
            }
            Attempt::Fallible => caller.enter(record),
        };
        Tracked { entry, upgrade: None, late: None, kernel: PhantomData }
    }
}

/// Whether one access keeps the other out on every reader-writer lock.
fn excludes(held: Access, wanted: Access) -> bool {
    use Access::{Exclusive, Upgradable};
    matches!((held, wanted), (Exclusive, _) | (_, Exclusive) | (Upgradable, Upgradable))
}

/// One attempt's entries in the table of holds.
#[allow(missing_debug_implementations, reason = "cannot be named outside the crate")]
pub struct Tracked<K> {
    entry: Option<Entry>,
    upgrade: Option<Entry>,
    /// A long wait that nobody noticed in time.
    late: Option<Late>,
    kernel: PhantomData<fn() -> K>,
}

impl<K: Kernel> Token for Tracked<K> {
    fn holds(&mut self, access: Access) {
        let Some(entry) = &self.entry else { return };
        let upgrade = self.upgrade.take();
        // The clock is the user's, and the lock has no guard yet.
        if let Some(threshold) = Diagnostics::of::<K>().threshold
            && let Some(seen) = upgrade.as_ref().unwrap_or(entry).read()
            && let Some(waited) = abort_on_unwind(|| threshold.overdue(seen.record))
            && seen.settle()
        {
            self.late.get_or_insert_with(|| Late {
                wait: seen.record,
                waited,
                caller: Caller::of::<K>,
            });
        }
        entry.set(State::Holding(access));
    }

    #[track_caller]
    fn upgrading(&mut self, attempt: Attempt) {
        if attempt == Attempt::Endless
            && let Some(held) = self.entry.as_ref().and_then(Entry::read)
        {
            let caller = Caller::of::<K>();
            let record = caller.record(held.record.lock);
            caller.check(record, |held| held == Access::Shared, false);
            self.upgrade = caller.wait(record);
        }
    }

    fn releasing(&mut self) {
        // Before the lock is free: a handler that took it then would seem to deadlock.
        self.entry = None;
    }
}

/// Reports a finished wait when dropped, which is after the release: the handler may want the lock.
struct Late {
    wait: Record,
    waited: Duration,
    caller: fn() -> Caller,
}

impl Drop for Late {
    fn drop(&mut self) {
        let report = Report::LongWait { wanted: self.wait.site, held: None, waited: self.waited };
        (self.caller)().report(self.wait, report);
    }
}

/// Who is running.
#[derive(Clone, Copy)]
struct Caller {
    settings: Diagnostics,
    cpu: usize,
    context: usize,
}

impl Caller {
    fn new(settings: Diagnostics, cpu: fn() -> usize) -> Self {
        let cpu = cpu();
        Self { settings, cpu, context: settings.context.map_or(cpu, |current| current()) }
    }

    fn of<K: Kernel>() -> Self {
        Self::new(const { Diagnostics::of::<K>() }, K::cpu)
    }

    #[track_caller]
    fn record(self, lock: LockId) -> Record {
        let site = Site { location: Location::caller(), cpu: self.cpu };
        Record { state: State::Idle, context: self.context, lock, site, since: 0 }
    }

    /// Reports what is wrong with waiting for `wanted`, given what the caller holds.
    fn check(self, wanted: Record, in_the_way: impl Fn(Access) -> bool, sets_order: bool) {
        if self.is_reporting() {
            return;
        }
        for held in holds::of(self.context).map(|seen| seen.record) {
            let State::Holding(access) = held.state else { continue };
            let edge = Edge {
                outer: held.lock,
                inner: wanted.lock,
                outer_place: held.site.location,
                inner_place: wanted.site.location,
            };
            let report = if held.lock == wanted.lock {
                in_the_way(access)
                    .then_some(Report::SelfDeadlock { wanted: wanted.site, held: held.site })
            } else {
                sets_order.then(|| edge.add()).flatten().map(|back| Report::Inversion {
                    wanted: wanted.site,
                    held: held.site,
                    earlier_outer: back.outer_place,
                    earlier_inner: back.inner_place,
                })
            };
            if let Some(report) = report {
                self.report(wanted, report);
            }
        }
    }

    fn wait(self, record: Record) -> Option<Entry> {
        match self.settings.threshold {
            Some(threshold) if !self.is_reporting() => {
                self.enter(Record { state: State::Waiting, since: threshold.start(), ..record })
            }
            _ => self.enter(record),
        }
    }

    fn enter(self, record: Record) -> Option<Entry> {
        static OVERFLOWED: AtomicBool = AtomicBool::new(false);

        let entry = record.enter();
        if entry.is_none()
            && let Some(reporter) = Reporter::begin(self, record)
            && !OVERFLOWED.swap(true, Relaxed)
        {
            reporter.send(Report::Untracked { wanted: record.site });
        }
        entry
    }

    fn is_reporting(self) -> bool {
        holds::of(self.context).any(|seen| seen.record.state == State::Reporting)
    }

    fn report(self, about: Record, report: Report) {
        if let Some(reporter) = Reporter::begin(self, about) {
            reporter.send(report);
        }
    }
}

/// The right to call the handler. A context has one at a time, so the handler never recurses.
struct Reporter {
    handler: fn(&Report),
    _mark: Entry,
}

impl Reporter {
    fn begin(caller: Caller, about: Record) -> Option<Self> {
        if caller.is_reporting() {
            return None;
        }
        let mark = Record { state: State::Reporting, context: caller.context, ..about }.enter()?;
        Some(Self { handler: caller.settings.handler, _mark: mark })
    }

    fn send(self, report: Report) {
        (self.handler)(&report);
    }
}
