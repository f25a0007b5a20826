//! The node of the queues that are linked by pointer.

use crate::sync::{AtomicBool, AtomicPtr};
use core::fmt;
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
pub struct McsNode {
    pub(crate) next: AtomicPtr<McsNode>,
    pub(crate) waiting: AtomicBool,
}

impl McsNode {
    /// A node that is in no queue.
    #[must_use]
    pub const fn new() -> Self {
        Self { next: AtomicPtr::new(null_mut()), waiting: AtomicBool::new(false) }
    }
}

impl Default for McsNode {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for McsNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("McsNode").finish_non_exhaustive()
    }
}
