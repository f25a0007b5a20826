//! Who is running, and how they enter a record or make a report.

use super::holds::{Entry, MOST_HELD, Record, State};
use super::node::Node;
use super::order::{Edge, Known};
use super::records::View;
use crate::diagnostics::{Diagnostics, Report, Site};
use crate::kernel::Kernel;
use crate::kernel::reporting::Place;
use crate::layer::Access;
use core::panic::Location;

pub(super) struct Caller<'a> {
    pub(super) settings: &'a Diagnostics,
    pub(super) tables: View,
    pub(super) cpu: usize,
    pub(super) context: usize,
}

/// What a context is doing.
#[derive(Clone, Copy, Default)]
pub(super) struct Standing {
    /// How many locks it holds or is trying for.
    pub(super) locks: usize,
    pub(super) reporting: bool,
    pub(super) nesting: bool,
}

impl Caller<'static> {
    pub(super) fn of<K: Kernel>() -> Self {
        Self::new(const { &Diagnostics::of::<K>() }, K::cpu)
    }
}

impl<'a> Caller<'a> {
    pub(super) fn new(settings: &'a Diagnostics, cpu: fn() -> usize) -> Self {
        let cpu = cpu();
        let context = settings.context.map_or(cpu, |current| current());
        Self { settings, tables: View::of(settings), cpu, context }
    }

    pub(super) fn site(&self, location: Place) -> Site {
        Site { location, cpu: self.cpu }
    }

    pub(super) fn records(&self) -> impl Iterator<Item = Record> + use<> {
        self.tables.holds.of(self.context).map(|seen| seen.record)
    }

    pub(super) fn holds(&self) -> impl Iterator<Item = Record> + use<> {
        self.records().filter(|record| record.state == State::Holding)
    }

    pub(super) fn standing(&self) -> Standing {
        self.records().fold(Standing::default(), |so_far, record| match record.state {
            State::Reporting => Standing { reporting: true, ..so_far },
            State::Nesting => Standing { nesting: true, ..so_far },
            _ => Standing { locks: so_far.locks + 1, ..so_far },
        })
    }

    /// A record of an attempt that can fail.
    pub(super) fn record(&self, lock: Node, access: Access, place: Place) -> Record {
        let (state, context, site) = (State::Passing, self.context, self.site(place));
        Record { state, access, context, lock, sleeping: false, site, since: 0, settings: None }
    }

    /// Enters a record of a lock, or reports that there is no room.
    pub(super) fn enter(&self, record: &Record, standing: Standing) -> Option<Entry> {
        let entry = (standing.locks < MOST_HELD).then(|| self.tables.holds.enter(record)).flatten();
        if entry.is_none() {
            self.overflow(record.site);
        }
        entry
    }

    #[cold]
    #[inline(never)]
    fn overflow(&self, wanted: Site) {
        if let Some(reporter) = self.reporter(wanted)
            && self.tables.common.is_first_overflow()
        {
            reporter.send(&Report::Untracked { wanted });
        }
    }

    /// Enters a record that is not about a lock.
    fn mark(&self, state: State, place: Place) -> Option<Entry> {
        let nothing = Node { number: 0, class: None };
        self.tables.holds.enter(&Record { state, ..self.record(nothing, Access::Shared, place) })
    }

    pub(super) fn reporter(&self, about: Site) -> Option<Reporter> {
        if self.standing().reporting {
            return None;
        }
        let mark = self.mark(State::Reporting, about.location)?;
        Some(Reporter { handler: self.settings.handler, _mark: mark })
    }

    /// The report is made here, so that only a faulty program needs the stack for one.
    #[cold]
    #[inline(never)]
    pub(super) fn report(&self, about: Site, report: impl FnOnce() -> Report) {
        if let Some(reporter) = self.reporter(about) {
            reporter.send(&report());
        }
    }

    /// Makes a report about two things, unless one has been made.
    #[cold]
    pub(super) fn report_once(
        &self,
        things: [Node; 2],
        about: Site,
        report: impl FnOnce() -> Report,
    ) {
        let note = Edge::note(things[0], things[1], about.location);
        if self.tables.graph.knows(&note) != Known::AsFault {
            self.tables.graph.add_fault(&note);
            if self.tables.common.is_news(note.hash()) {
                self.report(about, report);
            }
        }
    }
}

/// The right to call the handler. A context has one at a time, so the handler never recurses.
pub(super) struct Reporter {
    pub(super) handler: fn(&Report),
    _mark: Entry,
}

impl Reporter {
    pub(super) fn send(self, report: &Report) {
        (self.handler)(report);
    }
}

pub(in crate::diagnostics) fn nested<T>(
    settings: &Diagnostics,
    cpu: fn() -> usize,
    take: impl FnOnce() -> T,
) -> T {
    let _mark = settings.by_class.then(|| Caller::new(settings, cpu)).and_then(|caller| {
        (!caller.standing().nesting).then(|| caller.mark(State::Nesting, Location::caller()))
    });
    take()
}
