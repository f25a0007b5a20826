use super::lock::HeldWith;
use super::queue::Queue;
use crate::raw::Mcs;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{Acquire, Release};
use crate::tables::McsNode;
use core::ptr::null_mut;
use lock_api::RawMutex;

/// The MCS lock with a release that needs no compare-and-swap (Mellor-Crummey and Scott, ACM TOCS
/// 1991).
///
/// A release empties the queue with a swap, and puts back any waiters that it has cut off by
/// mistake. The holder keeps a [pool node](crate::raw#queue-nodes) until it unlocks.
///
/// - **Fairness:** first in, first out, except that arrivals during a release can pass the queue.
/// - **Size:** 2 words.
/// - **Spins on:** its own node, with or without coherent caches.
/// - **Atomics:** swap; compare-and-swap only for `try_lock` and when the pool is empty.
/// - **A panic while waiting:** aborts.
/// - **In two images:** works if each can reach the other's nodes, at the same addresses. Forked
///   processes need shared [`Tables`](crate::kernel::Tables): without them they may hang or corrupt
///   the lock, which cannot always be detected.
///
#[doc = example!(lock McsSwap)]
pub struct McsSwap<W = Spin> {
    mcs: Mcs<W>,
}

impl<W: Wait> McsSwap<W> {
    /// # Safety
    ///
    /// The caller holds the lock with `node`.
    #[inline]
    unsafe fn release(&self, node: &McsNode) {
        let queue = &self.mcs.queue;
        // Acquire: pairs with `Queue::link`.
        let successor = node.next.load(Acquire);
        if !successor.is_null() {
            // SAFETY: we hold the lock, and this is our successor.
            return unsafe { Queue::<W>::grant(successor) };
        }
        // Release: pairs with the next caller's acquiring write to the tail.
        let old_tail = queue.tail.swap(null_mut(), Release);
        if old_tail == node.as_ptr() {
            return;
        }
        // That cut some waiters off and made the lock look free. They keep the lock alive, so we
        // may still touch it to put them back.
        // Acquire: pairs with the tail writes of usurpers, whether they are still here or gone.
        let usurper = queue.tail.swap(old_tail, Acquire);
        let victim = Queue::<W>::await_link(&node.next);
        if usurper.is_null() {
            // SAFETY: nobody was in the queue when the victims went back, so they are first.
            unsafe { Queue::<W>::grant(victim) }
        } else {
            // SAFETY: the second swap took `usurper` out of the tail.
            unsafe { queue.link(usurper, victim) }
        }
    }
}

basics!(McsSwap);

// SAFETY: as for `Mcs`. Usurpers come in only after the holder's section has ended, and the victims
// are let in only after the last usurper's.
unsafe impl<W: Wait> RawMutex for McsSwap<W> {
    const INIT: Self = Self { mcs: Mcs::INIT };

    type Guard = HeldWith;

    #[inline]
    fn lock(&self) -> HeldWith {
        self.mcs.lock()
    }

    #[inline]
    fn try_lock(&self) -> Option<HeldWith> {
        self.mcs.try_lock()
    }

    #[inline]
    unsafe fn unlock(&self, HeldWith(node): HeldWith) {
        match node {
            Some(node) => {
                // SAFETY: the caller holds the lock, with this node.
                unsafe { self.release(&node.mcs) };
                node.free();
            }
            // SAFETY: the caller holds the lock, without a node.
            None => unsafe { self.mcs.queue.release_nodeless() },
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.mcs.is_locked()
    }
}

impl<W: Wait> crate::raw::DetectsWaiters for McsSwap<W> {
    type Strategy = W;

    #[inline]
    fn has_waiters(&self, held: &HeldWith) -> bool {
        self.mcs.has_waiters(held)
    }
}
