//! The static queue nodes, four for each CPU.
//!
//! A CPU number only says where to start looking. A node is claimed atomically, so a wrong number,
//! a migration or an interrupt that takes a second lock merely moves on to the next free node.
//!
//! Nodes are never deallocated, so a forgotten guard can leak one but leave nothing dangling. No
//! lock depends on getting one: see [`claim_or`].

use super::McsNode;
use crate::config::{CPUS, Padded};
use crate::relax::Wait;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicBool, AtomicU16, AtomicUsize};
use crate::wait::Waiter;
use core::num::NonZeroU16;
use core::ops::Deref;

/// Enough for a task, a deferred handler, an interrupt and a non-maskable interrupt to wait at once.
const NODES_PER_CPU: usize = 4;
const NODES: usize = CPUS * NODES_PER_CPU;

// The values above the last id are left for the locks' own markers.
static_assertions::const_assert!(NODES <= 1 << 15);

static POOL: [Padded<Node>; NODES] = [const { Padded(Node::new()) }; NODES];

/// A queue node. Each lock uses the fields it needs, and sets them before it publishes the node.
pub(crate) struct Node {
    claimed: AtomicBool,
    pub(crate) flag: AtomicBool,
    /// Usually a [`NodeId`].
    pub(crate) link: AtomicU16,
    pub(crate) word: AtomicUsize,
    /// For queues linked by pointer, where callers' own nodes may stand too.
    pub(crate) mcs: McsNode,
    /// Only for the queues that waiters can leave, which may touch these two in a node that they no
    /// longer own.
    pub(crate) status: AtomicUsize,
    pub(crate) bell: AtomicBool,
}

impl Node {
    const fn new() -> Self {
        Self {
            claimed: AtomicBool::new(false),
            flag: AtomicBool::new(false),
            link: AtomicU16::new(0),
            word: AtomicUsize::new(0),
            mcs: McsNode::new(),
            status: AtomicUsize::new(0),
            bell: AtomicBool::new(false),
        }
    }
}

/// Names a node in 16 bits, never [`NO_NODE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NodeId(NonZeroU16);

/// The bits that name no node.
pub(crate) const NO_NODE: u16 = 0;

impl NodeId {
    #[inline]
    pub(crate) fn from_bits(bits: u16) -> Option<Self> {
        NonZeroU16::new(bits).map(Self)
    }

    #[inline]
    pub(crate) fn bits(self) -> u16 {
        self.0.get()
    }

    #[inline]
    pub(crate) fn node(self) -> &'static Node {
        // The remainder changes no real id; it spares a bounds check and its panic message.
        &POOL[usize::from(self.bits() - 1) % NODES]
    }

    /// Gives the node back. No other CPU may still be going to use it.
    #[inline]
    pub(crate) fn free(self) {
        // Release: pairs with `claim`, so that our writes cannot land after the next owner's.
        self.claimed.store(false, Release);
    }
}

impl Deref for NodeId {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        self.node()
    }
}

/// Claims a free node, starting with the calling CPU's own.
#[inline]
pub(crate) fn claim<W: Wait>() -> Option<NodeId> {
    let home = W::cpu() % CPUS * NODES_PER_CPU;
    try_claim(home).or_else(|| claim_after(home))
}

/// Every node, in the order in which [`claim`] tries them.
#[inline]
pub(crate) fn search_order<W: Wait>() -> impl Iterator<Item = NodeId> {
    let home = W::cpu() % CPUS * NODES_PER_CPU;
    (home..home + NODES).filter_map(|index| NodeId::from_bits((index % NODES) as u16 + 1))
}

#[cold]
fn claim_after(home: usize) -> Option<NodeId> {
    (1..NODES).find_map(|step| try_claim((home + step) % NODES))
}

#[inline]
fn try_claim(index: usize) -> Option<NodeId> {
    let claimed = &POOL[index].claimed;
    // The load keeps a search from taking the lines of nodes that others spin on.
    // Acquire: pairs with `free`.
    if claimed.load(Relaxed) || claimed.swap(true, Acquire) {
        return None;
    }
    NodeId::from_bits(index as u16 + 1)
}

/// Claims a node, or gives `None` once `take_lock` has taken the lock without one.
///
/// Waiting for a node alone could last for ever, since forgotten guards may have them all. This
/// way an empty pool costs fairness and nothing else.
#[inline]
pub(crate) fn claim_or<W: Wait>(mut take_lock: impl FnMut() -> bool) -> Option<NodeId> {
    let mut waiter = Waiter::<W>::new();
    loop {
        let node = claim::<W>();
        if node.is_some() || take_lock() {
            return node;
        }
        let Ok(()) = waiter.poll(16);
    }
}

/// One CPU's part, in a [`CpuTable`](super::CpuTable).
pub(crate) struct Share {}

impl Share {
    pub(super) const fn new() -> Self {
        Self {}
    }
}
