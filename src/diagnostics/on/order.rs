//! The graph of which lock has been waited for under which. A cycle in it is a possible deadlock.
//!
//! The edge that closes a cycle is marked as a fault, and no search follows it. So one wrong order is
//! one report, however many longer cycles pass through it.

use super::node::{self, ACCESSES, Node, WaitFor, mix};
use super::records::Common;
use super::slot::{Contents, FIRST_TAG, Slot, Stamp, Tag};
use crate::diagnostics::tables::MOST_ORDERS;
use crate::kernel::reporting::Place;
use crate::layer::Access;
use crate::sync::Ordering::Relaxed;

/// An edge can go in any of this many slots, from the one that its two ends pick.
const WINDOW: usize = 16;

pub(super) type EdgeSlot = Slot<4, 4>;

// A tag has these, then an access and a kind of wait in two bits each.
const FAULT: Tag = 1;
const IN_USE: Tag = FIRST_TAG;

/// Something held.
#[derive(Clone, Copy)]
pub(super) struct Outer {
    pub(super) node: Node,
    pub(super) access: Access,
    pub(super) place: Place,
}

/// Something waited for.
#[derive(Clone, Copy)]
pub(super) struct Inner {
    pub(super) node: Node,
    pub(super) wait: WaitFor,
    pub(super) place: Place,
}

impl Inner {
    pub(super) fn waits_for(&self, held: &Outer) -> bool {
        self.node == held.node && self.wait.is_for(held.access)
    }
}

/// `inner` was waited for while `outer` was held.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) outer: Outer,
    pub(super) inner: Inner,
}

impl Edge {
    /// An edge that only notes that a report about two things has been made.
    pub(super) fn note(first: Node, second: Node, place: Place) -> Self {
        Self {
            outer: Outer { node: first, access: Access::Exclusive, place },
            inner: Inner { node: second, wait: WaitFor::Anyone, place },
        }
    }

    pub(super) fn hash(&self) -> usize {
        mix(self.outer.node.hash(), self.inner.node.hash())
    }

    fn tag(&self) -> Tag {
        IN_USE | (self.outer.access as Tag) << 2 | (self.inner.wait as Tag) << 4
    }

    fn encode(&self) -> Contents<4, 4> {
        let Self { outer, inner } = self;
        let classes = [outer.node.class, inner.node.class].map(node::encode);
        let places = [outer.place, inner.place].map(node::encode_place);
        (
            [outer.node.number, inner.node.number, classes[0].0, classes[1].0],
            [places[0], places[1], classes[0].1, classes[1].1],
        )
    }

    /// Reads a slot, if `wanted` accepts its tag and the numbers of its two ends.
    #[inline]
    fn read(
        slot: &EdgeSlot,
        wanted: impl FnOnce(Tag, [usize; 2]) -> bool,
    ) -> Option<(Stamp, Self)> {
        let (stamp, (words, pointers)) = slot.read(|tag, word| wanted(tag, [word(0), word(1)]))?;
        // SAFETY: the stamp shows a finished write, and every write is of what `encode` gave.
        let [outer, inner] = [0, 1].map(|end| unsafe {
            let class = node::decode(words[2 + end], pointers[2 + end]);
            (Node { number: words[end], class }, node::decode_place(pointers[end]))
        });
        let field = |shift: u32| usize::from(stamp.tag() >> shift & 3);
        let outer = Outer { node: outer.0, access: ACCESSES[field(2)], place: outer.1 };
        let inner = Inner { node: inner.0, wait: WaitFor::ALL[field(4)], place: inner.1 };
        Some((stamp, Self { outer, inner }))
    }
}

/// What the graph knows of an edge.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Known {
    Not,
    AsOrder,
    /// An edge between the same two nodes has been reported.
    AsFault,
}

#[derive(Clone, Copy)]
pub(super) struct Graph {
    pub(super) edges: &'static [EdgeSlot],
    pub(super) common: &'static Common,
}

impl Graph {
    pub(super) fn knows(self, edge: &Edge) -> Known {
        let known = |(_, stamp): (_, Stamp)| match stamp.tag() {
            tag if tag & FAULT != 0 => Some(Known::AsFault),
            tag => (tag == edge.tag()).then_some(Known::AsOrder),
        };
        self.between(edge).find_map(known).unwrap_or(Known::Not)
    }

    pub(super) fn add(self, edge: &Edge) {
        self.write(edge, edge.tag());
    }

    pub(super) fn add_fault(self, edge: &Edge) {
        self.write(edge, edge.tag() | FAULT);
    }

    pub(super) fn remove(self, edge: &Edge) {
        let same = self.between(edge).filter(|(_, stamp)| stamp.tag() == edge.tag());
        same.for_each(|(slot, stamp)| slot.free_if(stamp));
    }

    fn write(self, edge: &Edge, tag: Tag) {
        let contents = edge.encode();
        if self.window(edge).any(|slot| slot.claim(tag, &contents)) {
            return;
        }
        // Some other edge has to go, and a fault only if all are faults.
        let skipped = self.common.evictions.fetch_add(1, Relaxed) % WINDOW.min(self.edges.len());
        let victims = || self.window(edge).skip(skipped).chain(self.window(edge).take(skipped));
        _ = victims().any(|slot| slot.write_if(|old| old & FAULT == 0, tag, &contents))
            || victims().any(|slot| slot.write_if(|_| true, tag, &contents));
    }

    fn window(self, edge: &Edge) -> impl Iterator<Item = &'static EdgeSlot> {
        let first = mix(edge.outer.node.bucket(), edge.inner.node.bucket()) % self.edges.len();
        self.edges[first..].iter().chain(&self.edges[..first]).take(WINDOW)
    }

    /// The slots of the edges that have the same ends as `edge`.
    fn between(self, edge: &Edge) -> impl Iterator<Item = (&'static EdgeSlot, Stamp)> {
        let ends = [edge.outer.node, edge.inner.node];
        self.window(edge).filter_map(move |slot| {
            let (stamp, found) = Edge::read(slot, |_, found| found == ends.map(|end| end.number))?;
            ([found.outer.node, found.inner.node] == ends).then_some((slot, stamp))
        })
    }

    /// The last edge of a shortest way from `start` to what `goal` accepts, and the way's length.
    pub(super) fn search(
        self,
        start: &Inner,
        goal: &dyn Fn(&Inner) -> bool,
    ) -> Option<(Edge, usize)> {
        // The marks are on the stack, so a small table gets small ones.
        match self.edges.len() {
            0..=128 => self.search_with::<{ 128 / 8 }>(start, goal),
            129..=1024 => self.search_with::<{ 1024 / 8 }>(start, goal),
            _ => self.search_with::<{ MOST_ORDERS / 8 }>(start, goal),
        }
    }

    /// Breadth first, with three bits for each edge. It scans the table once for each node reached.
    #[inline(never)]
    fn search_with<const BYTES: usize>(
        self,
        start: &Inner,
        goal: &dyn Fn(&Inner) -> bool,
    ) -> Option<(Edge, usize)> {
        let [mut followed, mut frontier, mut next] = [const { Marks([0; BYTES]) }; 3];
        // Each edge of the frontier is kept as its slot, which may be reused meanwhile. That could
        // make up a way, so the caller must check each step of one before it believes it.
        let (mut from, mut length) = (*start, 1);
        loop {
            for (index, slot) in self.edges.iter().enumerate() {
                let touches =
                    |tag, ends: [usize; 2]| tag & FAULT == 0 && ends.contains(&from.node.number);
                let Some((_, edge)) = Edge::read(slot, touches) else { continue };
                if from.waits_for(&edge.outer) && followed.insert(index) {
                    if goal(&edge.inner) {
                        return Some((edge, length));
                    }
                    next.insert(index);
                } else if edge.inner.node == from.node && edge.inner.wait == from.wait {
                    // Another way here, which need not be explored again.
                    followed.insert(index);
                    frontier.remove(index);
                    next.remove(index);
                }
            }
            from = loop {
                if let Some(index) = frontier.pop() {
                    match Edge::read(&self.edges[index], |_, _| true) {
                        Some((_, edge)) => break edge.inner,
                        None => continue,
                    }
                }
                if next.0 == [0; BYTES] {
                    return None;
                }
                core::mem::swap(&mut frontier, &mut next);
                length += 1;
            };
        }
    }
}

/// A set of slots.
struct Marks<const BYTES: usize>([u8; BYTES]);

impl<const BYTES: usize> Marks<BYTES> {
    /// Whether it was not there yet.
    fn insert(&mut self, index: usize) -> bool {
        let (byte, bit) = (&mut self.0[index / 8], 1 << (index % 8));
        core::mem::replace(byte, *byte | bit) & bit == 0
    }

    fn remove(&mut self, index: usize) {
        self.0[index / 8] &= !(1 << (index % 8));
    }

    fn pop(&mut self) -> Option<usize> {
        let byte = self.0.iter().position(|&bits| bits != 0)?;
        let index = byte * 8 + self.0[byte].trailing_zeros() as usize;
        self.remove(index);
        Some(index)
    }
}
