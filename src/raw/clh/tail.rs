//! The tail of a queue in which each waiter knows only its predecessor: CLH and Hemlock.
//!
//! It is empty when the lock is free. So an idle lock owns no node, and `try_lock` is one exchange
//! that cannot mistake a recycled node for the one it saw.

use crate::relax::Wait;
use crate::sync::AtomicU16;
use crate::sync::Ordering::{self, AcqRel, Acquire, Relaxed, Release};
use crate::tables::pool::{self, NO_NODE, Node, NodeId};

/// Where a caller's word for its successor is.
#[derive(Clone, Copy, Debug)]
pub(in crate::raw) enum Place {
    /// In a pool node.
    Node(NodeId),
    /// In the lock itself. Only a caller that found the lock free stands here, so one word is enough.
    Lock,
}

impl Place {
    const LOCK: u16 = u16::MAX;

    #[inline]
    pub(in crate::raw) fn bits(self) -> u16 {
        match self {
            Self::Node(node) => node.bits(),
            Self::Lock => Self::LOCK,
        }
    }

    #[inline]
    pub(in crate::raw) fn from_bits(bits: u16) -> Option<Self> {
        if bits == Self::LOCK { Some(Self::Lock) } else { NodeId::from_bits(bits).map(Self::Node) }
    }
}

/// The place that the lock is held from.
#[derive(Debug)]
pub struct HeldAt(pub(in crate::raw) Place);

/// Written only by read-modify-writes, so that each write carries on the releases before it.
pub(in crate::raw) struct Tail(AtomicU16);

impl Tail {
    pub(in crate::raw) const fn new() -> Self {
        Self(AtomicU16::new(NO_NODE))
    }

    #[inline]
    pub(in crate::raw) fn is_locked(&self) -> bool {
        self.0.load(Relaxed) != NO_NODE
    }

    #[inline]
    pub(in crate::raw) fn is_last(&self, place: Place) -> bool {
        self.0.load(Relaxed) == place.bits()
    }

    #[inline]
    pub(in crate::raw) fn last(&self) -> Option<Place> {
        Place::from_bits(self.0.load(Relaxed))
    }

    /// Makes `new` the last, or empties the queue, if `old` is the last.
    #[inline]
    pub(in crate::raw) fn replace(&self, old: Place, new: Option<Place>, order: Ordering) -> bool {
        let new = new.map_or(NO_NODE, Place::bits);
        self.0.compare_exchange(old.bits(), new, order, Relaxed).is_ok()
    }

    /// Makes the prepared `node` the last, and gives the place that was.
    #[inline]
    pub(in crate::raw) fn append(&self, node: NodeId) -> Option<Place> {
        // Release: our successor must see the node prepared. Acquire: pairs with that, in our
        // predecessor, or with `leave_if_last` or `detach`.
        Place::from_bits(self.0.swap(node.bits(), AcqRel))
    }

    /// Empties a queue that holds only nodes, and gives the last.
    #[inline]
    pub(in crate::raw) fn detach(&self) -> Option<NodeId> {
        // Acquire: pairs with the `append` of that node. Release: pairs with the next `append`.
        NodeId::from_bits(self.0.swap(NO_NODE, AcqRel))
    }

    /// Takes the lock if it is free.
    #[inline]
    pub(in crate::raw) fn try_acquire(&self) -> Option<HeldAt> {
        // Acquire: pairs with `leave_if_last`.
        self.0.compare_exchange(NO_NODE, Place::LOCK, Acquire, Relaxed).ok()?;
        Some(HeldAt(Place::Lock))
    }

    /// Takes the lock: joins the queue on a node that `prepare` has set up, then, if there is a
    /// predecessor, calls `wait` with that node and the predecessor's place.
    #[inline]
    pub(in crate::raw) fn acquire<W: Wait>(
        &self,
        prepare: impl FnOnce(&Node),
        wait: impl FnOnce(NodeId, Place),
    ) -> HeldAt {
        let Some(node) = pool::claim_or::<W>(|| self.try_acquire().is_some()) else {
            return HeldAt(Place::Lock);
        };
        prepare(&node);
        if let Some(predecessor) = self.append(node) {
            wait(node, predecessor);
        }
        HeldAt(Place::Node(node))
    }

    /// Releases the lock and frees the holder's node, if nobody is behind it.
    #[inline]
    pub(in crate::raw) fn leave_if_last(&self, holder: Place) -> bool {
        // Release: pairs with `acquire` and `try_acquire`.
        let left = self.0.compare_exchange(holder.bits(), NO_NODE, Release, Relaxed).is_ok();
        if left && let Place::Node(node) = holder {
            node.free();
        }
        left
    }
}

/// Implements `RawMutex` for a lock made of a [`Tail`] named `tail`, the other fields given, and
/// the methods `acquire(&self) -> HeldAt` and `hand_over(&self, Place)`.
macro_rules! tail_lock {
    ($lock:ident { $($field:ident: $init:expr),* }) => {
        basics!(fifo $lock);

        // SAFETY: the writes to the tail put callers in one order, and each waits in `acquire` for
        // the `hand_over` of the one before it. Nodes are static and the lock holds no pointer.
        unsafe impl<W: Wait> ::lock_api::RawMutex for $lock<W> {
            const INIT: Self = Self { tail: Tail::new(), $($field: $init,)* strategy: PhantomData };

            type Guard = HeldAt;

            #[inline]
            fn lock(&self) -> HeldAt {
                self.acquire()
            }

            #[inline]
            fn try_lock(&self) -> Option<HeldAt> {
                self.tail.try_acquire()
            }

            #[inline]
            unsafe fn unlock(&self, HeldAt(holder): HeldAt) {
                if !self.tail.leave_if_last(holder) {
                    self.hand_over(holder);
                }
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.tail.is_locked()
            }
        }

        impl<W: Wait> $crate::raw::DetectsWaiters for $lock<W> {
            type Strategy = W;

            #[inline]
            fn has_waiters(&self, HeldAt(holder): &HeldAt) -> bool {
                !self.tail.is_last(*holder)
            }
        }
    };
}
pub(in crate::raw) use tail_lock;
