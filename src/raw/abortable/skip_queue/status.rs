//! A node's status word, and how an abandoned node is matched to its queue.

use crate::sync::AtomicUsize;
use crate::sync::Ordering::{Acquire, Relaxed};
use crate::tables::pool::NodeId;

/// A tag in the low three bits, and a number above them. The tags are odd, so no late write from a
/// [`try_queue`](crate::raw::try_queue) changes one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::raw) struct Status(pub(in crate::raw) usize);

const TAG_BITS: u32 = 3;
const UNDECIDED: usize = 1;
const GRANTED: usize = 3;
const SKIPPED: usize = 5;
const ABANDONED: usize = 7;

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

/// A number that no other queue has ever had, or 0 until a node is abandoned in this one.
///
/// The papers use the lock's address. Here a lock may move while it has abandoned nodes, and another
/// may take its address.
pub(super) struct Identity(AtomicUsize);

impl Identity {
    pub(super) const fn new() -> Self {
        Self(AtomicUsize::new(0))
    }

    /// The status of a node abandoned in this queue.
    pub(super) fn abandoned(&self) -> Status {
        let mut number = self.0.load(Relaxed);
        if number == 0 {
            let new = Self::unused_number();
            number = self.0.compare_exchange(0, new, Relaxed, Relaxed).err().unwrap_or(new);
        }
        Status::new(ABANDONED, number)
    }

    /// Gives 0 once the numbers run out. Such a queue's nodes are never resumed, only freed.
    fn unused_number() -> usize {
        static LAST: AtomicUsize = AtomicUsize::new(0);
        let mut last = LAST.load(Relaxed);
        while last < usize::MAX >> TAG_BITS {
            match LAST.compare_exchange(last, last + 1, Relaxed, Relaxed) {
                Ok(_) => return last + 1,
                Err(now) => last = now,
            }
        }
        0
    }

    /// Takes over the first of `nodes` that lies abandoned in this queue, and sets it waiting.
    #[inline]
    pub(super) fn resume(&self, mut nodes: impl Iterator<Item = NodeId>) -> Option<NodeId> {
        let number = Some(self.0.load(Relaxed)).filter(|&number| number != 0)?;
        let abandoned = Status::new(ABANDONED, number).0;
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
