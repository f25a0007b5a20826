use super::entry::try_lock;
use super::skip_queue::{Habits, Queue, Status};
use crate::raw::clh::tail::HeldAt;
use crate::raw::pool::NodeId;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::Relaxed;
use crate::wait::{Address, Limit, Waiter, patience};

/// The MCS lock with a handshake on passing (the Queued-Handshake lock of Kontothanassis,
/// Wisniewski and Scott, ACM TOCS 1997).
///
/// The unlocking CPU signals its successor, and grants it the lock only if an answer comes within
/// `PATIENCE` pauses. Otherwise it skips that waiter, which joins the queue again when it next
/// runs. Set the figure above the time that one round of the wait loop takes, with the wait hook.
/// This lock needs no clock, but each handover takes one more round trip between CPUs than
/// [`McsTp`](crate::raw::McsTp)'s does.
///
/// Waiters can [give up](crate::raw::Abortable). A caller that had to wait keeps a
/// [pool node](crate::raw#queue-nodes) until it unlocks.
///
/// - **Fairness:** first in, first out among running waiters. One that is often stopped can starve.
/// - **Size:** 2 words, or 12 bytes on a 32-bit target.
/// - **Spins on:** its own node. A release spins briefly on its successor's.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** unwinds.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them a second image stops the program with a message when it queues. A forked process
///   is usually caught too, but may corrupt the lock instead.
///
#[doc = example!(lock McsHandshake)]
pub struct McsHandshake<const PATIENCE: u32 = 256, W = Spin> {
    queue: Queue<W>,
}

// The handshake only chooses who gets the grant, which does the ordering. So it is all relaxed.
impl<const PATIENCE: u32, W: Wait> McsHandshake<PATIENCE, W> {
    #[cold]
    fn contend<L: Limit>(&self, mut waiter: Waiter<W, L>) -> Result<HeldAt, L::Error> {
        self.queue.acquire(self, &mut waiter).map(|turn| HeldAt::new(turn.place))
    }

    #[inline]
    fn release(&self, held: HeldAt) {
        self.queue.release(held.place::<W>(), 0, Self::answers);
    }

    /// Asks `waiter` for a sign of life.
    fn answers(waiter: NodeId) -> bool {
        Self::exchange(waiter, Status::WAITING, Status::PINGED) && {
            W::wake(Address::of(&waiter.status));
            Self::changes_soon(waiter, Status::PINGED)
        }
    }

    fn exchange(node: NodeId, old: Status, new: Status) -> bool {
        node.status.compare_exchange(old.0, new.0, Relaxed, Relaxed).is_ok()
    }

    /// It spins without the strategy, which could give the CPU away in mid-handshake, or panic.
    fn changes_soon(node: NodeId, from: Status) -> bool {
        let looks = patience(PATIENCE);
        let Ok(new) = Waiter::<Spin>::new().briefly(&node.status, Relaxed, looks, |s| s != from.0);
        new.is_some()
    }
}

impl<const PATIENCE: u32, W: Wait> Habits<W> for McsHandshake<PATIENCE, W> {
    fn idle<L: Limit>(
        &self,
        me: NodeId,
        seen: Status,
        waiter: &mut Waiter<W, L>,
    ) -> Result<(), L::Error> {
        if seen == Status::WAITING {
            return waiter.watch(&me.status, seen.0);
        }
        if Self::exchange(me, Status::PINGED, Status::WAITING) {
            Self::changes_soon(me, Status::WAITING);
        }
        Ok(())
    }
}

basics!([const PATIENCE: u32, W: Wait] McsHandshake[PATIENCE, W]);
try_lock!([const PATIENCE: u32, W: Wait] McsHandshake[PATIENCE, W], HeldAt, queue, { queue: Queue::new() });
