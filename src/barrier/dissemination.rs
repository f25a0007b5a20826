use super::BarrierWaitResult;
use super::seated::{Algorithm, seated};
use super::seats::{LEVELS, Place, SeatsFor};
use super::signal::Signal;
use crate::config::Padded;
use crate::relax::{Spin, Wait};
use core::marker::PhantomData;

/// Hensgen, Finkel and Manber's dissemination barrier (IJPP 1988), for up to `N` participants.
///
/// In round `k` each participant signals the one `2^k` seats on, and waits for the one `2^k` seats
/// back. After the last round it has heard from everybody, so there is no wake-up phase. A flag
/// holds an episode number, where the paper alternates between two sets of flags.
///
/// - **Signals:** `P * ceil(log2 P)` for `P` participants, `ceil(log2 P)` on the critical path.
/// - **Size:** a cache line and a byte for each seat.
/// - **Spins on:** a cache line of its own.
/// - **Atomics:** loads and stores.
/// - **Leader:** seat 0.
///
#[doc = example!(barrier "Dissemination::<8>")]
pub struct Dissemination<const N: usize, W = Spin> {
    /// What each seat waits for in each round.
    rounds: [Padded<[Signal; LEVELS]>; N],
    seats: SeatsFor<N>,
    strategy: PhantomData<fn() -> W>,
}

seated!(Dissemination<N> { rounds: [const { Padded([const { Signal::new() }; LEVELS]) }; N] });

impl<const N: usize, W: Wait> Algorithm for Dissemination<N, W> {
    #[inline]
    fn episode(&self, Place { seat, participants, episode }: Place) -> BarrierWaitResult {
        for round in (0..LEVELS).take_while(|round| 1 << round < participants) {
            let ahead = seat + (1 << round);
            let partner = ahead.checked_sub(participants).unwrap_or(ahead);
            self.rounds[partner][round].send::<W>(episode);
            self.rounds[seat][round].receive::<W>(episode);
        }
        BarrierWaitResult { leader: seat == 0 }
    }
}
