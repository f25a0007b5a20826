use super::queue::Queue;
use crate::guard::OnDrop;
use crate::raw::pool::{self, Node, NodeId};
use crate::relax::{Spin, Wait};
use crate::tables::McsNode;
use lock_api::RawMutex;

/// The MCS queue lock (Mellor-Crummey and Scott, ACM TOCS 1991).
///
/// Each caller brings a node, links it behind the last caller's, and spins on it until that caller
/// hands the lock over. `lock` takes a [pool node](crate::raw#queue-nodes) and keeps it until the
/// unlock. [`with_node`](Self::with_node) uses a node of the caller's own, which is faster. The two
/// may be mixed on one lock.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 2 words.
/// - **Spins on:** its own node, with or without coherent caches.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** works if each can reach the other's nodes, at the same addresses. Forked
///   processes need shared [`Tables`](crate::kernel::Tables): without them they may hang or corrupt
///   the lock, which cannot always be detected.
///
#[doc = example!(lock Mcs)]
pub struct Mcs<W = Spin> {
    pub(in crate::raw) queue: Queue<W>,
}

/// The pool node that the lock is held with, if any. It is a pointer, so any image can use it.
#[derive(Debug)]
pub struct HeldWith(pub(in crate::raw) Option<&'static Node>);

impl<W: Wait> Mcs<W> {
    /// Runs `section` with the lock held, queueing on `node`.
    ///
    /// This takes a closure because a guard could be forgotten with the node still in the queue.
    /// The lock is released if `section` panics.
    ///
    /// ```
    /// use localspin::raw::{Mcs, McsNode};
    ///
    /// static UART: Mcs = Mcs::new();
    /// UART.with_node(&mut McsNode::new(), || println!("one CPU at a time"));
    /// ```
    #[inline]
    pub fn with_node<T>(&self, node: &mut McsNode, section: impl FnOnce() -> T) -> T {
        // SAFETY: we borrow the node exclusively, and take it out of the queue on every way out.
        unsafe { self.queue.acquire(node) };
        // SAFETY: the lock is held with this node.
        let _release = OnDrop(|| unsafe { self.queue.release(node) });
        section()
    }
}

basics!(fifo Mcs);

// SAFETY: the writes to the tail put callers in one order, and each is let in by the one before it.
// Pool nodes are static, so a forgotten guard leaves nothing dangling.
unsafe impl<W: Wait> RawMutex for Mcs<W> {
    const INIT: Self = Self { queue: Queue::new() };

    type Guard = HeldWith;

    #[inline]
    fn lock(&self) -> HeldWith {
        let node = pool::claim_or::<W>(|| self.queue.try_acquire()).map(NodeId::node);
        if let Some(node) = node {
            // SAFETY: the node is static, and ours until `unlock` frees it.
            unsafe { self.queue.acquire(&node.mcs) }
        }
        HeldWith(node)
    }

    #[inline]
    fn try_lock(&self) -> Option<HeldWith> {
        self.queue.try_acquire().then_some(HeldWith(None))
    }

    #[inline]
    unsafe fn unlock(&self, HeldWith(node): HeldWith) {
        match node {
            Some(node) => {
                // SAFETY: the caller holds the lock, with this node.
                unsafe { self.queue.release(&node.mcs) };
                node.free();
            }
            // SAFETY: the caller holds the lock, without a node.
            None => unsafe { self.queue.release_nodeless() },
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.queue.is_locked()
    }
}

impl<W: Wait> crate::raw::DetectsWaiters for Mcs<W> {
    type Strategy = W;

    #[inline]
    fn has_waiters(&self, HeldWith(node): &HeldWith) -> bool {
        self.queue.has_waiters(node.map(|node| &node.mcs))
    }
}
