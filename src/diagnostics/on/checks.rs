//! What can be wrong with taking a lock or going to sleep, given what the caller holds.

use super::caller::{Caller, Verdict};
use super::cycles::Search;
use super::holds::{Record, Seen, State};
use super::node::{ACCESSES, Node, WaitFor};
use super::order::{Edge, Known};
use super::records::Written;
use crate::diagnostics::{Class, Diagnostics, InterruptState, Leave, Report};
use crate::kernel::reporting::{Place, notes::Waiters};
use crate::layer::Access::{self, Exclusive, Shared, Upgradable};
use core::ops::ControlFlow::{self, Break, Continue};
use core::ops::Range;

/// Whether `held` keeps out a wait for `wanted` on every reader-writer lock.
fn excludes(held: Access, wanted: Access, wait: WaitFor) -> bool {
    match wait {
        WaitFor::Anyone => {
            matches!((held, wanted), (Exclusive, _) | (_, Exclusive) | (Upgradable, Upgradable))
        }
        _ => wait.is_for(held),
    }
}

// What is always inlined here only calls the checks in turn, so that their frames do not pile up.
impl Caller {
    /// Checks a wait with no deadline.
    #[inline(always)]
    pub(super) fn check_wait(&self, wanted: &Record, access: Access, wait: WaitFor) -> Verdict {
        let is_under_others = self.check_own_holds(wanted, access, wait)?;
        if wanted.leave == Leave::Unshared {
            return Continue(());
        }
        if self.interrupt_state() == Some(InterruptState::InHandler) {
            Search::check(self, |search| self.order_in_handler(search, wanted, access, wait))?;
        }
        if is_under_others && self.settings.by_class && wanted.leave != Leave::Child {
            if let Some(held) = self.same_class(wanted, wait) {
                return Break(self.report_same_class(wanted, &held));
            }
            Search::check(self, |search| self.order_under(search, wanted, wait, true))?;
        }
        if is_under_others {
            Search::check(self, |search| self.order_under(search, wanted, wait, false))?;
        }
        Continue(())
    }

    /// Checks a hold, or an attempt that may become one, if interrupts are on.
    #[inline(always)]
    pub(super) fn check_interruptible(&self, held: &Record, access: Access) -> Verdict {
        if self.interrupt_state() != Some(InterruptState::Enabled) {
            return Continue(());
        }
        Search::check(self, |search| self.order_interruptible(search, held, access))
    }

    #[inline(never)]
    fn order_interruptible(&self, search: &mut Search<'_>, held: &Record, access: Access) {
        search.offer(&self.interruption(held, access));
    }

    /// Orders a handler's wait after the holds that it may have interrupted.
    #[inline(never)]
    fn order_in_handler(
        &self,
        search: &mut Search<'_>,
        wanted: &Record,
        access: Access,
        wait: WaitFor,
    ) {
        let mut edge = Edge::to(wanted, self.settings.by_class, wait);
        for &held in &ACCESSES {
            // An upgradable reader keeps readers out of some locks, the default one among them.
            if excludes(held, access, wait) || (held, wait) == (Upgradable, WaitFor::Anyone) {
                (edge.held, edge.access) = (Node::handlers(held), held);
                search.offer(&edge);
            }
        }
    }

    /// Orders a wait after the caller's holds: those `within` its class, singly, or else the rest.
    #[inline(never)]
    fn order_under(&self, search: &mut Search<'_>, wanted: &Record, wait: WaitFor, within: bool) {
        let mut edge = Edge::to(wanted, self.settings.by_class && !within, wait);
        for held in self.holds() {
            edge.held = held.lock.widened(self.settings.by_class && !within);
            (edge.held_at, edge.access) = (held.site.location, held.access);
            edge.is_wrong = (held.waiters, wanted.waiters) == (Waiters::Spin, Waiters::Sleep);
            let has_kin = self.settings.by_class && wanted.lock.class().is_some()
                || wanted.leave == Leave::Child;
            // With `sleeps`, a wrong order is reported as a sleep, and not again in cycles.
            if held.lock.number != wanted.lock.number
                && !(edge.is_wrong && self.settings.sleeps)
                && within == (has_kin && held.lock.is_like(&wanted.lock))
            {
                search.offer(&edge);
            }
        }
    }

    /// Checks a wait against the caller's holds of the same lock, and tells whether it is under others.
    #[inline(never)]
    fn check_own_holds(
        &self,
        wanted: &Record,
        access: Access,
        wait: WaitFor,
    ) -> ControlFlow<Option<Written>, bool> {
        let (mut holds_it, mut holds_others) = (false, false);
        for held in self.holds() {
            if held.lock != wanted.lock {
                holds_others = true;
            } else if excludes(held.access, access, wait) {
                return Break(self.deadlock(wanted, &held));
            } else {
                holds_it = true;
            }
        }
        // A recursive read of a lock that the caller is reading finds no writer, and does not wait.
        Continue(holds_others && !(holds_it && wait == WaitFor::Writer))
    }

    fn deadlock(&self, wanted: &Record, held: &Record) -> Option<Written> {
        let (desk, _) = self.tables.desk()?;
        Some(desk.write(|| Report::SelfDeadlock { wanted: wanted.site, held: held.site }))
    }

    /// A hold of another lock of the class, under which this wait needs leave.
    #[inline(never)]
    fn same_class(&self, wanted: &Record, wait: WaitFor) -> Option<Seen> {
        wanted.lock.class().filter(|_| wanted.leave == Leave::None)?;
        self.holds().find(|held| {
            held.lock.number != wanted.lock.number
                && held.lock.is_like(&wanted.lock)
                && wait.is_for(held.access)
                && !self.may_have_interrupted(held)
        })
    }

    #[inline(never)]
    fn report_same_class(&self, wanted: &Record, held: &Record) -> Option<Written> {
        let class = wanted.lock.class()?;
        let desk = self.desk_once(class, wanted.site.location)?;
        Some(desk.write(|| Report::SameClass { wanted: wanted.site, held: held.site, class }))
    }

    /// Checks a read of a lock that the caller may be reading already. `refused` tries one, and
    /// `attempts` counts everyone's attempts on the lock.
    ///
    /// Whether such a read can deadlock depends on the algorithm, so this asks the lock itself.
    #[inline(never)]
    pub(super) fn check_reread(
        &self,
        wanted: &Record,
        access: Access,
        refused: &mut dyn FnMut() -> bool,
        attempts: impl Fn() -> usize,
    ) -> Verdict {
        let mut strongest = None::<Seen>;
        for held in self.holds().filter(|held| held.lock == wanted.lock) {
            if strongest.as_ref().is_none_or(|other| other.access as u8 <= held.access as u8) {
                strongest = Some(held);
            }
        }
        let Some(held) = strongest else { return Continue(()) };
        let is_stuck = match (held.access, access) {
            // Nobody else can be inside but readers, so only the caller can be the cause.
            (Upgradable, Shared) => refused(),
            // It is stuck if it will be queued behind someone who waits for the caller's read to end.
            (Shared, _) => {
                let before = attempts();
                let (mut upgrader, mut writer, mut other_cause) = (false, false, false);
                for record in self.tables.holds().all(None).filter(|it| it.lock == wanted.lock) {
                    match (record.state.is_waiting(), record.access) {
                        (true, _) if record.is_upgrade => upgrader = true,
                        (true, Exclusive) => writer = true,
                        (_, Shared) => {}
                        _ => other_cause = true,
                    }
                }
                // A lock that lets readers pass a waiting writer can still refuse one for a while, because
                // of an upgradable reader or an attempt that will fail. Those are on record before they count.
                upgrader && access == Upgradable
                    || (upgrader || writer && !other_cause)
                        && refused()
                        && (upgrader || attempts() == before)
            }
            // Reported already.
            _ => false,
        };
        if is_stuck { Break(self.deadlock(wanted, &held)) } else { Continue(()) }
    }

    /// Whether the caller is a handler, and holds like this one are made with interrupts on. Any
    /// conflict between the two has then been reported as that.
    #[inline(always)]
    fn may_have_interrupted(&self, held: &Seen) -> bool {
        self.interrupt_state() == Some(InterruptState::InHandler)
            && self.tables.knows(&self.interruption(held, held.access)) != Known::Not
    }

    /// The order that a hold with interrupts on sets.
    fn interruption(&self, held: &Record, access: Access) -> Edge {
        let edge = Edge::to(held, self.settings.by_class, WaitFor::Anyone);
        Edge { held: edge.wanted, access, wanted: Node::handlers(access), ..edge }
    }

    /// Checks a call that may sleep. It will first release the lock at the addresses `own`, if any.
    #[inline(never)]
    pub(super) fn check_sleep(&self, place: Place, own: Option<&Range<usize>>) -> Verdict {
        let is_own = |held: &Seen| own.is_some_and(|own| own.contains(&held.address));
        let spin_lock = self.holds().find(|held| held.waiters == Waiters::Spin && !is_own(held));
        let held = spin_lock.map(|held| held.site);
        let state = self.interrupt_state().unwrap_or(InterruptState::Enabled);
        let cause = match (held, state) {
            (Some(held), _) => Class::MadeAt(held.location),
            (_, InterruptState::InHandler) => Class::Named("a handler"),
            // The mask may be that lock's.
            (_, InterruptState::Masked) if own.is_none() => Class::Named("a mask"),
            _ => return Continue(()),
        };
        let sleep = self.site(place);
        let report = || match held {
            Some(held) => Report::SleepUnderSpinLock { sleep, held },
            None => Report::SleepWhileMasked { sleep, state },
        };
        Break(self.desk_once(cause, place).map(|desk| desk.write(report)))
    }

    fn interrupt_state(&self) -> Option<InterruptState> {
        self.settings.interrupts.map(|state| state())
    }
}

pub(super) fn before_sleep(
    settings: &'static Diagnostics,
    cpu: fn() -> usize,
    place: Place,
    own: Option<&Range<usize>>,
) {
    let caller = Caller::new(settings, cpu);
    // A wait for a checked sleeping lock is checked as it begins, where its caller's place is known.
    let is_excused = |record: Seen| {
        record.state == State::Reporting
            || record.state.is_waiting() && record.waiters != Waiters::Spin
    };
    if !caller.records().any(is_excused) {
        caller.send(caller.check_sleep(place, own));
    }
}
