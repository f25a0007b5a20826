use super::BarrierWaitResult;
use super::nodes::{Node, Nodes, nodes};
use super::seated::{Algorithm, seated};
use super::seats::{LEVELS, Place, SeatsFor};
use super::signal::Signal;
use crate::config::Padded;
use crate::relax::{Spin, Wait};
use core::marker::PhantomData;

/// The tournament barrier of Hensgen, Finkel and Manber (IJPP 1988), with Mellor-Crummey and
/// Scott's tree wake-up (ACM TOCS 1991), for up to `N` participants.
///
/// The winner of each match is fixed: in round `k`, a seat whose lowest set bit is `k` loses to the
/// seat `2^k` below it. A loser signals its winner and waits. The champion, seat 0, wakes those it
/// beat, and they wake those they beat.
///
/// - **Signals:** `2P - 2` for `P` participants, up to `2 * ceil(log2 P)` on the critical path.
/// - **Size:** a cache line and a byte for each seat.
/// - **Spins on:** a cache line of its own.
/// - **Atomics:** loads and stores.
/// - **Leader:** seat 0.
///
#[doc = example!(barrier "Tournament::<8>")]
pub struct Tournament<const N: usize, W = Spin> {
    nodes: Nodes<N, LEVELS>,
    seats: SeatsFor<N>,
    strategy: PhantomData<fn() -> W>,
}

/// [`Tournament`] in which the champion wakes everybody through one flag.
///
/// That makes `P` signals, and suits a machine whose caches can serve many readers of a cache line at
/// once. Without coherent caches, the waiters spin on remote memory.
///
#[doc = example!(barrier "TournamentBroadcast::<8>")]
pub struct TournamentBroadcast<const N: usize, W = Spin> {
    nodes: Nodes<N, LEVELS>,
    everybody: Padded<Signal>,
    seats: SeatsFor<N>,
    strategy: PhantomData<fn() -> W>,
}

seated!(Tournament<N> { nodes: nodes() });
seated!(TournamentBroadcast<N> { nodes: nodes(), everybody: Padded(Signal::new()) });

/// Plays until the caller loses or is champion, and gives the number of matches that it won. A
/// seat's children are those that it beats, by round.
#[inline]
fn play<W: Wait>(nodes: &[Padded<Node<LEVELS>>], place: Place) -> usize {
    let Place { seat, participants, episode } = place;
    let loses_in = seat.trailing_zeros() as usize;
    let mut won = 0;
    // A round with no opponent is a bye, and so is every later one.
    while won < loses_in && seat + (1 << won) < participants {
        nodes[seat].arrived[won].receive::<W>(episode);
        won += 1;
    }
    if seat != 0 {
        nodes[seat - (1 << loses_in)].arrived[loses_in].send::<W>(episode);
    }
    won
}

impl<const N: usize, W: Wait> Algorithm for Tournament<N, W> {
    #[inline]
    fn episode(&self, place @ Place { seat, episode, .. }: Place) -> BarrierWaitResult {
        let won = play::<W>(&self.nodes, place);
        if seat != 0 {
            self.nodes[seat].wake.receive::<W>(episode);
        }
        // The last one beaten has the most others to wake.
        for round in (0..won).rev() {
            self.nodes[seat + (1 << round)].wake.send::<W>(episode);
        }
        BarrierWaitResult { leader: seat == 0 }
    }
}

impl<const N: usize, W: Wait> Algorithm for TournamentBroadcast<N, W> {
    #[inline]
    fn episode(&self, place: Place) -> BarrierWaitResult {
        play::<W>(&self.nodes, place);
        self.everybody.broadcast::<W>(place)
    }
}
