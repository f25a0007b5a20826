//! Each node records which lock it queues for, and a newcomer checks its predecessor's record.
//!
//! ```text
//!            before its swap            it has checked          its successor has
//!            on the tail                its predecessor         checked it
//!  Absent ----------------> Joining ------------------> Open ------------------> Followed
//! ```
//!
//! A number from another image leads to some node of our own pool. If that node is absent, or on
//! another roll, we stop. Two coincidences need more than that:
//!
//! - The node is in this queue, and has its own successor. A node is followed by an exchange, so
//!   one of the two fails, and a release never lets two callers in.
//! - The node is about to join, and so ends up behind us. Neither becomes open before its
//!   predecessor has, and while they wait they find that they form a ring.
//!
//! The record is the lock's address, so a node stays on the roll only while some caller is waiting,
//! and thereby keeps the lock from moving.

use super::foreign::stop;
use super::{Node, size};
use crate::relax::Wait;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait::{Address, Waiter, abort_on_unwind};

const ABSENT: usize = 0;

/// The nodes in one lock's queue. Their entries are the addresses of the lock's first three bytes.
#[derive(Clone, Copy)]
pub(crate) struct Roll(usize);

impl Roll {
    #[inline]
    pub(crate) fn of<L>(lock: &L) -> Self {
        const { assert!(size_of::<L>() >= 3) };
        Self(Address::of(lock).0)
    }

    #[inline]
    fn joining(self) -> usize {
        self.0
    }

    #[inline]
    fn open(self) -> usize {
        self.0 + 1
    }

    #[inline]
    fn followed(self) -> usize {
        self.0 + 2
    }

    /// Comes before the swap that puts `node` in the tail.
    #[inline]
    pub(crate) fn announce(self, node: &Node) {
        node.entry.store(self.joining(), Relaxed);
    }

    /// Comes after that swap. Makes `node` the one successor of the node that it found, or stops.
    #[inline]
    pub(crate) fn enter<W: Wait>(self, node: &Node, predecessor: Option<&Node>) {
        if let Some(predecessor) = predecessor
            && !self.try_follow(predecessor)
        {
            self.follow_when_open::<W>(node, predecessor);
        }
        // Release: pairs with `try_follow`.
        node.entry.store(self.open(), Release);
    }

    /// Gives `false` if `predecessor` is still joining.
    #[inline]
    fn try_follow(self, predecessor: &Node) -> bool {
        // Acquire: pairs with `enter`, so that we see the node prepared even if its number did not
        // come from its own swap.
        match predecessor.entry.compare_exchange(self.open(), self.followed(), Acquire, Relaxed) {
            Ok(_) => true,
            Err(entry) if entry == self.joining() => false,
            Err(_) => stop(),
        }
    }

    /// Each joining node keeps its depth one above its predecessor's. In a queue the depths settle,
    /// after at most two changes for each node ahead. In a ring they never do.
    #[cold]
    fn follow_when_open<W: Wait>(self, node: &Node, predecessor: &Node) {
        let mut waiter = Waiter::<W>::new();
        let mut changes_left = 2 * size::<W>() as u32;
        while predecessor.entry.load(Relaxed) == self.joining() || !self.try_follow(predecessor) {
            let depth = predecessor.depth.load(Relaxed).wrapping_add(1);
            if node.depth.load(Relaxed) == depth {
                let Ok(()) = abort_on_unwind(|| waiter.poll(1));
            } else {
                node.depth.store(depth, Relaxed);
                changes_left = changes_left.checked_sub(1).unwrap_or_else(|| stop());
            }
        }
    }

    /// Whether `node` is known to have a successor.
    #[inline]
    pub(crate) fn is_followed(self, node: &Node) -> bool {
        node.entry.load(Relaxed) == self.followed()
    }

    /// Stops unless `node`, whose number came from the lock or from a guard, has entered.
    #[inline]
    pub(crate) fn expect(self, node: &Node) {
        if ![self.open(), self.followed()].contains(&node.entry.load(Relaxed)) {
            stop();
        }
    }

    /// Frees a node that its owner has taken out of the tail. If it has a successor all the same,
    /// the number in the tail was another image's.
    #[inline]
    pub(crate) fn withdraw(self, node: &Node) {
        if node.entry.swap(ABSENT, Relaxed) != self.open() {
            stop();
        }
        node.free();
    }

    /// Frees a node that its successor has no more use for.
    #[inline]
    pub(crate) fn discharge(node: &Node) {
        node.entry.store(ABSENT, Relaxed);
        node.free();
    }
}
