//! A node's status word, and how an abandoned node is matched to its queue.

use crate::raw::pool::{self, NodeId};
use crate::relax::Wait;
use crate::sync::Ordering::{Acquire, Relaxed};
use crate::sync::{AtomicCount, Count};

/// A tag in the low two bits, and a number above them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::raw) struct Status(pub(in crate::raw) usize);

const TAG_BITS: u32 = 2;
const UNDECIDED: usize = 0;
const GRANTED: usize = 1;
const SKIPPED: usize = 2;
const ABANDONED: usize = 3;

impl Status {
    pub(in crate::raw) const WAITING: Self = Self::new(UNDECIDED, 0);
    /// Waiting, and asked by the releaser for a sign of life.
    pub(in crate::raw) const PINGED: Self = Self::new(UNDECIDED, 1);
    pub(super) const SKIPPED: Self = Self::new(SKIPPED, 0);

    const fn new(tag: usize, number: usize) -> Self {
        Self(number << TAG_BITS | tag)
    }

    #[inline]
    fn tag(self) -> usize {
        self.0 % (1 << TAG_BITS)
    }

    #[inline]
    pub(super) fn granted(message: u8) -> Self {
        Self::new(GRANTED, message.into())
    }

    /// Whether the node's owner is waiting for the releaser.
    #[inline]
    pub(super) fn is_undecided(self) -> bool {
        self.tag() == UNDECIDED
    }

    #[inline]
    pub(super) fn is_abandoned(self) -> bool {
        self.tag() == ABANDONED
    }

    /// What came with the lock, if it has been granted.
    #[inline]
    pub(super) fn message(self) -> Option<u8> {
        (self.tag() == GRANTED).then_some((self.0 >> TAG_BITS) as u8)
    }
}

/// A number that no other queue in its pool has ever had, or 0 until a node is abandoned in this one.
///
/// The papers use the lock's address. Here a lock may move while it has abandoned nodes, and another
/// may take its address.
pub(super) struct Identity(AtomicCount);

impl Identity {
    pub(super) const fn new() -> Self {
        Self(AtomicCount::new(0))
    }

    /// The status of a node abandoned in this queue.
    pub(super) fn abandoned<W: Wait>(&self) -> Status {
        let mut number = self.0.load(Relaxed);
        if number == 0 {
            let most = Count::try_from(usize::MAX >> TAG_BITS).unwrap_or(Count::MAX);
            // Once the numbers run out, a queue's nodes are never resumed, only freed.
            let new = pool::unused_queue_number::<W>(most).unwrap_or(0);
            number = self.0.compare_exchange(0, new, Relaxed, Relaxed).err().unwrap_or(new);
        }
        Status::new(ABANDONED, number as usize)
    }

    /// Takes over the first of `nodes` that lies abandoned in this queue, and sets it waiting.
    #[inline]
    pub(super) fn resume(&self, mut nodes: impl Iterator<Item = NodeId>) -> Option<NodeId> {
        let number = Some(self.0.load(Relaxed)).filter(|&number| number != 0)?;
        let abandoned = Status::new(ABANDONED, number as usize).0;
        nodes.find(|node| {
            // The load leaves the lines that others spin on shared. Acquire: pairs with `abandon`.
            node.status.load(Relaxed) == abandoned
                && node
                    .status
                    .compare_exchange(abandoned, Status::WAITING.0, Acquire, Relaxed)
                    .is_ok()
        })
    }
}
