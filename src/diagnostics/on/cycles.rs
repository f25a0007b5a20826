//! Adding the orders that one wait sets, and reporting the cycle that they close.

use super::caller::Caller;
use super::order::{Edge, Graph, Inner, Known};
use crate::diagnostics::{Cycle, Link, Report, Site};
use crate::kernel::reporting::Place;
use crate::sync::Ordering::SeqCst;
use crate::sync::fence;
use core::ops::ControlFlow::{self, Break, Continue};

/// An order that a wait sets, and the acquisition that it is set under.
pub(super) type Order = (Edge, Site);

/// A wait has been reported, now or before.
pub(super) struct Fault;

/// Puts on record the orders that the wait at `wanted` sets. It makes one report at most, of the
/// shortest cycle: the wait is the fault, however many locks it is under.
///
/// `orders` gives the same each time, unless another CPU releases one of the caller's locks.
pub(super) fn add<I: Iterator<Item = Order>>(
    caller: &Caller<'_>,
    wanted: Site,
    orders: impl Fn() -> I,
) -> ControlFlow<Fault> {
    let mut new = 0_u32;
    for (index, (edge, _)) in (0..u32::BITS).zip(orders()) {
        match caller.tables.graph.knows(&edge) {
            Known::Not => new |= 1 << index,
            Known::AsOrder => {}
            Known::AsFault => return Break(Fault),
        }
    }
    if new == 0 {
        return Continue(());
    }
    add_new(caller, wanted, &|visit| {
        let mut orders = (0..u32::BITS).zip(orders());
        orders.find(|(index, order)| new >> index & 1 != 0 && visit(&order.0)).map(|found| found.1)
    })
}

/// Gives the first of some orders whose edge the argument accepts.
type Find<'a> = &'a dyn Fn(&dyn Fn(&Edge) -> bool) -> Option<Order>;

#[cold]
#[inline(never)]
fn add_new(caller: &Caller<'_>, wanted: Site, find: Find<'_>) -> ControlFlow<Fault> {
    let graph = caller.tables.graph;
    let for_each = |act: fn(Graph, &Edge)| {
        find(&|edge| {
            act(graph, edge);
            false
        })
    };
    for_each(Graph::add);
    // Pairs with itself: of two CPUs that add a cycle's two edges at once, one sees both.
    fence(SeqCst);
    let Some((Edge { inner: start, .. }, _)) = find(&|_| true) else { return Continue(()) };
    let closed_by = |reached: &Inner| find(&|edge| reached.waits_for(&edge.outer));
    if let Some((last, length)) = graph.search(&start, &|reached| closed_by(reached).is_some())
        && let Some(closing) = closed_by(&last.inner)
    {
        // The others are not kept: any of them may be in a cycle too.
        report(caller, wanted, &closing, (last, length), &|| _ = for_each(Graph::remove));
        return Break(Fault);
    }
    Continue(())
}

/// Retraces the cycle that `closing` closes and `last` leads back along, and reports it.
///
/// This is apart so that only a faulty program needs the stack for a report.
#[inline(never)]
fn report(
    caller: &Caller<'_>,
    wanted: Site,
    (closing, held): &Order,
    (last, mut length): (Edge, usize),
    withdraw: &dyn Fn(),
) {
    let graph = caller.tables.graph;
    let mut trace = Trace { cycle: Cycle::empty(wanted.location), hash: 0, handlers: None };
    trace.prepend(&last, closing);
    let mut first = last;
    // A search keeps no trail, so each step back takes a shorter search.
    while !closing.inner.waits_for(&first.outer) {
        match graph.search(&closing.inner, &|reached| reached.waits_for(&first.outer)) {
            Some((before, shorter)) if shorter < length => {
                trace.prepend(&before, &first);
                (first, length) = (before, shorter);
            }
            // An edge has been evicted, or another CPU has reported the cycle.
            _ => return,
        }
    }
    trace.prepend(closing, &first);
    graph.add_fault(closing);
    withdraw();

    let Trace { mut cycle, hash, handlers } = trace;
    let Some(reporter) = caller.reporter(wanted) else { return };
    if !caller.tables.common.is_news(hash) {
        return;
    }
    reporter.send(&match handlers {
        Some(Handlers { locks_after, in_handler, interrupts_on }) => {
            cycle.rotate(locks_after);
            Report::InterruptUnsafe { wanted, in_handler, interrupts_on, cycle }
        }
        None => {
            let (earlier_outer, earlier_inner) = (first.outer.place, last.inner.place);
            Report::Inversion { wanted, held: *held, earlier_outer, earlier_inner, cycle }
        }
    });
}

/// The end of a cycle.
struct Trace {
    cycle: Cycle,
    /// It does not depend on where the cycle was entered.
    hash: usize,
    handlers: Option<Handlers>,
}

/// Where a cycle passes through an interrupt handler.
struct Handlers {
    locks_after: usize,
    in_handler: Place,
    interrupts_on: Place,
}

impl Trace {
    /// Adds the node between two edges.
    fn prepend(&mut self, into: &Edge, out: &Edge) {
        self.hash = self.hash.wrapping_add(out.hash());
        if out.outer.node.is_handlers() {
            self.handlers = Some(Handlers {
                locks_after: self.cycle.links().len(),
                in_handler: out.inner.place,
                interrupts_on: into.outer.place,
            });
        } else {
            let (wanted, held) = (into.inner.place, out.outer.place);
            self.cycle.prepend(Link { class: out.outer.node.class, wanted, held });
        }
    }
}
