//! The graph of which lock has been waited for under which. A cycle in it is a possible deadlock.
//!
//! One edge of a cycle is marked as a fault, and no search follows it. So one wrong order is one
//! report, however many longer cycles pass through it.

use super::holds::Record;
use super::node::{Node, WaitFor, mix};
use super::records::View;
use crate::kernel::reporting::Place;
use crate::kernel::reporting::slot::{FIRST_TAG, FREE, Pinned, Slot, Tag};
use crate::layer::Access;
use crate::sync::Ordering::Relaxed;

/// An edge can go in any of this many slots, from the one that its two ends pick.
const WINDOW: usize = 16;

/// The key is half of each end's bucket, with the held end's in these bits.
pub(super) const HELD_BITS: usize = usize::MAX >> (usize::BITS / 2);

pub(super) type EdgeSlot = Slot<Edge, 1>;

pub(super) const ORDER: Tag = FIRST_TAG;
pub(super) const FAULT: Tag = ORDER + 1;

/// `wanted` was waited for while `held` was held.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) held: Node,
    pub(super) held_at: Place,
    pub(super) access: Access,
    pub(super) wanted: Node,
    pub(super) wanted_at: Place,
    pub(super) wait: WaitFor,
    /// It waits for a sleeping lock under a spin lock, and so is to blame for any cycle that it is in.
    pub(super) is_wrong: bool,
}

impl Edge {
    /// An edge that ends at this attempt's lock, or its class. The other end is still to be set.
    #[inline(always)]
    pub(super) fn to(attempt: &Record, by_class: bool, wait: WaitFor) -> Self {
        let (wanted, place) = (attempt.lock.widened(by_class), attempt.site.location);
        let (held, access) = (wanted, Access::Exclusive);
        Self { held, held_at: place, access, wanted, wanted_at: place, wait, is_wrong: false }
    }

    /// Whether this wait can be for the hold that `next` is under.
    pub(super) fn leads_to(&self, next: &Self) -> bool {
        self.wanted == next.held && self.wait.is_for(next.access)
    }

    pub(super) fn hash(&self) -> usize {
        mix(self.held.hash(), self.wanted.hash())
    }

    fn key(&self) -> usize {
        self.held.bucket() & HELD_BITS | self.wanted.bucket() << (usize::BITS / 2)
    }
}

/// What the graph knows of an edge.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Known {
    AsOrder,
    Not,
    /// An edge between the same two nodes has been reported.
    AsFault,
}

impl View {
    #[inline(never)]
    pub(super) fn knows(&self, edge: &Edge) -> Known {
        let key = edge.key();
        for index in self.window(key) {
            let found = self.edges()[index].read(|_, [found]| found.load(Relaxed) == key);
            match found.filter(|(_, found)| found.held == edge.held && found.wanted == edge.wanted)
            {
                Some((FAULT, _)) => return Known::AsFault,
                Some((_, found)) if (found.access, found.wait) == (edge.access, edge.wait) => {
                    return Known::AsOrder;
                }
                _ => {}
            }
        }
        Known::Not
    }

    /// Gives the edge's slot and its index, unless every slot that it could have is pinned.
    #[inline(never)]
    pub(super) fn add(&self, edge: &Edge, tag: Tag) -> Option<(usize, Pinned<'static, Edge, 1>)> {
        let (key, mut skipped) = (edge.key(), 0);
        // If no slot is free some other edge has to go, and a fault only if all are faults.
        for &old in &[FREE, ORDER, FAULT] {
            if old == ORDER {
                skipped = self.common().evictions.fetch_add(1, Relaxed) % self.window(key).len();
            }
            for index in self.window(key).cycle().skip(skipped).take(WINDOW) {
                let slot = self.edges()[index].write(old, tag, |[word]| {
                    word.store(key, Relaxed);
                    *edge
                });
                if let Some(slot) = slot {
                    return Some((index, slot));
                }
            }
        }
        None
    }

    fn window(&self, key: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        let count = self.edges().len();
        let first = mix(key, 0) % count;
        (first..first + WINDOW.min(count)).map(move |at| at.checked_sub(count).unwrap_or(at))
    }
}
