use super::entry::try_lock;
use super::try_queue::{Listen, Queue, Status};
use crate::raw::clh::tail::HeldAt;
use crate::raw::pool::NodeId;
use crate::relax::{Spin, Wait};
use crate::sync::AtomicU16;
use crate::sync::Ordering::Acquire;
use crate::wait::{Address, Limit, Waiter};

/// The CLH lock with non-blocking timeout (Scott's CLH-NB try lock, PODC 2002).
///
/// A waiter that [gives up](crate::raw::Abortable) writes its predecessor's number into its own
/// node and goes at once, even if its neighbours are stopped. Its successor frees the node and
/// watches that predecessor instead. A caller that had to wait keeps a
/// [pool node](crate::raw#queue-nodes) until it unlocks. A free lock has no node.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 2 words.
/// - **Spins on:** its predecessor's node, which is local given coherent caches.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** unwinds.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them a second image stops the program with a message when it queues. A forked process
///   is usually caught too, but may corrupt the lock instead.
///
#[doc = example!(abortable ClhTry)]
pub struct ClhTry<W = Spin> {
    queue: Queue<OnPredecessor, W>,
}

/// The waiter reads the verdict where it is written.
struct OnPredecessor;

impl Listen for OnPredecessor {
    #[inline]
    fn look(_me: NodeId, predecessor: &AtomicU16) -> Status {
        // Acquire: pairs with the verdict in `retire`.
        Status(predecessor.load(Acquire))
    }

    #[inline]
    fn idle<W: Wait, L: Limit>(
        _me: NodeId,
        predecessor: &AtomicU16,
        seen: Status,
        waiter: &mut Waiter<W, L>,
    ) -> Result<(), L::Error> {
        waiter.watch(predecessor, seen.0)
    }

    #[inline]
    fn notify<W: Wait>(status: Address, _before: Status) {
        W::wake(status);
    }
}

basics!(fifo ClhTry);
try_lock!([W: Wait] ClhTry[W] by queue, HeldAt, queue, { queue: Queue::new() });
