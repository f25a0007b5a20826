//! A place for one reader. Since that reader has it alone, it can leave with a plain store.

use crate::relax::Wait;
use crate::sync::AtomicBool;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::wait;

const VACANT: bool = false;
const TAKEN: bool = true;

pub(super) struct Slot(AtomicBool);

impl Slot {
    pub(super) const fn new() -> Self {
        Self(AtomicBool::new(VACANT))
    }

    /// Whether it was taken a moment ago. This orders nothing.
    #[inline]
    pub(super) fn is_taken(&self) -> bool {
        self.0.load(Relaxed) == TAKEN
    }

    #[inline]
    pub(super) fn take(&self) -> bool {
        // Acquire: pairs with `visit`, directly or through `vacate`, so that the gate is then seen as
        // that writer had it, or later.
        self.0.swap(TAKEN, Acquire) == VACANT
    }

    #[inline]
    pub(super) fn vacate<W: Wait>(&self) {
        // Release: pairs with `visit` and `take`.
        wait::store::<W, _>(&self.0, VACANT, Release);
    }

    /// A writer's visit. If it finds the slot vacant, whoever takes it next sees that writer's claim.
    #[inline]
    pub(super) fn visit(&self) -> bool {
        // Acquire: pairs with `vacate`. Release: pairs with `take`.
        self.0.compare_exchange(VACANT, VACANT, AcqRel, Relaxed).is_ok()
    }

    /// Waits for a visit to find the slot vacant.
    #[cold]
    pub(super) fn wait_out<W: Wait>(&self) {
        // It goes round again at most once for each reader, which then sees the claim and waits.
        while !self.visit() {
            wait::in_queue::<W, _>(&self.0, Relaxed, |state| state == VACANT);
        }
    }
}
