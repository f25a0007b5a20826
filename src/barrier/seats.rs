//! Who sits where. Every seated barrier has one table of seats, which no episode touches.
//!
//! ```text
//!            join, seat, split           drop
//!   Fresh ----------------------> Taken ------> Vacant(episode)
//!                                 |  ^  <------
//!                           leave |  | enroll    seat, split
//!                                 v  |
//!                         Leaving -> Left
//! ```
//!
//! The algorithms' own state starts as zeroes whatever the number of participants, so sizing a
//! barrier writes one word here and has nothing else to publish.

use super::SeatError;
use super::signal::Episode;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicU8, AtomicUsize};

/// A binary tree over the largest capacity has this many levels.
pub(super) const LEVELS: usize = 15;

/// What an algorithm knows of its caller. Only the holder of a seat has one.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub(super) seat: usize,
    /// The number that the barrier was sized with.
    pub(super) participants: usize,
    /// The episode that the caller is in, or will arrive at next.
    pub(super) episode: Episode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct State(u8);

impl State {
    const FRESH: Self = Self(0);
    const TAKEN: Self = Self(1);
    const LEFT: Self = Self(2);
    const LEAVING: Self = Self(3);
    const VACANT: u8 = 4;

    /// Its next holder goes on at `episode`.
    fn vacant(episode: Episode) -> Self {
        Self(Self::VACANT + episode.number())
    }
}

/// `S` is an array with one [`State`] for each seat, or the slice that it coerces to.
#[allow(missing_debug_implementations, reason = "cannot be named outside the crate")]
pub struct Seats<S: ?Sized = [AtomicU8]> {
    /// 0 until the barrier is sized, and then constant.
    participants: AtomicUsize,
    states: S,
}

/// The seats of a barrier with capacity `N`.
pub(super) type SeatsFor<const N: usize> = Seats<[AtomicU8; N]>;

impl<const N: usize> SeatsFor<N> {
    pub(super) const fn new(participants: usize) -> Self {
        const { assert!(N >= 1 && N < 1 << LEVELS, "a barrier's capacity N must be 1 to 32767") };
        Self {
            participants: AtomicUsize::new(participants),
            states: [const { AtomicU8::new(State::FRESH.0) }; N],
        }
    }
}

impl Seats {
    pub(super) fn participants(&self) -> Option<usize> {
        Some(self.participants.load(Relaxed)).filter(|&participants| participants != 0)
    }

    /// The state of `seat` and the place of its next holder, if it can be taken.
    fn offer(&self, seat: usize) -> Result<(State, Place), SeatError> {
        let participants = self.participants().ok_or(SeatError::NotSized)?;
        let state = self.states.get(seat).ok_or(SeatError::NoSuchSeat)?;
        // Acquire: pairs with `vacate`, for a caller that takes the seat with a plain store.
        let state = State(state.load(Acquire));
        let episode = match state {
            State::FRESH if seat < participants => Episode::FIRST,
            State::FRESH | State::LEAVING | State::LEFT => return Err(SeatError::NoSuchSeat),
            State::TAKEN => return Err(SeatError::Taken),
            State(vacant) => Episode::numbered(vacant - State::VACANT),
        };
        Ok((state, Place { seat, participants, episode }))
    }

    /// Takes `seat` with a load and a store. Nobody else may be trying to take it.
    pub(super) fn take_unraced(&self, seat: usize) -> Result<Place, SeatError> {
        let (_, place) = self.offer(seat)?;
        self.states[seat].store(State::TAKEN.0, Relaxed);
        Ok(place)
    }

    /// Gives up a seat between episodes, for another holder to go on from there.
    pub(super) fn vacate(&self, place: Place) {
        // Release: pairs with `offer` and `claim`. The next holder must not see older signals.
        self.states[place.seat].store(State::vacant(place.episode).0, Release);
    }
}

with_cas! {
    use super::SizeError;
    use crate::{relax::Wait, wait};

    impl Seats {
        pub(super) fn set_participants(&self, participants: usize) -> Result<(), SizeError> {
            SizeError::check(participants, self.states.len())?;
            let sized = self.participants.compare_exchange(0, participants, Relaxed, Relaxed);
            sized.map(drop).map_err(|_| SizeError::AlreadySized)
        }

        pub(super) fn take(&self, seat: usize) -> Result<Place, SeatError> {
            let (state, place) = self.offer(seat)?;
            self.claim(seat, state).then_some(place).ok_or(SeatError::Taken)
        }

        /// Takes the lowest seat that nobody has had yet.
        pub(super) fn take_fresh(&self) -> Option<Place> {
            let participants = self.participants()?;
            let seat = (0..participants).find(|&seat| self.claim(seat, State::FRESH))?;
            Some(Place { seat, participants, episode: Episode::FIRST })
        }

        /// Takes the lowest seat that the barrier is not waiting for. A leaver can end an episode
        /// before its seat is free, so in a full barrier this waits for such a seat.
        pub(super) fn take_spare<W: Wait>(&self) -> Option<Place> {
            let participants = self.participants()?;
            let take = |seat| {
                self.claim(seat, State::LEFT)
                    || (seat >= participants && self.claim(seat, State::FRESH))
            };
            let outwait_and_take = |seat: usize| {
                wait::until::<W, _>(&self.states[seat], Relaxed, |state| state != State::LEAVING.0);
                take(seat)
            };
            let seats = || 0..self.states.len();
            let seat = seats().find(|&seat| take(seat));
            let seat = seat.or_else(|| seats().find(|&seat| outwait_and_take(seat)))?;
            Some(Place { seat, participants, episode: Episode::FIRST })
        }

        /// Gives up a seat, once `count_out` has told the barrier not to wait for it.
        pub(super) fn retire<W: Wait>(&self, place: Place, count_out: impl FnOnce()) {
            // Relaxed: `count_out` releases it to those that leave the episode.
            self.states[place.seat].store(State::LEAVING.0, Relaxed);
            count_out();
            // Release: pairs with `claim`, so that the next holder is counted in only after this
            // one was counted out.
            wait::store::<W, _>(&self.states[place.seat], State::LEFT.0, Release);
        }

        fn claim(&self, seat: usize, from: State) -> bool {
            let state = &self.states[seat];
            // Acquire: pairs with `vacate` and `retire`. The seat may have been through other hands
            // since the caller looked at it.
            state.load(Relaxed) == from.0
                && state.compare_exchange(from.0, State::TAKEN.0, Acquire, Relaxed).is_ok()
        }
    }
}
