//! The tail of a queue whose nodes are named by number.
//!
//! It is empty when the lock is free. So an idle lock owns no node, and `try_lock` is one exchange
//! that cannot mistake a recycled node for the one it saw.

use crate::raw::pool::{NO_NODE, NodeId, Roll, foreign};
use crate::relax::Wait;
use crate::sync::AtomicU16;
use crate::sync::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

/// Where a caller's word for its successor is.
#[derive(Clone, Copy, Debug)]
pub(in crate::raw) enum Place {
    /// In a pool node.
    Node(NodeId),
    /// In the lock itself. Only a holder stands here, so one word is enough.
    Lock,
}

impl Place {
    pub(in crate::raw) const LOCK: u16 = u16::MAX;

    #[inline]
    pub(in crate::raw) fn bits(self) -> u16 {
        self.node().map_or(Self::LOCK, NodeId::bits)
    }

    #[inline]
    pub(in crate::raw) fn from_bits<W: Wait>(bits: u16) -> Option<Self> {
        match bits {
            Self::LOCK => Some(Self::Lock),
            _ => NodeId::from_bits::<W>(bits).map(Self::Node),
        }
    }

    #[inline]
    pub(in crate::raw) fn node(self) -> Option<NodeId> {
        match self {
            Self::Node(node) => Some(node),
            Self::Lock => None,
        }
    }
}

/// The place that the lock is held from.
#[derive(Debug)]
pub struct HeldAt(Place);

impl HeldAt {
    pub(in crate::raw) const NODELESS: Self = Self(Place::Lock);

    #[inline]
    pub(in crate::raw) fn new(place: Place) -> Self {
        Self(place)
    }

    /// The place, to release from. Stops if another image's node is there.
    #[inline]
    pub(in crate::raw) fn place<W: Wait>(self) -> Place {
        if let Place::Node(node) = self.0 {
            node.expect_ours::<W>();
        }
        self.0
    }
}

/// Written only by read-modify-writes, so that each write carries on the releases before it.
pub(in crate::raw) struct Tail(AtomicU16);

impl Tail {
    pub(in crate::raw) const fn new() -> Self {
        Self(AtomicU16::new(NO_NODE))
    }

    /// The bits of the last place, or [`NO_NODE`].
    #[inline]
    pub(in crate::raw) fn last(&self) -> u16 {
        self.0.load(Relaxed)
    }

    #[inline]
    pub(in crate::raw) fn is_locked(&self) -> bool {
        self.last() != NO_NODE
    }

    /// Makes `new` the last, or empties the queue, if `old` is the last.
    #[inline]
    pub(in crate::raw) fn replace(&self, old: Place, new: Option<Place>, order: Ordering) -> bool {
        let new = new.map_or(NO_NODE, Place::bits);
        self.0.compare_exchange(old.bits(), new, order, Relaxed).is_ok()
    }

    #[inline]
    fn swap<W: Wait>(&self, node: NodeId) -> Option<Place> {
        // Release: our successor must see the node prepared. Acquire: pairs with that, in our
        // predecessor, or with `leave_if_last` or `detach`.
        Place::from_bits::<W>(self.0.swap(node.bits(), AcqRel))
    }

    /// Makes the prepared `node` the last, and gives the place that was. For a lock that is
    /// [bound](crate::raw::pool::Binding) to `W`'s pool.
    #[inline]
    pub(in crate::raw) fn append<W: Wait>(&self, node: NodeId) -> Option<Place> {
        let predecessor = self.swap::<W>(node)?;
        // A forked process passes the binding, but its numbers seldom fit our copy of the pool.
        match predecessor {
            Place::Node(same) if same == node => foreign::stop(),
            Place::Node(other) => other.expect_claimed(),
            Place::Lock => {}
        }
        Some(predecessor)
    }

    /// As [`append`](Self::append), for a lock that keeps a roll.
    #[inline]
    pub(in crate::raw) fn join<W: Wait>(&self, roll: Roll, node: NodeId) -> Option<Place> {
        roll.announce(&node);
        let predecessor = self.swap::<W>(node);
        roll.enter::<W>(&node, predecessor.and_then(Place::node).map(NodeId::node));
        predecessor
    }

    /// Empties a queue that holds only nodes, and gives the last.
    #[inline]
    pub(in crate::raw) fn detach<W: Wait>(&self) -> Option<NodeId> {
        // Acquire: pairs with the `append` of that node. Release: pairs with the next `append`.
        NodeId::from_bits::<W>(self.0.swap(NO_NODE, AcqRel))
    }

    /// Takes the lock if it is free, and holds it from [`Place::Lock`].
    #[inline]
    pub(in crate::raw) fn try_acquire(&self) -> bool {
        // Acquire: pairs with `leave_if_last`.
        self.0.compare_exchange(NO_NODE, Place::LOCK, Acquire, Relaxed).is_ok()
    }

    /// Releases the lock, if nobody is behind `holder`.
    #[inline]
    pub(in crate::raw) fn leave_if_last(&self, holder: Place) -> bool {
        // Release: pairs with `swap` and `try_acquire`.
        self.replace(holder, None, Release)
    }
}
