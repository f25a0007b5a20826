use super::sockets::{PerSocket, per_socket};
use crate::raw::abortable::entry::try_lock;
use crate::raw::abortable::skip_queue::{Habits, Queue, Status, Turn};
use crate::raw::clh::tail::{HeldAt, Place};
use crate::raw::pool::{NO_NODE, NodeId};
use crate::relax::{Spin, Wait};
use crate::sync::AtomicU16;
use crate::sync::Ordering::Relaxed;
use crate::wait::{Limit, Waiter};
use crate::whole::Whole;
use core::mem;

/// The hierarchical MCS lock with timeout, HMCS-T (Chabbi, Amer, Wen and Liu, PPoPP 2017), in two
/// levels.
///
/// Each [socket](crate::kernel::Kernel::socket) has a queue, and the first caller in each waits in
/// a common one, the root. A holder passes both levels to a waiter on its own socket, up to
/// `HANDOVERS` times in a row. `HANDOVERS` is at most 255. Sockets beyond `SOCKETS` share queues.
///
/// A waiter that [gives up](crate::raw::Abortable) waits for nobody. It marks its node as abandoned
/// and, if it had reached the root, lets the next waiter of its socket take over its place there. A
/// later attempt takes an abandoned node and its place back, and an unlock frees those that it
/// passes. A caller that had to wait keeps up to two [pool nodes](crate::raw#queue-nodes) until it
/// unlocks.
///
/// - **Fairness:** first in, first out within a socket and among sockets, except that an attempt
///   may take back an abandoned place.
/// - **Size:** a cache line for each socket, and one more.
/// - **Spins on:** its own node.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** unwinds.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them a second image stops the program with a message when it queues. A forked process
///   is usually caught too, but may corrupt the lock instead.
///
#[doc = example!(abortable HmcsT)]
pub struct HmcsT<const SOCKETS: usize = 4, const HANDOVERS: u16 = 64, W = Spin> {
    parts: Whole<Parts<SOCKETS, W>>,
}

struct Parts<const SOCKETS: usize, W> {
    root: Queue<W>,
    /// The place from which a socket holds the root. Only holders use it.
    root_place: AtomicU16,
    sockets: PerSocket<Socket<W>, SOCKETS>,
}

/// Its queue's message counts the handovers since the socket took the root. As in the paper, one
/// value, [`ACQUIRE_PARENT`], says that the root is not included.
struct Socket<W> {
    queue: Queue<W>,
    /// The node on which the socket last waited at the root. Only the holder of `queue` uses it.
    at_root: AtomicU16,
}

const ACQUIRE_PARENT: u8 = 0;

/// The holder's socket and its turn there. Whoever finds the root free has neither.
///
/// The socket is remembered, since the next hint may differ.
#[derive(Debug)]
pub struct HeldInSocket(Option<(usize, Turn)>);

impl HeldInSocket {
    const NODELESS: Self = Self(None);
}

// A waiter in a socket's queue.
impl<const SOCKETS: usize, const HANDOVERS: u16, W: Wait> Habits<W>
    for HmcsT<SOCKETS, HANDOVERS, W>
{
    fn decline(&self, local: &Queue<W>, turn: Turn) {
        let passed = local.release(turn.place, turn.message, |_| true);
        if !passed && turn.message != ACQUIRE_PARENT {
            self.release_root();
        }
    }
}

/// The holder of a socket's queue, waiting at the root. Dropping it passes that job on.
struct Delegate<'a, W: Wait>(&'a Socket<W>, Place);

impl<W: Wait> Habits<W> for Delegate<'_, W> {
    fn former_node(&self) -> Option<NodeId> {
        NodeId::from_bits::<W>(self.0.at_root.load(Relaxed))
    }

    fn idle<L: Limit>(
        &self,
        me: NodeId,
        seen: Status,
        waiter: &mut Waiter<W, L>,
    ) -> Result<(), L::Error> {
        if self.former_node() != Some(me) {
            self.0.at_root.store(me.bits(), Relaxed);
        }
        waiter.watch(&me.status, seen.0)
    }
}

impl<W: Wait> Drop for Delegate<'_, W> {
    fn drop(&mut self) {
        self.0.queue.release(self.1, ACQUIRE_PARENT, |_| true);
    }
}

impl<const SOCKETS: usize, const HANDOVERS: u16, W: Wait> HmcsT<SOCKETS, HANDOVERS, W> {
    #[cold]
    fn contend<L: Limit>(&self, mut waiter: Waiter<W, L>) -> Result<HeldInSocket, L::Error> {
        let index = self.parts.sockets.index::<W>();
        let socket = self.parts.sockets.get(index);
        let turn = socket.queue.acquire(self, &mut waiter)?;
        if turn.message == ACQUIRE_PARENT {
            let delegate = Delegate(socket, turn.place);
            let root = self.parts.root.acquire(&delegate, &mut waiter)?;
            mem::forget(delegate);
            self.parts.root_place.store(root.place.bits(), Relaxed);
        }
        Ok(HeldInSocket(Some((index, turn))))
    }

    /// The paper releases the root first. Here it goes last, since the lock may be freed as soon as
    /// it has: the socket's next delegate queues on another node, and need not wait for ours.
    #[inline]
    fn release(&self, HeldInSocket(local): HeldInSocket) {
        let Some((index, Turn { place, message: handovers })) = local else {
            self.parts.root.release(Place::Lock, 0, |_| true);
            return;
        };
        const {
            assert!(HANDOVERS <= u8::MAX as u16, "localspin: HmcsT's HANDOVERS must be at most 255")
        };
        let place = HeldAt::new(place).place::<W>();
        let message = if u16::from(handovers) < HANDOVERS { handovers + 1 } else { ACQUIRE_PARENT };
        let passed = self.parts.sockets.get(index).queue.release(place, message, |_| true);
        if !passed || message == ACQUIRE_PARENT {
            self.release_root();
        }
    }

    fn release_root(&self) {
        if let Some(place) = Place::from_bits::<W>(self.parts.root_place.load(Relaxed)) {
            if place.node().is_some() {
                // A guard with no node of its own may have come from another image.
                self.parts.root.binding.bind::<W>();
            }
            self.parts.root.release(place, 0, |_| true);
        }
    }
}

basics!([const SOCKETS: usize, const HANDOVERS: u16, W: Wait] HmcsT[SOCKETS, HANDOVERS, W]);
try_lock!(
    [const SOCKETS: usize, const HANDOVERS: u16, W: Wait] HmcsT[SOCKETS, HANDOVERS, W], HeldInSocket,
    parts.root,
    {
        parts: Whole::new(Parts {
            root: Queue::new(),
            root_place: AtomicU16::new(NO_NODE),
            sockets: per_socket!(Socket { queue: Queue::new(), at_root: AtomicU16::new(NO_NODE) }),
        })
    }
);
