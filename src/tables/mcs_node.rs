//! The node of the queues that are linked by pointer.

use crate::sync::{AtomicPtr, AtomicUsize};
use core::ptr::null_mut;

/// A place in an [`Mcs`](crate::raw::Mcs) queue, for [`Mcs::with_node`](crate::raw::Mcs::with_node).
///
/// ```
/// use localspin::raw::{Mcs, McsNode};
///
/// let lock: Mcs = Mcs::new();
/// let mut node = McsNode::new();
/// for turn in 0..2 {
///     assert_eq!(lock.with_node(&mut node, || turn), turn);
/// }
/// ```
#[repr(C)]
pub struct McsNode {
    pub(crate) next: AtomicPtr<McsNode>,
    /// Not 0 while its owner waits for the lock. It is a whole word so that the node has no padding:
    /// its owner may free it while the CPU that granted the lock is still returning.
    pub(crate) waiting: AtomicUsize,
}

static_assertions::assert_eq_size!(McsNode, [AtomicUsize; 2]);

impl McsNode {
    /// A node that is in no queue.
    #[must_use]
    pub const fn new() -> Self {
        Self { next: AtomicPtr::new(null_mut()), waiting: AtomicUsize::new(0) }
    }
}

standard!(Default + Debug for [] McsNode);
