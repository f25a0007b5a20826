//! A shard's counter: a signed count of readers above two bits of flags.

use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{AtomicCount, Count};

/// The lowest flag. A counter never has the other, so that its flags can be compared with the gate's.
pub(super) const PHASE: Count = 1;
const READER: Count = 4;

pub(super) struct Counter(AtomicCount);

impl Counter {
    pub(super) const fn new() -> Self {
        Self(AtomicCount::new(0))
    }

    /// What it held a moment ago. This orders nothing.
    #[inline]
    pub(super) fn peek(&self) -> Tally {
        Tally(self.0.load(Relaxed))
    }

    #[inline]
    pub(super) fn add(&self, readers: Count) -> Tally {
        // Acquire: pairs with `visit`, so that the gate is then seen as that writer had it, or later.
        Tally(self.0.fetch_add(readers * READER, Acquire))
    }

    #[inline]
    pub(super) fn subtract(&self, readers: Count) -> Tally {
        // Release: pairs with `visit`.
        Tally(self.0.fetch_sub(readers * READER, Release))
    }

    /// A writer's visit, which adds `flip` to the flags. It is a write even if that is zero.
    #[inline]
    pub(super) fn visit(&self, flip: Count) -> Tally {
        // Acquire: pairs with `subtract`. Release: pairs with `add`.
        Tally(self.0.fetch_add(flip, AcqRel))
    }
}

/// What was found in a counter.
#[derive(Clone, Copy)]
pub(super) struct Tally(Count);

impl Tally {
    pub(super) const ZERO: Self = Self(0);

    /// Half of the largest count. The other half is room for every thread to overshoot.
    pub(super) const HALF_RANGE: Count = Count::MAX / READER / 4;

    /// The flags, in the lowest bits. The others mean nothing.
    #[inline]
    pub(super) fn flags(self) -> Count {
        self.0
    }

    /// Orders tallies by their counts, which may be negative.
    #[inline]
    pub(super) fn signed(self) -> impl Ord {
        self.0.cast_signed()
    }

    #[inline]
    pub(super) fn reaches(self, readers: Count) -> bool {
        self.0.cast_signed() >= (readers * READER).cast_signed()
    }

    /// Adds the count of `other`, and leaves its flags out.
    #[inline]
    pub(super) fn plus(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0 & !(READER - 1)))
    }

    /// The count of a sum over all shards.
    #[inline]
    pub(super) fn readers(self) -> Count {
        self.0 / READER
    }
}
