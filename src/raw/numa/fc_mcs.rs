//! ```text
//! publication list:   [ n1 | n5 | -- | n9 ]      pool nodes that have waited on this socket
//! requests:             n1        n9             those whose `next` holds the socket's mark
//! after combining:    holder -> ... -> combiner -> n1 -> n9 <- tail
//! ```
//!
//! The paper's publication records are per thread, and stay listed between requests. Here they are
//! pool nodes: a CPU gets the same one time after time, and one that stays listed while it serves
//! another lock is harmless, since it is static and carries no mark.
//!
//! The paper's combiner scans a tuned number of times to make its batch long. Here it scans once,
//! and keeps its role until it has the lock, while the requests for the next batch gather.

use super::sockets::{PerSocket, per_socket};
use crate::config::Padded;
use crate::raw::Mcs;
use crate::raw::mcs::lock::HeldWith;
use crate::raw::pool::{self, NO_NODE, NodeId};
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicCount, AtomicU16};
use crate::tables::McsNode;
use crate::wait::{self, Address, Waiter};
use crate::whole::Whole;
use core::ptr;
use lock_api::RawMutex;

/// The flat-combining NUMA lock, FC-MCS (Dice, Marathe and Shavit, SPAA 2011).
///
/// A waiter asks for the lock with a plain store to its own [pool node](crate::raw#queue-nodes),
/// which it enters in its socket's list. One waiter on each of `SOCKETS` sockets, the combiner,
/// links the listed requests into an MCS queue, and appends that batch to a global queue. A list
/// has room for `PER_SOCKET` waiters. Any more wait for room, or for a turn as combiner. The socket
/// comes from `W`, which should be a [`Kernel`](crate::kernel::Kernel).
///
/// - **Fairness:** first in, first out among batches. A listed request is in its socket's next
///   batch, in no particular order.
/// - **Size:** `2 * SOCKETS + 1` cache lines, for up to 32 `PER_SOCKET`.
/// - **Spins on:** its socket's cache line, which changes twice a batch, and then its own node.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** works if each can reach the other's nodes, at the same addresses, though a
///   batch then has the waiters of one image only. Forked processes need shared
///   [`Tables`](crate::kernel::Tables): without them they may hang or corrupt the lock, which
///   cannot always be detected.
///
#[doc = example!(lock FcMcs)]
pub struct FcMcs<const SOCKETS: usize = 4, const PER_SOCKET: usize = 32, W = Spin> {
    parts: Whole<Parts<SOCKETS, PER_SOCKET, W>>,
}

struct Parts<const SOCKETS: usize, const PER_SOCKET: usize, W> {
    global: Mcs<W>,
    sockets: PerSocket<Socket<PER_SOCKET>, SOCKETS>,
}

struct Socket<const PER_SOCKET: usize> {
    /// Odd while there is a combiner. Only the combiner takes requests.
    round: AtomicCount,
    /// Only advice on where to look: a waiter that loses its entry enlists again next round. So
    /// another image's numbers do no harm here.
    list: Padded<[AtomicU16; PER_SOCKET]>,
}

impl<const PER_SOCKET: usize> Socket<PER_SOCKET> {
    /// In a node's `next`: it asks this socket's combiner for the lock. No node is at an odd address,
    /// and no request outlives `lock`, so nothing else there can look like it.
    #[inline]
    fn mark(&self) -> *mut McsNode {
        ptr::without_provenance_mut(Address::of(self).0 | 1)
    }

    #[inline]
    fn is_requested_by(&self, node: NodeId) -> bool {
        // Acquire: pairs with the request in `contend`, so that a grant lands after `waiting` was set.
        node.mcs.next.load(Acquire) == self.mark()
    }

    /// Lists `node` unless it is listed, in an empty entry or else in that of a node with no request.
    fn enlist<W: Wait>(&self, node: NodeId, cpu: usize) {
        let (before, after) = self.list.split_at(cpu % PER_SOCKET);
        let entries = || after.iter().chain(before).map(|entry| (entry, entry.load(Relaxed)));
        let replace = |(entry, old): (&AtomicU16, u16)| {
            entry.compare_exchange(old, node.bits(), Relaxed, Relaxed).is_ok()
        };
        let is_idle =
            |old| NodeId::from_hint::<W>(old).is_none_or(|old| !self.is_requested_by(old));
        _ = entries().any(|(_, listed)| listed == node.bits())
            || entries().filter(|&(_, old)| old == NO_NODE).any(replace)
            || entries().filter(|&(_, old)| is_idle(old)).any(replace);
    }

    /// Takes the combiner's own request and all listed ones, links them, and gives the last.
    fn collect<W: Wait>(&self, combiner: NodeId) -> NodeId {
        let mut last = combiner;
        last.mcs.prepare();
        for entry in self.list.iter() {
            if let Some(node) = NodeId::from_hint::<W>(entry.load(Relaxed))
                && self.is_requested_by(node)
            {
                // Its owner follows this with the lock held, which is after we have held it.
                last.mcs.next.store(node.mcs.prepare(), Relaxed);
                last = node;
            }
        }
        last
    }
}

impl<const SOCKETS: usize, const PER_SOCKET: usize, W: Wait> FcMcs<SOCKETS, PER_SOCKET, W> {
    #[cold]
    fn contend(&self) -> HeldWith {
        let (socket, cpu) = (self.parts.sockets.get(self.parts.sockets.index::<W>()), W::cpu());
        let node = pool::claim_or::<W>(|| self.try_lock().is_some());
        if let Some(node) = node {
            node.mcs.expect_grant();
            // Release: pairs with `is_requested_by`.
            node.mcs.next.store(socket.mark(), Release);
            if !wait::abort_on_unwind(|| self.combine_or_be_collected(socket, node, cpu)) {
                node.mcs.await_grant::<W>();
            }
        }
        HeldWith(node.map(NodeId::node))
    }

    /// Gets `node` into a batch. `true` if it led the batch, and so has the lock.
    fn combine_or_be_collected(
        &self,
        socket: &Socket<PER_SOCKET>,
        node: NodeId,
        cpu: usize,
    ) -> bool {
        let mut waiter = Waiter::<W>::new();
        let round = loop {
            // Acquire: pairs with the end of a round, below. Whoever that round collected must see
            // it, for the next round may not end before they have had the lock.
            let round = socket.round.load(Acquire);
            if !socket.is_requested_by(node) {
                return false;
            }
            socket.enlist::<W>(node, cpu);
            if !round.is_multiple_of(2) {
                let Ok(()) = waiter.watch(&socket.round, round);
                continue;
            }
            // Relaxed: the load above has acquired the value that this replaces.
            if socket.round.compare_exchange(round, round + 1, Relaxed, Relaxed).is_ok() {
                break round;
            }
        };
        // Still so, unless the counter went all the way round before the exchange.
        let leads = socket.is_requested_by(node);
        if leads {
            let last = socket.collect::<W>(node);
            // SAFETY: the nodes are static and linked, and their owners keep them until they have
            // held the lock.
            unsafe { self.parts.global.queue.acquire_chain(&node.mcs, last.mcs.as_ptr()) };
        }
        // Release: pairs with the load above.
        wait::store::<W, _>(&socket.round, round.wrapping_add(2), Release);
        leads
    }
}

basics!([const SOCKETS: usize, const PER_SOCKET: usize, W: Wait] FcMcs[SOCKETS, PER_SOCKET, W]);

// SAFETY: a request is taken once, by its socket's only combiner, which makes it part of an `Mcs`
// queue. Everyone goes in by that queue's rules.
unsafe impl<const SOCKETS: usize, const PER_SOCKET: usize, W: Wait> RawMutex
    for FcMcs<SOCKETS, PER_SOCKET, W>
{
    const INIT: Self = {
        assert!(
            PER_SOCKET > 0,
            "localspin: FcMcs needs room in its lists: make PER_SOCKET at least 1"
        );
        let parts = Parts {
            global: Mcs::INIT,
            sockets: per_socket!(Socket {
                round: AtomicCount::new(0),
                list: Padded([const { AtomicU16::new(NO_NODE) }; PER_SOCKET]),
            }),
        };
        Self { parts: Whole::new(parts) }
    };

    type Guard = HeldWith;

    #[inline]
    fn lock(&self) -> HeldWith {
        // As in the paper, there is no combining without contention.
        if !self.is_locked()
            && let Some(held) = self.try_lock()
        {
            return held;
        }
        self.contend()
    }

    #[inline]
    fn try_lock(&self) -> Option<HeldWith> {
        self.parts.global.try_lock()
    }

    #[inline]
    unsafe fn unlock(&self, held: HeldWith) {
        // SAFETY: the caller holds the global queue's lock, with this node or none.
        unsafe { self.parts.global.unlock(held) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.parts.global.is_locked()
    }
}
