//! ```text
//! (tail, pending, locked)
//!
//! (0,0,0) --lock--> (0,0,1) --2nd caller--> (0,1,1) --3rd caller--> (n,1,1)
//!    ^                | ^                      |                       |  unlock; the pending
//!    +-----unlock-----+ +-- unlock; pending ---+                       v  waiter goes in
//!                       |   waiter goes in                          (n,0,1) <-+ unlock; the head
//!                       +------ unlock; the last waiter goes in -------+------+ goes in
//! ```
//!
//! Rust forbids racing atomics of different widths, so the three fields cannot also be one word.
//! Exclusion therefore rests on `locked` alone, and the other two only keep the order: each stays
//! set until its waiter has the lock, and a newcomer that sees either one stands back.

use crate::raw::clh::tail::{Place, Tail};
use crate::raw::pool::{self, Invariant, NO_NODE, NodeId, Roll};
use crate::raw::simple::flag::Flag;
use crate::relax::{Spin, Wait};
use crate::sync::AtomicBool;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait::{self, Waiter, patience};
use core::marker::PhantomData;
use lock_api::{GuardSend, RawMutex};

/// How many pauses a newcomer gives the pending waiter to go in, so as to take its place.
const HANDOVER_PAUSES: u32 = patience(32);

/// A queued spin lock in 4 bytes, after the design by Long and Zijlstra as Scott describes it.
///
/// The first waiter sets a pending flag and needs no node. Later waiters form an MCS queue of
/// [pool nodes](crate::raw#queue-nodes), which they give back before `lock` returns. An interrupt
/// handler that waits for a second lock takes its CPU's next node. Unlocking is one store.
///
/// - **Fairness:** first in, first out, from when a caller has set the pending flag or joined the
///   queue. It does one or the other within 32 pauses, and before its wait hook first runs.
/// - **Size:** 4 bytes.
/// - **Spins on:** the lock for the first two waiters, its own node for the rest.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them the program stops with a message when their nodes meet.
///
#[doc = example!(lock QSpin)]
#[repr(C, align(4))]
pub struct QSpin<W = Spin> {
    locked: Flag<W>,
    pending: AtomicBool,
    tail: Tail,
    pool: Invariant<W>,
}

impl<W: Wait> QSpin<W> {
    #[inline]
    fn has_queue(&self) -> bool {
        self.tail.is_locked()
    }

    #[inline]
    fn has_waiters(&self) -> bool {
        self.has_queue() || self.pending.load(Relaxed)
    }

    #[cold]
    #[inline(never)]
    fn contend(&self) {
        if self.become_pending() {
            self.go_in();
            wait::store::<W, _>(&self.pending, false, Relaxed);
        } else if let Some(node) = pool::claim_or::<W>(|| self.locked.test_and_take()) {
            self.reach_head(node);
            wait::in_queue::<W, _>(&self.pending, Relaxed, |pending| !pending);
            self.go_in();
            self.leave_queue(node);
        }
    }

    fn become_pending(&self) -> bool {
        // With two CPUs, the other one is usually pending and about to go in. Waiting for that
        // keeps both out of the queue. We have no place yet, so the strategy must not run: a slow
        // hook would let any number of later callers pass.
        let vacant_or_queue = |pending: bool| !pending || self.has_queue();
        let Ok(seen) =
            Waiter::<Spin>::new().briefly(&self.pending, Relaxed, HANDOVER_PAUSES, vacant_or_queue);
        seen.is_some() && !self.has_queue() && !self.pending.swap(true, Relaxed)
    }

    fn go_in(&self) {
        let Ok(()) = wait::abort_on_unwind(|| self.locked.take_when_clear(&mut Waiter::<W>::new()));
    }

    fn reach_head(&self, node: NodeId) {
        node.link.store(NO_NODE, Relaxed);
        node.flag.store(false, Relaxed);
        if let Some(Place::Node(predecessor)) = self.tail.join::<W>(Roll::of(self), node) {
            // Release: pairs with `leave_queue`, whose signal must land after the reset above.
            wait::store::<W, _>(&predecessor.link, node.bits(), Release);
            // Relaxed: the signal carries no data. `go_in` does the acquiring.
            wait::in_queue::<W, _>(&node.flag, Relaxed, |is_head| is_head);
        }
    }

    /// Called with the lock held: makes the next waiter the head, or empties the queue.
    fn leave_queue(&self, node: NodeId) {
        if self.tail.replace(Place::Node(node), None, Relaxed) {
            return Roll::of(self).withdraw(&node);
        }
        // Acquire: pairs with the link in `reach_head`.
        let link = wait::in_queue::<W, _>(&node.link, Acquire, |link| link != NO_NODE);
        if let Some(successor) = NodeId::from_bits::<W>(link) {
            wait::store::<W, _>(&successor.flag, true, Relaxed);
        }
        Roll::discharge(&node);
    }
}

basics!(fifo QSpin);

// SAFETY: every way in sets `locked` with `Flag::take`, and only `unlock` clears it.
unsafe impl<W: Wait> RawMutex for QSpin<W> {
    const INIT: Self = Self {
        locked: Flag::new(),
        pending: AtomicBool::new(false),
        tail: Tail::new(),
        pool: PhantomData,
    };

    type Guard = GuardSend;

    #[inline]
    fn lock(&self) -> GuardSend {
        if self.has_waiters() || !self.locked.take() {
            self.contend();
        }
        GuardSend::new()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardSend> {
        (!self.has_waiters() && self.locked.take()).then(GuardSend::new)
    }

    #[inline]
    unsafe fn unlock(&self, _guard: GuardSend) {
        self.locked.clear();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.locked.is_set() || self.has_waiters()
    }
}
