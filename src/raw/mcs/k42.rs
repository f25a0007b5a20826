use super::queue::{NODELESS, Queue};
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{AcqRel, Relaxed};
use crate::tables::McsNode;
use lock_api::{GuardSend, RawMutex};

/// The K42 form of the MCS lock (Auslander, Edelsohn, Krieger, Rosenburg and Wisniewski).
///
/// A waiter keeps its node on its own stack. When it gets the lock, it copies its successor's
/// address into the lock. So the node is gone before `lock` returns, and no pool of nodes is
/// needed.
///
/// - **Fairness:** first in, first out, once the compare-and-swap that joins the queue has
///   succeeded.
/// - **Size:** 2 words.
/// - **Spins on:** its own node. A release may spin briefly on the lock.
/// - **Atomics:** compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** works if each can reach the other's stacks, at the same addresses. Two
///   processes cannot, and must not share this lock: they may hang or corrupt memory, which cannot
///   be detected.
///
#[doc = example!(lock K42)]
pub struct K42<W = Spin> {
    queue: Queue<W>,
}

/// A [`K42`] lock whose callers join the queue with one swap.
///
/// A compare-and-swap can fail again and again, but a swap cannot, so no caller starves. The price
/// is a second atomic operation when the lock is free.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 2 words.
/// - **Spins on:** its own node. A release may spin briefly on the lock.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** works if each can reach the other's stacks, at the same addresses. Two
///   processes cannot, and must not share this lock: they may hang or corrupt memory, which cannot
///   be detected.
///
#[doc = example!(lock K42Swap)]
pub struct K42Swap<W = Spin> {
    queue: Queue<W>,
}

impl<W: Wait> K42<W> {
    #[inline]
    fn acquire(&self) {
        if !self.queue.try_acquire() {
            self.contend();
        }
    }

    #[cold]
    fn contend(&self) {
        let queue = &self.queue;
        let node = McsNode::new();
        let me = node.prepare();
        let mut last = queue.tail.load(Relaxed);
        // Not a wait: it goes round only when another caller has changed the tail.
        let predecessor = loop {
            let new_tail = if last.is_null() { NODELESS } else { me };
            // AcqRel: as the swap in `Queue::acquire`.
            match queue.tail.compare_exchange(last, new_tail, AcqRel, Relaxed) {
                Ok(predecessor) => break predecessor,
                Err(now) => last = now,
            }
        };
        if !predecessor.is_null() {
            // SAFETY: the exchange put `node` behind `predecessor`. It stays until `move_out` has
            // taken it out of the queue, and nothing in between unwinds.
            unsafe { queue.wait_behind(predecessor, &node) };
            move_out(queue, &node);
        }
    }
}

impl<W: Wait> K42Swap<W> {
    #[inline]
    fn acquire(&self) {
        let node = McsNode::new();
        // SAFETY: `node` stays until `move_out` has taken it out of the queue, and nothing in between
        // unwinds.
        unsafe { self.queue.acquire(&node) };
        move_out(&self.queue, &node);
    }
}

/// Lets the lock stand in for the holder's `node`, which nobody refers to afterwards.
#[inline]
fn move_out<W: Wait>(queue: &Queue<W>, node: &McsNode) {
    if let Some(successor) = queue.successor_or_replace(node.as_ptr(), &node.next, NODELESS) {
        // Only the holder reads this, and nobody else writes it while the tail is a node.
        queue.next.store(successor, Relaxed);
    }
}

macro_rules! k42_lock {
    ($lock:ident) => {
        basics!(fifo $lock);

        // SAFETY: the writes to the tail put callers in one order, and each is let in by the one
        // before it. No node outlives `acquire`, and the lock never points at itself.
        unsafe impl<W: Wait> RawMutex for $lock<W> {
            const INIT: Self = Self { queue: Queue::new() };

            type Guard = GuardSend;

            #[inline]
            fn lock(&self) -> GuardSend {
                self.acquire();
                GuardSend::new()
            }

            #[inline]
            fn try_lock(&self) -> Option<GuardSend> {
                self.queue.try_acquire().then(GuardSend::new)
            }

            #[inline]
            unsafe fn unlock(&self, _guard: GuardSend) {
                // SAFETY: the caller holds the lock, and a K42 holder never has a node.
                unsafe { self.queue.release_nodeless() }
            }

            #[inline]
            fn is_locked(&self) -> bool {
                crate::kernel::reporting::declare::<W>(self);
                self.queue.is_locked()
            }
        }

        impl<W: Wait> $crate::raw::DetectsWaiters for $lock<W> {
            type Strategy = W;

            #[inline]
            fn has_waiters(&self, _held: &GuardSend) -> bool {
                self.queue.has_waiters(None)
            }
        }
    };
}

k42_lock!(K42);
k42_lock!(K42Swap);
