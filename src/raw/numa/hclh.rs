//! ```text
//! global queue:   holder <- a1 <- a2 <- a3* <- b1 <- b2* <- tail      * the tail when spliced
//! socket a:       a4 <- a5 <- tail                                    a4 is the master
//! ```
//!
//! Two things differ from the paper.
//!
//! A master empties the local queue as it splices it, so the next master is whoever finds that queue
//! empty. The paper leaves the spliced tail there, which would keep a pool node in an idle lock, and
//! has two CPUs watch one node.
//!
//! The paper's master waits a tuned time for its queue to grow. Here it waits until its socket's
//! last batch has reached the lock. It would have stood behind that batch anyway, and the delay fits
//! any length of section.

use super::sockets::{PerSocket, per_socket};
use crate::raw::Clh;
use crate::raw::clh::tail::{HeldAt, Place, Tail};
use crate::raw::pool::{self, Binding, NodeId};
use crate::relax::{Spin, Wait};
use crate::sync::AtomicBool;
use crate::sync::Ordering::Relaxed;
use crate::wait;
use crate::whole::Whole;
use lock_api::RawMutex;

/// In a node's `word`: its successor, if it gets one, comes through the global tail.
const TAIL_WHEN_SPLICED: usize = 1;

/// The hierarchical CLH lock (Luchangco, Nussbaum and Shavit, Euro-Par 2006).
///
/// Waiters form a CLH queue on each of `SOCKETS` sockets. The first of them, the master, appends
/// the whole queue to a global one as a batch, so neighbours hold the lock one after another. The
/// socket comes from `W`, which should be a [`Kernel`](crate::kernel::Kernel). A caller of `lock`
/// keeps a [pool node](crate::raw#queue-nodes) until it unlocks.
///
/// - **Fairness:** first in, first out within a socket, and among the sockets' batches.
/// - **Size:** `SOCKETS + 1` cache lines.
/// - **Spins on:** its predecessor's node; a master first spins on its socket's cache line.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them a second image stops the program with a message when it calls `lock`. A forked
///   process is usually caught too, but may corrupt the lock instead.
///
#[doc = example!(lock Hclh)]
pub struct Hclh<const SOCKETS: usize = 4, W = Spin> {
    parts: Whole<Parts<SOCKETS, W>>,
}

struct Parts<const SOCKETS: usize, W> {
    /// Only its queue is used, with nodes that are on no roll.
    global: Clh<W>,
    binding: Binding,
    sockets: PerSocket<Socket, SOCKETS>,
}

struct Socket {
    queue: Tail,
    /// Its own, so that only masters read the global queue's cache line.
    binding: Binding,
    /// A batch from this socket has yet to reach the lock. It only paces the masters.
    batch_waits: AtomicBool,
}

impl<const SOCKETS: usize, W: Wait> Hclh<SOCKETS, W> {
    /// Takes the lock as the master of `socket`, whose queue starts with `node`.
    fn splice(&self, socket: &Socket, node: NodeId) {
        wait::in_queue::<W, _>(&socket.batch_waits, Relaxed, |waits| !waits);
        socket.batch_waits.store(true, Relaxed);
        let last = socket.queue.detach::<W>().unwrap_or(node);
        // Its owner reads this with the lock held, which is after we have held it.
        last.word.store(TAIL_WHEN_SPLICED, Relaxed);
        self.parts.binding.bind::<W>();
        if let Some(predecessor) = self.parts.global.tail.append::<W>(last) {
            self.parts.global.wait_for(predecessor);
        }
        wait::store::<W, _>(&socket.batch_waits, false, Relaxed);
    }
}

basics!(Hclh<const SOCKETS>);

// SAFETY: a splice makes a local queue part of the global one, which is a `Clh`'s. Until then its
// master releases nothing, so nobody in it can go in.
unsafe impl<const SOCKETS: usize, W: Wait> RawMutex for Hclh<SOCKETS, W> {
    const INIT: Self = Self {
        parts: Whole::new(Parts {
            global: Clh::INIT,
            binding: Binding::new(),
            sockets: per_socket!(Socket {
                queue: Tail::new(),
                binding: Binding::new(),
                batch_waits: AtomicBool::new(false),
            }),
        }),
    };

    type Guard = HeldAt;

    #[inline]
    fn lock(&self) -> HeldAt {
        let socket = self.parts.sockets.get(self.parts.sockets.index::<W>());
        let Some(node) = pool::claim_or::<W>(|| self.try_lock().is_some()) else {
            return HeldAt::NODELESS;
        };
        socket.binding.bind::<W>();
        Clh::<W>::prepare(&node);
        node.word.store(0, Relaxed);
        match socket.queue.append::<W>(node) {
            Some(predecessor) => self.parts.global.wait_for(predecessor),
            None => self.splice(socket, node),
        }
        HeldAt::new(Place::Node(node))
    }

    #[inline]
    fn try_lock(&self) -> Option<HeldAt> {
        self.parts.global.tail.try_acquire().then_some(HeldAt::NODELESS)
    }

    #[inline]
    unsafe fn unlock(&self, held: HeldAt) {
        let (global, holder) = (&self.parts.global, held.place::<W>());
        // Inside a batch there is a successor, so the global tail can stay where it is cached.
        let in_batch =
            holder.node().is_some_and(|node| node.word.load(Relaxed) != TAIL_WHEN_SPLICED);
        if in_batch || !global.tail.leave_if_last(holder) {
            global.hand_over(holder);
        } else if let Place::Node(node) = holder {
            node.free();
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.parts.global.is_locked()
    }
}
