//! The three variables that Peterson's and Dekker's algorithms both use.

use super::Side;
use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::fence;
pub(super) use crate::tables::section::Flags;

impl Flags {
    #[inline]
    pub(super) fn raise(&self, side: Side) {
        self.wants[side as usize].store(true, Relaxed);
        // SeqCst: pairs with the other side's, so that of two that raise, one sees the other's flag.
        fence(SeqCst);
    }

    #[inline]
    pub(crate) fn lower(&self, side: Side) {
        // Release: pairs with `is_raised`.
        self.wants[side as usize].store(false, Release);
    }

    #[inline]
    pub(super) fn is_raised(&self, side: Side) -> bool {
        // Acquire: pairs with `lower`.
        self.wants[side as usize].load(Acquire)
    }

    #[inline]
    pub(super) fn give_turn(&self, side: Side) {
        self.seconds_turn.store(side == Side::Second, Relaxed);
    }

    #[inline]
    pub(super) fn has_turn(&self, side: Side) -> bool {
        self.seconds_turn.load(Relaxed) == (side == Side::Second)
    }
}

/// An algorithm over [`Flags`]. Each side has one caller at a time.
///
/// # Safety
///
/// After `enter`, or after raising its flag and finding the other's down, a side holds the lock
/// until its next call. A side that is waiting may instead lower its flag and go.
pub unsafe trait Protocol {
    fn enter(flags: &Flags, side: Side);

    fn leave(flags: &Flags, side: Side);
}
