use super::fuzzy::Halves;
use super::seated::{HasSeats, seated};
use super::seats::{Place, SeatsFor};
use super::{BarrierWaitResult, Participant, lone_waiter};
use crate::config::{Padded, SMALL_TABLES};
use crate::relax::{Spin, Wait};
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::wait;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;

/// The central barrier, with room for 256 participants (32 on a microcontroller).
///
/// It has no parameters, so that `Central::new(n)` needs no annotation. [`CentralWith`] describes
/// it, and takes another capacity or wait strategy.
///
#[doc = example!(barrier "Central")]
// A program under NuttX has threads for participants, so it may have many on a small processor.
pub type Central =
    CentralWith<{ if SMALL_TABLES && cfg!(not(target_os = "nuttx")) { 32 } else { 256 } }>;

/// The sense-reversing central barrier (Hensgen, Finkel and Manber, IJPP 1988), for up to `N`
/// participants.
///
/// Everybody counts itself in on one word. The last clears the count and reverses the word's sense,
/// which the others are watching. It is [`Fuzzy`](super::Fuzzy), and participants may
/// [`enroll`](Self::enroll) and [`leave`](Participant::leave).
///
/// - **Signals:** one for each participant, all on the critical path.
/// - **Size:** a cache line, and a byte for each seat.
/// - **Spins on:** the shared word.
/// - **Atomics:** fetch-and-add and compare-and-swap.
/// - **Leader:** the first to arrive.
///
/// ```
/// use localspin::{barrier::CentralWith, relax::Loop};
///
/// let barrier = CentralWith::<4, Loop>::new(1);
/// let mut me = barrier.join().unwrap();
/// let mut helper = barrier.enroll().unwrap();
///
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         helper.wait();
///         helper.leave();
///     });
///     me.wait(); // With the helper.
///     assert!(me.wait().is_leader()); // Alone.
/// });
/// ```
pub struct CentralWith<const N: usize, W = Spin> {
    /// A [`State`].
    state: Padded<AtomicUsize>,
    seats: SeatsFor<N>,
    strategy: PhantomData<fn() -> W>,
}

seated!(CentralWith<N> {
    state: const {
        assert!(N <= State::COUNT, "a central barrier on a 16-bit target has at most 127 seats");
        Padded(AtomicUsize::new(0))
    },
});

/// From the top: enrolments less departures (which wraps), the sense, and this episode's arrivals.
#[derive(Clone, Copy, Debug)]
pub struct State(usize);

impl State {
    const ARRIVAL: usize = 1;
    const SENSE: usize = Self::MEMBER >> 1;
    const MEMBER: usize = 1 << (usize::BITS / 2);
    const COUNT: usize = Self::SENSE - 1;
    /// More departures than there can be seats.
    const NEVER: usize = 1 << (usize::BITS - 1);

    #[inline]
    fn arrivals(self) -> usize {
        self.0 & Self::COUNT
    }

    /// How many take part, in a barrier that was sized for `participants`.
    #[inline]
    fn members(self, participants: usize) -> usize {
        (participants + self.0 / Self::MEMBER) & Self::COUNT
    }

    /// Whether everybody has arrived. Only the caller that made it so may then write the word.
    #[inline]
    fn is_full(self, participants: usize) -> bool {
        let members = self.members(participants);
        self.arrivals() == members && members != 0
    }

    #[inline]
    fn reversed(self) -> Self {
        Self((self.0 & !Self::COUNT) ^ Self::SENSE)
    }
}

impl<const N: usize, W: Wait> CentralWith<N, W> {
    /// Adds a participant to those that the barrier was sized for. `None` if that would make more
    /// than `N`, or the barrier is not sized yet.
    ///
    /// The newcomer takes part from the first episode that is not yet complete. To be sure which
    /// that is, call this from a participant that is between two waits.
    pub fn enroll(&self) -> Option<Participant<'_, Self>> {
        let place = self.seats().take_spare::<W>()?;
        loop {
            let open = wait::in_queue::<W, _>(&*self.state, Relaxed, |state| {
                !State(state).is_full(place.participants)
            });
            let grown = open.wrapping_add(State::MEMBER);
            if self.state.compare_exchange_weak(open, grown, Relaxed, Relaxed).is_ok() {
                return Some(Participant::new(self, place));
            }
        }
    }

    /// Adds `change` to the word, ends the episode if that completes it, and gives the old state.
    #[inline]
    fn count(&self, change: usize, place: Place) -> State {
        // AcqRel: the last to count acquires what the others released here.
        let before = self.state.fetch_add(change, AcqRel);
        let after = State(before.wrapping_add(change));
        if after.is_full(place.participants) {
            // Release: pairs with `depart`.
            wait::store::<W, _>(&*self.state, after.reversed().0, Release);
        }
        State(before)
    }
}

impl<const N: usize, W: Wait> Participant<'_, CentralWith<N, W>> {
    /// Leaves the barrier, which no longer waits for this seat, even in the episode that the others
    /// have begun. They see what the caller wrote once they leave that episode.
    pub fn leave(self) {
        let Self { barrier, place } = *ManuallyDrop::new(self);
        barrier
            .seats()
            .retire::<W>(place, || _ = barrier.count(State::MEMBER.wrapping_neg(), place));
    }
}

impl<const N: usize, W: Wait> Halves for CentralWith<N, W> {
    type Receipt = State;

    #[inline]
    fn arrive(&self, place: Place) -> State {
        self.count(State::ARRIVAL, place)
    }

    #[inline]
    fn depart(&self, place: Place, before: State) -> BarrierWaitResult {
        // The sense cannot reverse a second time without the caller.
        let reversed = |now: usize| (now ^ before.0) & State::SENSE != 0;
        match before.members(place.participants) {
            members if members == before.arrivals() + 1 => {}
            2 => wait::abort_on_unwind(|| {
                // Acquire: as below. The word never has this value, so the exchange fails.
                let look =
                    || self.state.compare_exchange(State::NEVER, State::NEVER, Relaxed, Acquire);
                lone_waiter::until::<W, _>(&*self.state, look, reversed);
            }),
            // Acquire: pairs with the store in `count`.
            _ => _ = wait::in_queue::<W, _>(&*self.state, Acquire, reversed),
        }
        // Not the last to arrive, since an episode that ends with a `leave` would have no leader.
        BarrierWaitResult { leader: before.arrivals() == 0 }
    }
}
