mod arrival;
mod departure;
mod shape;

use super::BarrierWaitResult;
use super::fuzzy::Halves;
use super::seated::seated;
use super::seats::{Place, SeatsFor};
use super::signal::Episode;
use crate::config::Padded;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicBool, AtomicU16};
use core::marker::PhantomData;
use departure::FREE;
use shape::{Position, Shape};

/// Scott and Mellor-Crummey's fuzzy adaptive combining tree (IJPP 1994), after Gupta and Hill (IJPP
/// 1989), for up to `N` participants.
///
/// Early arrivals reshape a binary tree so that late ones start nearer its root: a lone straggler
/// ends the episode in constant time. It is [`Fuzzy`](super::Fuzzy), and a participant that is
/// between `arrive` and `wait` holds nobody up. It pays when arrivals are uneven and there is work
/// to put there; otherwise [`Tree`](super::Tree) does less.
///
/// - **Signals:** linear in the number of participants `P`, `O(log P)` on the critical path.
/// - **Size:** a cache line and a byte for each seat.
/// - **Spins on:** a cache line of its own.
/// - **Atomics:** swap and compare-and-swap.
/// - **Leader:** the one whose arrival passes the root.
///
/// ```
/// static STEP: localspin::barrier::Adaptive<8> = localspin::barrier::Adaptive::new(3);
///
/// std::thread::scope(|scope| {
///     for _ in 0..3 {
///         scope.spawn(|| {
///             let mut me = STEP.join().unwrap();
///             for _ in 0..4 {
///                 // Work that the others need goes here.
///                 let arrived = me.arrive();
///                 // Work that they do not need goes here.
///                 (me, _) = arrived.wait();
///             }
///         });
///     }
/// });
/// ```
pub struct Adaptive<const N: usize, W = Spin> {
    lines: [Line; N],
    seats: SeatsFor<N>,
    strategy: PhantomData<fn() -> W>,
}

seated!(Adaptive<N> { lines: [const { Padded([const { Share::new() }; _]) }; N] });

/// Episodes use three trees in turn. While some participants leave the second and others arrive at
/// the third, the first can be reset.
type Line = Padded<[Share; Episode::CYCLE as usize]>;

/// A link that still leads where the [`Shape`] says.
const UNCHANGED: u16 = 0;

struct Node {
    parent: AtomicU16,
    status: AtomicU16,
}

impl Node {
    const fn new() -> Self {
        Self { parent: AtomicU16::new(UNCHANGED), status: AtomicU16::new(FREE) }
    }
}

/// One seat's share of one tree: a leaf, and an inner node with its further fields.
struct Share {
    leaf: Node,
    inner: Node,
    children: [AtomicU16; 2],
    visited: AtomicBool,
}

impl Share {
    const fn new() -> Self {
        Self {
            leaf: Node::new(),
            inner: Node::new(),
            children: [const { AtomicU16::new(UNCHANGED) }; 2],
            visited: AtomicBool::new(false),
        }
    }

    #[inline]
    fn reset(&self) {
        for (node, child) in [&self.leaf, &self.inner].into_iter().zip(&self.children) {
            node.parent.store(UNCHANGED, Relaxed);
            node.status.store(FREE, Relaxed);
            child.store(UNCHANGED, Relaxed);
        }
        self.visited.store(false, Relaxed);
    }
}

/// The tree that one episode uses.
struct Instance<'a, W> {
    lines: &'a [Line],
    episode: Episode,
    shape: Shape,
    strategy: PhantomData<fn() -> W>,
}

impl<'a, W> Instance<'a, W> {
    #[inline]
    fn new(lines: &'a [Line], Place { participants, episode, .. }: Place) -> Self {
        Self { lines, episode, shape: Shape::new(participants), strategy: PhantomData }
    }

    #[inline]
    fn share(&self, node: Position) -> &Share {
        &self.lines[node.seat()][usize::from(self.episode.number())]
    }

    #[inline]
    fn node(&self, node: Position) -> &Node {
        let share = self.share(node);
        if node.is_leaf() { &share.leaf } else { &share.inner }
    }
}

impl<const N: usize, W: Wait> Halves for Adaptive<N, W> {
    type Receipt = Arrival;

    #[inline]
    fn arrive(&self, place: Place) -> Arrival {
        let tree = Instance::<W>::new(&self.lines, place);
        if !tree.climb(Position::leaf(place.seat)) {
            return Arrival::Early;
        }
        tree.notify(tree.shape.root());
        Arrival::Last
    }

    #[inline]
    fn depart(&self, place: Place, arrival: Arrival) -> BarrierWaitResult {
        if arrival == Arrival::Early {
            Instance::<W>::new(&self.lines, place).await_news(Position::leaf(place.seat));
        }
        // Everybody has arrived here, so has left the episode before. That one's tree is next used
        // after the coming episode, which cannot end without the caller.
        self.lines[place.seat][usize::from(place.episode.next().next().number())].reset();
        BarrierWaitResult { leader: arrival == Arrival::Last }
    }
}

/// Whether an arrival ended its episode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    Early,
    Last,
}
