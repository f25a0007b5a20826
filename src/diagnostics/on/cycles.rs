//! Adding the orders that one wait sets, and describing the cycle that they close.

use super::caller::{Caller, Verdict};
use super::order::{Edge, FAULT, HELD_BITS, Known, ORDER};
use super::records::{Desk, Written};
use crate::diagnostics::{Cycle, Link, Report, Site};
use crate::kernel::reporting::slot::Pinned;
use crate::sync::Ordering::{Relaxed, SeqCst};
use crate::sync::fence;
use core::cell::Cell;
use core::iter::successors;
use core::mem::{ManuallyDrop, forget};
use core::ops::ControlFlow::{Break, Continue};

/// An edge that a search has reached.
#[derive(Clone, Copy)]
pub(super) struct Step {
    slot: u16,
    /// The step that led to it.
    before: u16,
}

impl Step {
    pub(super) const UNUSED: Self = Self { slot: 0, before: 0 };
}

/// A search for a way back from some new edges, which are its first steps and all end at one lock.
///
/// It keeps a pin for each step, so no edge that it has followed can be replaced.
pub(super) struct Search<'a> {
    caller: &'a Caller,
    /// The most that is amiss with the orders offered so far.
    known: Known,
    desk: Option<Desk>,
    steps: &'static [Cell<Step>],
    new: usize,
    length: usize,
}

impl<'a> Search<'a> {
    /// Puts on record the orders that one wait sets, which `orders` offers. It finds one cycle at most,
    /// the shortest: the wait is the fault, however many locks it is under.
    #[inline(always)]
    pub(super) fn check(caller: &'a Caller, orders: impl Fn(&mut Self)) -> Verdict {
        let mut search =
            Self { caller, known: Known::AsOrder, desk: None, steps: &[], new: 0, length: 0 };
        orders(&mut search);
        match search.known {
            Known::AsOrder => return Continue(()),
            Known::AsFault => return Break(None),
            Known::Not => {}
        }
        // With no desk free the orders stay new, and are checked when they are next set.
        let Some((desk, steps)) = caller.tables.desk() else { return Continue(()) };
        (search.desk, search.steps) = (Some(desk), steps);
        orders(&mut search);
        match search.run() {
            Some(closing) if search.blame(closing) => Break(search.describe(closing)),
            Some(_) => Break(None),
            None => Continue(()),
        }
    }

    /// Looks an order up, and once there is a desk, adds it if it is new.
    #[inline(always)]
    pub(super) fn offer(&mut self, edge: &Edge) {
        let known = self.caller.tables.knows(edge);
        self.known = self.known.max(known);
        if known == Known::Not && self.desk.is_some() {
            self.add(edge);
        }
    }

    #[inline(never)]
    fn add(&mut self, edge: &Edge) {
        if let Some((index, slot)) = self.caller.tables.add(edge, ORDER) {
            self.push(index, slot, 0);
            self.new = self.length;
        }
    }

    fn push(&mut self, index: usize, slot: Pinned<'_, Edge, 1>, before: usize) {
        if let Some(step) = self.steps.get(self.length) {
            step.set(Step { slot: index as u16, before: before as u16 });
            self.length += 1;
            forget(slot);
        }
    }

    fn edge(&self, step: usize) -> ManuallyDrop<Pinned<'_, Edge, 1>> {
        let slot =
            &self.caller.tables.edges()[usize::from(self.steps[..self.length][step].get().slot)];
        // SAFETY: `push` forgot a pin for this step, and only our destructor drops it.
        ManuallyDrop::new(unsafe { slot.forgotten_pin() })
    }

    /// Breadth first, with a scan of the table for each node reached. It gives the new edge that the
    /// last step leads to.
    #[inline(never)]
    fn run(&mut self) -> Option<usize> {
        // Pairs with itself: of two CPUs that add a cycle's two edges at once, one sees both.
        fence(SeqCst);
        let mut from = self.new.checked_sub(1)?;
        while from < self.length {
            let key = self.edge(from).wanted.bucket() & HELD_BITS;
            for (index, slot) in self.caller.tables.edges().iter().enumerate() {
                let found =
                    slot.read(|tag, [word]| tag == ORDER && word.load(Relaxed) & HELD_BITS == key);
                let Some((_, edge)) = found else { continue };
                let ends_alike = |step| {
                    let other = self.edge(step);
                    other.wanted == edge.wanted && other.wait == edge.wait
                };
                if self.edge(from).leads_to(&edge) && !(0..self.length).any(ends_alike) {
                    self.push(index, edge, from);
                    let last = self.edge(self.length - 1);
                    if let Some(new) = (0..self.new).find(|&new| last.leads_to(&self.edge(new))) {
                        return Some(new);
                    }
                }
            }
            from += 1;
        }
        None
    }

    /// The step before this one, in the cycle that `closing` closes.
    fn before(&self, step: usize, closing: usize) -> usize {
        match usize::from(self.steps[step].get().before) {
            _ if step == closing => self.length - 1,
            before if before < self.new => closing,
            before => before,
        }
    }

    /// Once round the cycle, backwards.
    fn round(&self, from: usize, closing: usize) -> impl Iterator<Item = usize> {
        let next = move |&step: &usize| Some(self.before(step, closing)).filter(|&at| at != from);
        successors(Some(from), next)
    }

    /// Marks one edge of the cycle as a fault, and tells whether the cycle is news.
    #[inline(never)]
    fn blame(&self, closing: usize) -> bool {
        let round = || self.round(closing, closing);
        let culprit = round().find(|&step| self.edge(step).is_wrong).unwrap_or(closing);
        self.edge(culprit).retag(|_| true, FAULT);
        // The other new edges are not kept: any of them may be in a cycle too.
        (0..self.new).filter(|&step| step != culprit).for_each(|step| self.edge(step).free());
        // This does not depend on where the cycle was entered.
        let hash = round().fold(0, |sum: usize, step| sum.wrapping_add(self.edge(step).hash()));
        self.caller.tables.common().is_news(hash)
    }

    #[inline(never)]
    fn describe(&mut self, closing: usize) -> Option<Written> {
        let (caller, desk) = (self.caller, self.desk.take()?);
        let (edge, before) = (|step| self.edge(step), |step| self.before(step, closing));
        let wanted = caller.site(edge(closing).wanted_at);
        let round = || self.round(closing, closing);
        let (mut written, last) = match round().filter(|&step| edge(step).held.is_handlers()).last()
        {
            Some(step) => {
                let (in_handler, interrupts_on) =
                    (edge(step).wanted_at, edge(before(step)).held_at);
                let report = || Report::InterruptUnsafe {
                    wanted,
                    in_handler,
                    interrupts_on,
                    cycle: Cycle::EMPTY,
                };
                (desk.write(report), step)
            }
            None => {
                let location = edge(closing).held_at;
                let hold = caller.holds().find(|hold| hold.site.location == location);
                let held = Site { location, cpu: hold.map_or(caller.cpu, |hold| hold.site.cpu) };
                let earlier_outer = edge(round().last().unwrap_or(closing)).held_at;
                let earlier_inner = edge(before(closing)).wanted_at;
                let report = || Report::Inversion {
                    wanted,
                    held,
                    earlier_outer,
                    earlier_inner,
                    cycle: Cycle::EMPTY,
                };
                (desk.write(report), closing)
            }
        };
        if let Report::Inversion { cycle, .. } | Report::InterruptUnsafe { cycle, .. } =
            written.report()
        {
            let locks = || self.round(last, closing).filter(|&step| !edge(step).held.is_handlers());
            let link = |step| {
                let (into, out) = (edge(before(step)), edge(step));
                Link { class: out.held.class(), wanted: into.wanted_at, held: out.held_at }
            };
            cycle.fill(locks().count(), locks().map(link));
        }
        Some(written)
    }
}

impl Drop for Search<'_> {
    #[inline(never)]
    fn drop(&mut self) {
        (0..self.length).for_each(|step| drop(ManuallyDrop::into_inner(self.edge(step))));
    }
}
