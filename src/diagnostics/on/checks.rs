//! What can be wrong with taking a lock or going to sleep, given what the caller holds.

use super::caller::Caller;
use super::cycles::{self, Fault, Order};
use super::holds::{Record, State};
use super::node::{ACCESSES, Node, WaitFor};
use super::order::{Edge, Inner, Known, Outer};
use crate::diagnostics::{Class, Diagnostics, InterruptState, Report, Site};
use crate::kernel::reporting::Place;
use crate::layer::Access::{self, Exclusive, Shared, Upgradable};
use core::iter::once;
use core::ops::ControlFlow::{self, Break, Continue};

/// Whether `held` keeps out a wait for `wanted` on every reader-writer lock.
fn excludes(held: Access, wanted: Access, wait: WaitFor) -> bool {
    match wait {
        WaitFor::Anyone => {
            matches!((held, wanted), (Exclusive, _) | (_, Exclusive) | (Upgradable, Upgradable))
        }
        _ => wait.is_for(held),
    }
}

impl Caller<'_> {
    /// Checks a wait with no deadline. With `nesting`, it may be under a lock of its own class.
    pub(super) fn check_wait(&self, wanted: &Record, wait: WaitFor, nesting: bool) {
        let site = wanted.site;
        let (mut holds_it, mut holds_others) = (false, false);
        for held in self.holds() {
            if held.lock != wanted.lock {
                holds_others = true;
            } else if excludes(held.access, wanted.access, wait) {
                return self
                    .report(site, || Report::SelfDeadlock { wanted: site, held: held.site });
            } else {
                holds_it = true;
            }
        }
        // A recursive read of a lock that the caller is reading finds no writer, and does not wait.
        let waits = !(holds_it && wait == WaitFor::Writer);
        if self.check_handler(wanted, wait).is_continue()
            && waits
            && holds_others
            && self.check_within_class(wanted, wait, nesting).is_continue()
        {
            let others =
                || self.holds().filter(|held| self.ordered(held.lock) != self.ordered(wanted.lock));
            let inner = Inner { node: self.ordered(wanted.lock), wait, place: site.location };
            _ = cycles::add(self, site, || {
                others().map(|held| order(self.ordered(held.lock), &held, inner))
            });
        }
    }

    /// Checks a wait against the holders that it may have interrupted, if it is a handler's.
    fn check_handler(&self, wanted: &Record, wait: WaitFor) -> ControlFlow<Fault> {
        if self.interrupt_state() != Some(InterruptState::InHandler) {
            return Continue(());
        }
        // An upgradable reader keeps readers out of some locks, the default one among them.
        let stops = |&held: &Access| {
            excludes(held, wanted.access, wait) || (held, wait) == (Upgradable, WaitFor::Anyone)
        };
        let inner = Inner { node: self.ordered(wanted.lock), wait, place: wanted.site.location };
        cycles::add(self, wanted.site, || {
            ACCESSES
                .into_iter()
                .filter(stops)
                .map(|held| order(Node::handlers(held), wanted, inner))
        })
    }

    /// Checks a wait against the caller's other locks of its class, which are ordered singly.
    fn check_within_class(
        &self,
        wanted: &Record,
        wait: WaitFor,
        nesting: bool,
    ) -> ControlFlow<Fault> {
        let Some(class) = wanted.lock.class.filter(|_| self.settings.by_class) else {
            return Continue(());
        };
        let (site, node) = (wanted.site, Node::class(class));
        let alike =
            || self.holds().filter(|held| held.lock != wanted.lock && held.lock.widened() == node);
        let is_wrong = |held: &Record| wait.is_for(held.access) && !self.may_have_interrupted(held);
        if !nesting && let Some(held) = alike().find(is_wrong) {
            let report = || Report::SameClass { wanted: site, held: held.site, class };
            self.report_once([node, place(site)], site, report);
            return Break(Fault);
        }
        let inner = Inner { node: wanted.lock, wait, place: site.location };
        cycles::add(self, site, || alike().map(|held| order(held.lock, &held, inner)))
    }

    /// Checks a read of a lock that the caller may be reading already. `refused` tries one, and
    /// `attempts` counts everyone's attempts on the lock.
    ///
    /// Whether such a read can deadlock depends on the algorithm, so this asks the lock itself.
    pub(super) fn check_reread(
        &self,
        wanted: &Record,
        refused: impl FnOnce() -> bool,
        attempts: impl Fn() -> usize,
    ) {
        let own = self.holds().filter(|held| held.lock == wanted.lock);
        let Some(held) = own.max_by_key(|held| held.access as u8) else { return };
        let is_stuck = match (held.access, wanted.access) {
            // Nobody else can be inside but readers, so only the caller can be the cause.
            (Upgradable, Shared) => refused(),
            (Shared, _) => self.is_waited_for(wanted, refused, attempts),
            // Reported already.
            _ => false,
        };
        if is_stuck {
            self.report(wanted.site, || Report::SelfDeadlock {
                wanted: wanted.site,
                held: held.site,
            });
        }
    }

    /// Whether `wanted` will be queued behind someone who waits for the caller's own read to end.
    fn is_waited_for(
        &self,
        wanted: &Record,
        refused: impl FnOnce() -> bool,
        attempts: impl Fn() -> usize,
    ) -> bool {
        let before = attempts();
        let (mut upgrader, mut writer, mut other_cause) = (false, false, false);
        for record in self.tables.holds.on(wanted.lock) {
            match (record.state, record.access) {
                (State::Waiting { upgrade: true, .. }, _) => upgrader = true,
                (State::Waiting { .. }, Exclusive) => writer = true,
                (_, Shared) => {}
                _ => other_cause = true,
            }
        }
        // A lock that lets readers pass a waiting writer can still refuse one for a while, because of
        // an upgradable reader or an attempt that will fail. Those are on record before they count.
        upgrader && wanted.access == Upgradable
            || (upgrader || writer && !other_cause)
                && refused()
                && (upgrader || attempts() == before)
    }

    /// Checks a hold, or an attempt that may become one, if interrupts are on.
    pub(super) fn check_interruptible(&self, held: &Record) {
        if self.interrupt_state() == Some(InterruptState::Enabled) {
            _ = cycles::add(self, held.site, || once(self.interruption(held)));
        }
    }

    /// Whether the caller is a handler, and holds like this one are made with interrupts on. Any
    /// conflict between the two has then been reported as that.
    fn may_have_interrupted(&self, held: &Record) -> bool {
        self.interrupt_state() == Some(InterruptState::InHandler)
            && self.tables.graph.knows(&self.interruption(held).0) != Known::Not
    }

    /// The order that a hold with interrupts on sets.
    fn interruption(&self, held: &Record) -> Order {
        let (node, place) = (Node::handlers(held.access), held.site.location);
        order(self.ordered(held.lock), held, Inner { node, wait: WaitFor::Anyone, place })
    }

    /// Checks a call that may sleep.
    pub(super) fn check_sleep(&self, sleep: Site) {
        if let Some(held) = self.holds().find(|held| !held.sleeping).map(|held| held.site) {
            let report = || Report::SleepUnderSpinLock { sleep, held };
            self.report_once([place(held), place(sleep)], sleep, report);
        }
    }

    fn interrupt_state(&self) -> Option<InterruptState> {
        self.settings.interrupts.map(|state| state())
    }

    /// What a lock is ordered as.
    fn ordered(&self, lock: Node) -> Node {
        if self.settings.by_class { lock.widened() } else { lock }
    }
}

/// The order between a hold, as `node`, and a wait.
fn order(node: Node, held: &Record, inner: Inner) -> Order {
    let outer = Outer { node, access: held.access, place: held.site.location };
    (Edge { outer, inner }, held.site)
}

fn place(site: Site) -> Node {
    Node::class(Class::MadeAt(site.location))
}

pub(super) fn before_sleep(settings: &Diagnostics, cpu: fn() -> usize, place: Place) {
    let caller = Caller::new(settings, cpu);
    // A wait for a checked sleeping lock is checked as it begins, where its caller's place is known.
    let is_excused = |record: Record| match record.state {
        State::Waiting { .. } => record.sleeping,
        state => state == State::Reporting,
    };
    if !caller.records().any(is_excused) {
        caller.check_sleep(caller.site(place));
    }
}
