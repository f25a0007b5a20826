//! How a writer waits for the readers that came before it, in the locks that take turns.

use crate::relax::Wait;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicCount, Count};
use crate::wait::{self, Address};

/// How many readers the writer still waits for. They may count down before it has counted up.
pub(super) struct Draining(AtomicCount);

impl Draining {
    pub(super) const fn new() -> Self {
        Self(AtomicCount::new(0))
    }

    #[inline]
    pub(super) fn is_over(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    /// Waits until `readers` have checked out.
    #[cold]
    pub(super) fn wait_for<W: Wait>(&self, readers: Count) {
        self.0.fetch_add(readers, Relaxed);
        // Acquire: pairs with `check_out`.
        wait::in_queue::<W, _>(&self.0, Acquire, |left| left == 0);
    }

    /// Tells the writer that `readers` whom it counted have left. The lock is still there, since
    /// the writer is waiting in it.
    #[cold]
    pub(super) fn check_out<W: Wait>(&self, readers: Count) {
        let address = Address::of(&self.0);
        // Release: pairs with `wait_for`.
        if self.0.fetch_sub(readers, Release) == readers {
            W::wake(address);
        }
    }
}
