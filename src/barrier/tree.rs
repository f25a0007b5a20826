use super::BarrierWaitResult;
use super::nodes::{Node, Nodes, nodes};
use super::seated::{Algorithm, seated};
use super::seats::{Place, SeatsFor};
use super::signal::Signal;
use crate::config::Padded;
use crate::relax::{Spin, Wait};
use core::marker::PhantomData;

const FAN_IN: usize = 4;
const FAN_OUT: usize = 2;

/// Mellor-Crummey and Scott's static tree barrier (ACM TOCS 1991), for up to `N` participants.
///
/// Every participant is a node of two trees. It waits for its four children in the arrival tree and
/// signals its parent. Once woken, it wakes its two children in the wake-up tree.
///
/// The paper reads the four children's flags as one word and then resets them. Here they are read
/// one by one, since Rust forbids atomics of mixed widths, and they need no reset.
///
/// - **Signals:** `2P - 2` for `P` participants, about `log4 P + log2 P` on the critical path.
/// - **Size:** a cache line and a byte for each seat.
/// - **Spins on:** a cache line of its own.
/// - **Atomics:** loads and stores.
/// - **Leader:** seat 0.
///
/// A kernel that learns its number of CPUs at boot:
///
/// ```
/// use localspin::barrier::Tree;
///
/// static ALL_CPUS: Tree<64> = Tree::deferred();
///
/// ALL_CPUS.set_participants(3).unwrap();
/// std::thread::scope(|scope| {
///     for cpu in 0..3 {
///         scope.spawn(move || {
///             let mut me = ALL_CPUS.seat(cpu).unwrap();
///             assert_eq!(me.wait().is_leader(), cpu == 0);
///         });
///     }
/// });
/// ```
///
/// A `static` with more participants than seats does not compile:
///
/// ```compile_fail,E0080
/// # // It compiles with `new(4)` for `new(5)`.
/// static CROWDED: localspin::barrier::Tree<4> = localspin::barrier::Tree::new(5);
/// ```
pub struct Tree<const N: usize, W = Spin> {
    nodes: Nodes<N, FAN_IN>,
    seats: SeatsFor<N>,
    strategy: PhantomData<fn() -> W>,
}

/// [`Tree`] in which the root wakes everybody through one flag.
///
/// That makes `P` signals, and suits a machine whose caches can serve many readers of a cache line at
/// once. Without coherent caches, the waiters spin on remote memory.
///
#[doc = example!(barrier "TreeBroadcast::<8>")]
pub struct TreeBroadcast<const N: usize, W = Spin> {
    nodes: Nodes<N, FAN_IN>,
    everybody: Padded<Signal>,
    seats: SeatsFor<N>,
    strategy: PhantomData<fn() -> W>,
}

seated!(Tree<N> { nodes: nodes() });
seated!(TreeBroadcast<N> { nodes: nodes(), everybody: Padded(Signal::new()) });

/// The children of the caller in a tree with `fan` of them to a node.
#[inline]
fn children(place: Place, fan: usize) -> core::ops::Range<usize> {
    let first = place.seat * fan + 1;
    first..place.participants.min(first + fan)
}

/// Waits for the caller's subtree, and reports it to the parent.
#[inline]
fn gather<W: Wait>(nodes: &[Padded<Node<FAN_IN>>], place @ Place { seat, episode, .. }: Place) {
    for child in children(place, FAN_IN) {
        nodes[seat].arrived[(child - 1) % FAN_IN].receive::<W>(episode);
    }
    if seat != 0 {
        nodes[(seat - 1) / FAN_IN].arrived[(seat - 1) % FAN_IN].send::<W>(episode);
    }
}

impl<const N: usize, W: Wait> Algorithm for Tree<N, W> {
    #[inline]
    fn episode(&self, place @ Place { seat, episode, .. }: Place) -> BarrierWaitResult {
        gather::<W>(&self.nodes, place);
        if seat != 0 {
            self.nodes[seat].wake.receive::<W>(episode);
        }
        for child in children(place, FAN_OUT) {
            self.nodes[child].wake.send::<W>(episode);
        }
        BarrierWaitResult { leader: seat == 0 }
    }
}

impl<const N: usize, W: Wait> Algorithm for TreeBroadcast<N, W> {
    #[inline]
    fn episode(&self, place: Place) -> BarrierWaitResult {
        gather::<W>(&self.nodes, place);
        self.everybody.broadcast::<W>(place)
    }
}
