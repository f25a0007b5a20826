//! What the four-byte locks of this family share.
//!
//! A holder keeps its node only if it has a successor, and otherwise stands in the lock itself. A
//! lock that nobody waits for thus has no node on its [`Roll`], and may be moved while it is held.

use super::tail::{Place, Tail};
use crate::raw::pool::{self, Node, NodeId, Roll};
use crate::relax::Wait;
use crate::sync::Ordering::Release;

/// The bits of the place that the lock is held from.
#[derive(Debug)]
pub struct HeldFrom(pub(super) u16);

impl HeldFrom {
    pub(super) const LOCK: Self = Self(Place::LOCK);
}

impl Tail {
    /// Takes a lock that was busy: joins the queue on a node that `prepare` has set up, then, if
    /// there is a predecessor, calls `wait` with that node and the predecessor's place.
    #[inline]
    pub(super) fn contend<W: Wait>(
        &self,
        roll: Roll,
        prepare: impl FnOnce(&Node),
        wait: impl FnOnce(NodeId, Place),
    ) -> HeldFrom {
        let Some(node) = pool::claim_or::<W>(|| self.try_acquire()) else {
            return HeldFrom::LOCK;
        };
        prepare(&node);
        if let Some(predecessor) = self.join::<W>(roll, node) {
            wait(node, predecessor);
        }
        // Release: pairs with the swap of our successor, which must see the lock's own word reset.
        if !roll.is_followed(&node) && self.replace(Place::Node(node), Some(Place::Lock), Release) {
            roll.withdraw(&node);
            return HeldFrom::LOCK;
        }
        HeldFrom(node.bits())
    }

    /// Releases the lock if nobody waits. Otherwise gives the place to hand it over from.
    #[inline]
    pub(super) fn leave<W: Wait>(&self, roll: Roll, HeldFrom(bits): HeldFrom) -> Option<Place> {
        match Place::from_bits::<W>(bits)? {
            Place::Lock => (!self.leave_if_last(Place::Lock)).then_some(Place::Lock),
            Place::Node(node) => {
                // The guard may have come from another image.
                roll.expect(&node);
                Some(Place::Node(node))
            }
        }
    }
}

/// Implements `RawMutex` for a lock made of a [`Tail`] named `tail`, one more `AtomicU16`, and the
/// methods `contend(&self) -> HeldFrom` and `hand_over(&self, Place)`.
macro_rules! compact_lock {
    ($lock:ident { $field:ident: $init:expr }) => {
        basics!(fifo $lock);

        // No padding: see `whole`.
        static_assertions::assert_eq_size!($lock, [AtomicU16; 2]);

        // SAFETY: the writes to the tail put callers in one order, and each waits in `contend` for
        // the `hand_over` of the one before it. Nodes are static and the lock holds no pointer.
        unsafe impl<W: Wait> ::lock_api::RawMutex for $lock<W> {
            const INIT: Self =
                Self { tail: Tail::new(), $field: AtomicU16::new($init), pool: PhantomData };

            type Guard = HeldFrom;

            #[inline]
            fn lock(&self) -> HeldFrom {
                self.try_lock().unwrap_or_else(|| self.contend())
            }

            #[inline]
            fn try_lock(&self) -> Option<HeldFrom> {
                self.tail.try_acquire().then_some(HeldFrom::LOCK)
            }

            #[inline]
            unsafe fn unlock(&self, held: HeldFrom) {
                if let Some(holder) = self.tail.leave::<W>(Roll::of(self), held) {
                    self.hand_over(holder);
                }
            }

            #[inline]
            fn is_locked(&self) -> bool {
                crate::kernel::reporting::declare::<W>(self);
                self.tail.is_locked()
            }
        }

        impl<W: Wait> $crate::raw::DetectsWaiters for $lock<W> {
            type Strategy = W;

            #[inline]
            fn has_waiters(&self, held: &HeldFrom) -> bool {
                held.0 != Place::LOCK || self.tail.last() != Place::LOCK
            }
        }
    };
}
pub(super) use compact_lock;
