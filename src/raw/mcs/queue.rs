//! The linked queue under `Mcs`, `McsSwap`, `K42` and `K42Swap`.
//!
//! ```text
//! free:                 tail = null
//! held, with a node:    holder.next -> waiter.next -> waiter <- tail
//! held, without one:    lock.next   -> waiter.next -> waiter <- tail
//!                       (tail = NODELESS while nobody waits)
//! ```
//!
//! K42 points `tail` at the lock itself in the last state. A marker does the same job, and stays
//! right when a lock is moved while held.

use crate::raw::pool::{Invariant, foreign};
use crate::relax::Wait;
use crate::sync::AtomicPtr;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::tables::McsNode;
use crate::wait;
use core::marker::PhantomData;
use core::ptr::{self, null_mut};

impl McsNode {
    /// Makes the node ready to become a queue's tail, and gives the pointer to put there.
    #[inline]
    pub(in crate::raw) fn prepare(&self) -> *mut Self {
        self.next.store(null_mut(), Relaxed);
        self.as_ptr()
    }

    /// Comes before the write that tells anyone where to send the grant.
    #[inline]
    pub(in crate::raw) fn expect_grant(&self) {
        self.waiting.store(1, Relaxed);
    }

    #[inline]
    pub(in crate::raw) fn await_grant<W: Wait>(&self) {
        // Acquire: pairs with `grant`.
        wait::in_queue::<W, _>(&self.waiting, Acquire, |waiting| waiting == 0);
    }

    #[inline]
    pub(in crate::raw) fn as_ptr(&self) -> *mut Self {
        ptr::from_ref(self).cast_mut()
    }
}

/// In `tail`: the holder has no node and nobody waits. No node is at an odd address.
pub(in crate::raw) const NODELESS: *mut McsNode = ptr::without_provenance_mut(1);

pub(in crate::raw) struct Queue<W> {
    /// Written only by read-modify-writes, so that each write carries on the releases before it.
    pub(in crate::raw) tail: AtomicPtr<McsNode>,
    /// The successor of a holder that has no node; null otherwise.
    pub(in crate::raw) next: AtomicPtr<McsNode>,
    pool: Invariant<W>,
}

// No padding: see `whole`.
static_assertions::assert_eq_size!(Queue<()>, [AtomicPtr<McsNode>; 2]);

impl<W: Wait> Queue<W> {
    pub(in crate::raw) const fn new() -> Self {
        Self {
            tail: AtomicPtr::new(null_mut()),
            next: AtomicPtr::new(null_mut()),
            pool: PhantomData,
        }
    }

    #[inline]
    pub(in crate::raw) fn is_locked(&self) -> bool {
        !self.tail.load(Relaxed).is_null()
    }

    /// Whether anyone has joined the queue behind the holder, which has the node given or none.
    #[inline]
    pub(in crate::raw) fn has_waiters(&self, holder: Option<&McsNode>) -> bool {
        // The holder's own node is in its cache, and the tail seldom is.
        holder.is_some_and(|node| !node.next.load(Relaxed).is_null())
            || self.tail.load(Relaxed) != holder.map_or(NODELESS, McsNode::as_ptr)
    }

    /// Takes the lock without a node, if it is free.
    #[inline]
    pub(in crate::raw) fn try_acquire(&self) -> bool {
        // Acquire: pairs with the write that emptied the queue.
        self.tail.compare_exchange(null_mut(), NODELESS, Acquire, Relaxed).is_ok()
    }

    /// Takes the lock with `node`.
    ///
    /// # Safety
    ///
    /// `node` is in no queue, and stays where it is, unused by anything else, until it has left.
    #[inline]
    pub(in crate::raw) unsafe fn acquire(&self, node: &McsNode) {
        // SAFETY: one prepared node is a chain.
        unsafe { self.acquire_chain(node, node.prepare()) }
    }

    /// Takes the lock with `node`, and queues the nodes that it leads to right behind it.
    ///
    /// # Safety
    ///
    /// As [`acquire`](Self::acquire), for each node. `last` ends the chain and has been prepared,
    /// and those after `node` expect a grant.
    #[inline]
    pub(in crate::raw) unsafe fn acquire_chain(&self, node: &McsNode, last: *mut McsNode) {
        // Release: our successor's link must land after `prepare`. Acquire: pairs with that, in our
        // predecessor, or with the write that emptied the queue.
        let predecessor = self.tail.swap(last, AcqRel);
        if !predecessor.is_null() {
            // SAFETY: the swap put `node` right behind `predecessor`.
            unsafe { self.wait_behind(predecessor, node) }
        }
    }

    /// Links `node` in and waits for the lock.
    ///
    /// # Safety
    ///
    /// The caller has replaced `predecessor` in `tail` with `node`, or with the end of a chain that
    /// starts there, with `AcqRel` ordering.
    #[cold]
    pub(in crate::raw) unsafe fn wait_behind(&self, predecessor: *mut McsNode, node: &McsNode) {
        if predecessor == node.as_ptr() {
            // Only a forked process has another node at this address.
            foreign::stop();
        }
        node.expect_grant();
        // SAFETY: the caller took `predecessor` out of `tail`.
        unsafe { self.link(predecessor, node.as_ptr()) };
        node.await_grant::<W>();
    }

    /// Tells `predecessor` who comes after it.
    ///
    /// # Safety
    ///
    /// The caller took the non-null `predecessor` out of `tail`, and has not linked it yet.
    #[inline]
    pub(in crate::raw) unsafe fn link(&self, predecessor: *mut McsNode, successor: *mut McsNode) {
        let next = if predecessor == NODELESS {
            &self.next
        } else {
            // SAFETY: a node that is no longer the tail stays until its `next` has been written.
            unsafe { &(*predecessor).next }
        };
        // Release: pairs with the loads of `next`, so that `grant` lands after `waiting` was set.
        wait::store::<W, _>(next, successor, Release);
    }

    /// Gives the successor that `next` names or is about to. If there is none, replaces `me` with
    /// `replacement` in `tail`.
    #[inline]
    pub(in crate::raw) fn successor_or_replace(
        &self,
        me: *mut McsNode,
        next: &AtomicPtr<McsNode>,
        replacement: *mut McsNode,
    ) -> Option<*mut McsNode> {
        // Acquire: pairs with `link`.
        let known = next.load(Acquire);
        if !known.is_null() {
            return Some(known);
        }
        // Release: pairs with the next caller's acquiring write to `tail`.
        self.tail.compare_exchange(me, replacement, Release, Relaxed).err()?;
        Some(Self::await_link(next))
    }

    /// Waits for a successor that has joined the queue to link itself in.
    #[cold]
    pub(in crate::raw) fn await_link(next: &AtomicPtr<McsNode>) -> *mut McsNode {
        // Acquire: pairs with `link`.
        wait::in_queue::<W, _>(next, Acquire, |next| !next.is_null())
    }

    /// Releases the lock, after which `node` has left the queue.
    ///
    /// # Safety
    ///
    /// The caller holds the lock with `node`.
    #[inline]
    pub(in crate::raw) unsafe fn release(&self, node: &McsNode) {
        if let Some(successor) = self.successor_or_replace(node.as_ptr(), &node.next, null_mut()) {
            // SAFETY: we hold the lock, and this is our successor.
            unsafe { Self::grant(successor) }
        }
    }

    /// Releases the lock.
    ///
    /// # Safety
    ///
    /// The caller holds the lock without a node.
    #[inline]
    pub(in crate::raw) unsafe fn release_nodeless(&self) {
        // The tail comes first here, since it is on the same cache line as `next`.
        // Release: pairs with the next caller's acquiring write to `tail`.
        if self.tail.compare_exchange(NODELESS, null_mut(), Release, Relaxed).is_err() {
            let successor = Self::await_link(&self.next);
            self.next.store(null_mut(), Relaxed);
            // SAFETY: we hold the lock, and this is our successor.
            unsafe { Self::grant(successor) }
        }
    }

    /// Hands the lock over.
    ///
    /// # Safety
    ///
    /// The caller holds the lock, and `successor` is the first waiter.
    #[inline]
    pub(in crate::raw) unsafe fn grant(successor: *mut McsNode) {
        // SAFETY: a waiter's node stays until it sees this store, our last access to it.
        let waiting = unsafe { &(*successor).waiting };
        // Release: pairs with `await_grant`.
        wait::store::<W, _>(waiting, 0, Release);
    }
}
