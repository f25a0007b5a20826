//! The queue nodes: the default pool, and one CPU's share of a kernel's. `raw::pool` hands them out.
//!
//! These are compiled for every target, so that a [`CpuTable`](super::CpuTable) has one layout
//! whatever the features. A new one is all zeros.

use super::McsNode;
use crate::config::{CPUS, Padded};
use crate::sync::{AtomicBool, AtomicCount, AtomicPtr, AtomicU16, AtomicUsize};
use core::fmt;
use core::ptr::null_mut;

/// Enough for a task, a deferred handler, an interrupt and a non-maskable interrupt to wait at once.
pub(crate) const NODES_PER_CPU: usize = 4;

/// The default pool.
pub(crate) static POOL: [Padded<Node>; CPUS * NODES_PER_CPU] =
    [const { Padded(Node::new()) }; CPUS * NODES_PER_CPU];
/// The last number given to a queue in the default pool.
pub(crate) static LAST_QUEUE: AtomicCount = AtomicCount::new(0);

/// A queue node. Each lock uses the fields it needs, and sets them before anyone else reads them.
#[repr(C)]
pub(crate) struct Node {
    /// For queues linked by pointer, where callers' own nodes may stand too.
    pub(crate) mcs: McsNode,
    pub(crate) word: AtomicUsize,
    /// Usually a node's number.
    pub(crate) link: AtomicU16,
    pub(crate) flag: AtomicBool,
    pub(crate) claimed: AtomicBool,

    // The rest can be touched by a caller that does not own the node, so each has only one use.
    /// For the queues that skip waiters.
    pub(crate) status: AtomicUsize,
    /// For `Roll`.
    pub(crate) entry: AtomicUsize,
    /// For `Roll` too.
    pub(crate) depth: AtomicU16,
    /// For `ClhSwap::try_lock`.
    pub(crate) pins: AtomicU16,
    /// For `ClhTry` and `McsTry`.
    pub(crate) verdict: AtomicU16,
    /// For `McsTry`.
    pub(crate) bell: AtomicBool,
}

impl Node {
    pub(super) const fn new() -> Self {
        Self {
            mcs: McsNode::new(),
            word: AtomicUsize::new(0),
            link: AtomicU16::new(0),
            flag: AtomicBool::new(false),
            claimed: AtomicBool::new(false),
            status: AtomicUsize::new(0),
            entry: AtomicUsize::new(0),
            depth: AtomicU16::new(0),
            pins: AtomicU16::new(0),
            verdict: AtomicU16::new(0),
            bell: AtomicBool::new(false),
        }
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Node({self:p})")
    }
}

/// One CPU's part, in a [`CpuTable`](super::CpuTable).
#[repr(C)]
pub(crate) struct Share {
    pub(crate) nodes: [Padded<Node>; NODES_PER_CPU],
    /// The next CPU's share, once a `Binding` has needed it.
    pub(crate) next: AtomicPtr<Share>,
    /// The last number given to a queue. Only the first CPU's is used.
    pub(crate) last_queue: AtomicCount,
}

impl Share {
    pub(super) const fn new() -> Self {
        Self {
            nodes: [const { Padded(Node::new()) }; NODES_PER_CPU],
            next: AtomicPtr::new(null_mut()),
            last_queue: AtomicCount::new(0),
        }
    }
}
