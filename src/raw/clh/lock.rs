use super::compact::{HeldFrom, compact_lock};
use super::tail::{Place, Tail};
use crate::raw::pool::{Invariant, Node, Roll};
use crate::relax::{Spin, Wait};
use crate::sync::AtomicU16;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait;
use core::marker::PhantomData;

const HELD: u16 = 0;
const RELEASED: u16 = 1;

/// The CLH queue lock (Craig, 1993; Magnusson, Landin and Hagersten, IPPS 1994).
///
/// A caller that finds the lock busy puts a [pool node](crate::raw#queue-nodes) at the end of the
/// queue, and spins on the node before it. A holder leaves its node behind for its successor, which
/// returns it to the pool. Unlike in the papers, a holder that nobody waits for has no node, so
/// neither has a free lock. [`ClhSwap`](super::ClhSwap) is the papers' form, on the caller's node.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 4 bytes.
/// - **Spins on:** its predecessor's node, which is local given coherent caches.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them the program stops with a message when their nodes meet.
///
#[doc = example!(lock Clh)]
pub struct Clh<W = Spin> {
    pub(in crate::raw) tail: Tail,
    /// The flag of [`Place::Lock`].
    flag: AtomicU16,
    pool: Invariant<W>,
}

impl<W: Wait> Clh<W> {
    #[inline]
    fn flag(&self, place: Place) -> &AtomicU16 {
        match place {
            Place::Node(node) => &node.node().link,
            Place::Lock => &self.flag,
        }
    }

    #[inline]
    pub(in crate::raw) fn prepare(node: &Node) {
        node.link.store(HELD, Relaxed);
    }

    #[cold]
    #[inline(never)]
    fn contend(&self) -> HeldFrom {
        self.tail.contend::<W>(Roll::of(self), Self::prepare, |_, predecessor| {
            self.wait_for(predecessor)
        })
    }

    #[cold]
    pub(in crate::raw) fn wait_for(&self, predecessor: Place) {
        // Acquire: pairs with `hand_over`.
        wait::in_queue::<W, _>(self.flag(predecessor), Acquire, |flag| flag == RELEASED);
        match predecessor {
            Place::Node(node) => Roll::discharge(&node),
            Place::Lock => self.flag.store(HELD, Relaxed),
        }
    }

    #[inline]
    pub(in crate::raw) fn hand_over(&self, holder: Place) {
        // Release: pairs with `wait_for`.
        wait::store::<W, _>(self.flag(holder), RELEASED, Release);
    }
}

compact_lock!(Clh { flag: HELD });
