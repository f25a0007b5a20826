use super::entry::try_lock;
use super::try_queue::{Listen, Queue, Status};
use crate::raw::clh::tail::HeldAt;
use crate::raw::pool::NodeId;
use crate::relax::{Spin, Wait};
use crate::sync::AtomicU16;
use crate::sync::Ordering::{AcqRel, Relaxed};
use crate::wait::{self, Address, Limit, Waiter};

/// The MCS lock with non-blocking timeout (after Scott's MCS-NB try lock, PODC 2002).
///
/// A waiter swaps its node's number into its predecessor's node, and spins on its own. One that
/// [gives up](crate::raw::Abortable) tells its successor and goes at once, even if its neighbours
/// are stopped. The successor frees the node and links itself to the one before. An unlock never
/// waits for a successor either. A caller that had to wait keeps a
/// [pool node](crate::raw#queue-nodes) until it unlocks. A free lock has no node.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 2 words.
/// - **Spins on:** its own node, with or without coherent caches.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** unwinds.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them a second image stops the program with a message when it queues. A forked process
///   cannot always be detected, and may hang or corrupt the lock.
///
#[doc = example!(abortable McsTry)]
pub struct McsTry<W = Spin> {
    queue: Queue<OnOwnNode, W>,
}

/// The waiter spins on a flag in its own node, its bell, which its predecessor sets, or rings. Unlike
/// the paper's signal, a ring says only "read the verdict again", so one that comes after the waiter
/// has left needs no handshake to make it harmless.
struct OnOwnNode;

impl Listen for OnOwnNode {
    #[inline]
    fn look(me: NodeId, predecessor: &AtomicU16) -> Status {
        me.bell.store(false, Relaxed);
        // AcqRel: pairs with the verdict in `retire`, whichever comes first.
        Status(predecessor.swap(Status::watched_by(me).0, AcqRel))
    }

    #[inline]
    fn idle<W: Wait, L: Limit>(
        me: NodeId,
        _predecessor: &AtomicU16,
        _seen: Status,
        waiter: &mut Waiter<W, L>,
    ) -> Result<(), L::Error> {
        // The `look` that follows does the acquiring.
        waiter.until(&me.bell, Relaxed, |rung| rung).map(drop)
    }

    #[inline]
    fn notify<W: Wait>(_status: Address, before: Status) {
        if let Some(successor) = NodeId::from_bits::<W>(before.watcher()) {
            wait::store::<W, _>(&successor.bell, true, Relaxed);
        }
    }
}

basics!(fifo McsTry);
try_lock!([W: Wait] McsTry[W] by queue, HeldAt, queue, { queue: Queue::new() });
