use super::compact::{HeldFrom, compact_lock};
use super::tail::{Place, Tail};
use crate::raw::pool::{Invariant, NO_NODE, NodeId, Roll};
use crate::relax::{Spin, Wait};
use crate::sync::AtomicU16;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::wait;
use core::marker::PhantomData;

/// In a request word: its owner has released the lock.
const GRANTED: u16 = u16::MAX;

/// The CLH lock for machines without cache coherence (Craig, 1993).
///
/// A waiter swaps the number of its own [pool node](crate::raw#queue-nodes) into its predecessor's
/// node, and the predecessor swaps a grant into the same word when it unlocks. Whichever comes
/// second learns of the other, so the wait for the lock needs no remote memory. Give each CPU's
/// nodes a place in its own memory with [`Tables`](crate::kernel::Tables).
///
/// - **Fairness:** first in, first out.
/// - **Size:** 4 bytes.
/// - **Spins on:** its own node, with or without coherent caches. It reads its predecessor's for a
///   moment if the two arrive together.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them the program stops with a message when their nodes meet.
///
#[doc = example!(lock ClhNcc)]
pub struct ClhNcc<W = Spin> {
    tail: Tail,
    /// The request word of [`Place::Lock`].
    request: AtomicU16,
    pool: Invariant<W>,
}

impl<W: Wait> ClhNcc<W> {
    /// Holds [`NO_NODE`], then the successor's node or [`GRANTED`].
    #[inline]
    fn request(&self, place: Place) -> &AtomicU16 {
        match place {
            Place::Node(node) => &node.node().link,
            Place::Lock => &self.request,
        }
    }

    #[cold]
    #[inline(never)]
    fn contend(&self) -> HeldFrom {
        self.tail.contend::<W>(
            Roll::of(self),
            |node| node.link.store(NO_NODE, Relaxed),
            |node, predecessor| self.wait_for(node, predecessor),
        )
    }

    fn wait_for(&self, node: NodeId, predecessor: Place) {
        node.flag.store(false, Relaxed);
        // AcqRel: pairs with the swap in `hand_over`, whichever comes first.
        if self.request(predecessor).swap(node.bits(), AcqRel) != GRANTED {
            // Acquire: pairs with the store in `hand_over`.
            wait::in_queue::<W, _>(&node.flag, Acquire, |granted| granted);
        }
        match predecessor {
            Place::Node(node) => Roll::discharge(&node),
            Place::Lock => self.request.store(NO_NODE, Relaxed),
        }
    }

    #[inline]
    fn hand_over(&self, holder: Place) {
        // Release: this is the handover if the successor has yet to swap. Acquire: if it has, our
        // store must land after it cleared its flag. Both pair with the swap in `wait_for`.
        if let Some(successor) = NodeId::from_bits::<W>(self.request(holder).swap(GRANTED, AcqRel))
        {
            if let Place::Lock = holder {
                // A successor from any image can ask there.
                Roll::of(self).expect(&successor);
            }
            // Release: pairs with the wait in `wait_for`.
            wait::store::<W, _>(&successor.flag, true, Release);
        }
    }
}

compact_lock!(ClhNcc { request: NO_NODE });
