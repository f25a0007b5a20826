//! Who is running, and how they enter a record or make a report.

use super::holds::{Entry, MOST_HELD, Record, Seen, State};
use super::node::{Node, WaitFor};
use super::order::{Edge, FAULT, Known};
use super::records::{Desk, View, Written};
use crate::diagnostics::{Class, Diagnostics, Leave, Report, Site};
use crate::kernel::Kernel;
use crate::kernel::reporting::{Place, notes::Waiters};
use crate::layer::Access;
use core::ops::ControlFlow::{self, Break};
use core::panic::Location;

/// A check breaks off at a fault, with a report unless that has been made or there is no desk for it.
///
/// The handler is called only once the check has returned, which keeps the stack shallow.
pub(super) type Verdict = ControlFlow<Option<Written>>;

pub(super) struct Caller {
    pub(super) settings: &'static Diagnostics,
    pub(super) tables: View,
    pub(super) cpu: usize,
    pub(super) context: usize,
}

/// What a context is doing.
#[derive(Clone, Copy)]
pub(super) struct Standing {
    /// Whether there is room on its record for another lock.
    has_room: bool,
    pub(super) reporting: bool,
    pub(super) leave: Leave,
}

impl Caller {
    pub(super) fn of<K: Kernel>() -> Self {
        Self::new(const { &Diagnostics::of::<K>() }, K::cpu)
    }

    pub(super) fn new(settings: &'static Diagnostics, cpu: fn() -> usize) -> Self {
        let cpu = cpu();
        let context = settings.context.map_or(cpu, |current| current());
        Self { settings, tables: View::of(settings), cpu, context }
    }

    pub(super) fn site(&self, location: Place) -> Site {
        Site { location, cpu: self.cpu }
    }

    pub(super) fn records(&self) -> impl Iterator<Item = Seen> + use<> {
        self.tables.holds().of(self.context)
    }

    pub(super) fn holds(&self) -> impl Iterator<Item = Seen> + use<> {
        self.records().filter(|record| record.state == State::Holding)
    }

    /// The standing for taking the lock with this number, or with 0 for no lock.
    #[inline(never)]
    pub(super) fn standing(&self, number: usize) -> Standing {
        let (mut locks, mut reporting, mut leave) = (0, false, Leave::None);
        for record in self.records() {
            match record.state {
                State::Reporting => reporting = true,
                State::Nesting | State::Late => leave = leave.max(record.leave),
                _ => (locks, leave) = (locks + 1, leave.max(record.leave_for(number))),
            }
        }
        Standing { has_room: locks < MOST_HELD, reporting, leave }
    }

    /// A record that is not about a lock yet.
    pub(super) fn record(&self, place: Place, leave: Leave) -> Record {
        let (lock, waiters) = (Node::lock(0, None), Waiters::Spin);
        let (site, settings) = (self.site(place), self.settings);
        Record { lock, address: 0, waiters, leave, is_upgrade: false, site, since: 0, settings }
    }

    /// Enters an attempt, which `waits` with no deadline or else can fail, or reports that there is no room.
    #[inline(always)]
    pub(super) fn enter(
        &self,
        record: &mut Record,
        access: Access,
        waits: bool,
        standing: Standing,
    ) -> Option<Entry> {
        let state = match &self.settings.threshold {
            _ if !waits => State::Passing,
            Some(threshold) if !standing.reporting => {
                record.since = threshold.start();
                State::Watched
            }
            _ => State::Waiting,
        };
        let enter = || self.tables.holds().enter(self.context, (state, access), || *record);
        let entry = standing.has_room.then(enter).flatten();
        if entry.is_none()
            && !standing.reporting
            && let Some((desk, _)) = self.tables.desk()
            && self.tables.common().is_first_overflow()
        {
            self.send(Break(Some(desk.write(|| Report::Untracked { wanted: record.site }))));
        }
        entry
    }

    fn mark(&self, state: State, leave: Leave) -> Option<Entry> {
        let record = || self.record(Location::caller(), leave);
        self.tables.holds().enter(self.context, (state, Access::Shared), record)
    }

    /// Calls the handler if there is a report. The caller is not in the handler already.
    #[inline(always)]
    pub(super) fn send(&self, verdict: Verdict) {
        if let Break(Some(written)) = verdict {
            self.send_to(self.settings.handler, written);
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn send_to(&self, handler: fn(&Report), mut written: Written) {
        // The mark turns the checks off, so that the handler never recurses.
        if let Some(_mark) = self.mark(State::Reporting, Leave::None) {
            handler(written.report());
        }
    }

    /// A desk for a report about a class and a place, unless one has been made.
    #[inline(always)]
    pub(super) fn desk_once(&self, class: Class, place: Place) -> Option<Desk> {
        // An edge in the graph notes that it has.
        let note = Edge {
            held: Node::whole(class),
            held_at: place,
            access: Access::Exclusive,
            wanted: Node::whole(Class::MadeAt(place)),
            wanted_at: place,
            wait: WaitFor::Anyone,
            is_wrong: true,
        };
        let (desk, _) =
            (self.tables.knows(&note) != Known::AsFault).then(|| self.tables.desk())??;
        self.tables.add(&note, FAULT);
        self.tables.common().is_news(note.hash()).then_some(desk)
    }
}

/// Gives the caller `leave` until the result is dropped.
pub(in crate::diagnostics) fn give<K: Kernel>(leave: Leave) -> impl Sized {
    let caller = Caller::of::<K>();
    (caller.standing(0).leave < leave).then(|| caller.mark(State::Nesting, leave))
}
