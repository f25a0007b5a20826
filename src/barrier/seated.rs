//! The interface that every seated barrier has.

use super::seats::{Place, Seats};
use super::{BarrierWaitResult, Participant, SeatError};

/// What an algorithm provides. It is `pub` only so that it can seal [`Seated`].
pub trait Algorithm {
    /// Takes the caller through one episode.
    fn episode(&self, place: Place) -> BarrierWaitResult;
}

/// What [`seated!`] provides. It is `pub` only so that it can seal [`Seated`].
pub trait HasSeats {
    fn seats(&self) -> &Seats;
}

/// Any barrier whose threads each take a seat: all but [`Barrier`](super::Barrier).
///
/// It is for code that is generic over the algorithm, and cannot be implemented outside this crate.
/// Each barrier has the same methods as its own, with no need to import the trait.
///
/// ```
/// use localspin::barrier::{Central, Seated, Tournament};
///
/// fn run_alone<B: Seated>() {
///     let barrier = B::new(1);
///     assert!(barrier.join().unwrap().wait().is_leader());
/// }
///
/// run_alone::<Central>();
/// run_alone::<Tournament<4>>();
/// ```
pub trait Seated: Algorithm + HasSeats + Send + Sync + Sized {
    /// The most participants that the barrier has room for.
    const CAPACITY: usize;

    /// A barrier for `participants` threads. See [`Tree::new`](super::Tree::new).
    fn new(participants: usize) -> Self;

    /// A barrier to be sized later. See [`Tree::deferred`](super::Tree::deferred).
    fn deferred() -> Self;

    /// The number of participants that the barrier was sized with, if it has been.
    fn participants(&self) -> Option<usize> {
        self.seats().participants()
    }

    /// Takes every free seat. See [`Tree::split`](super::Tree::split).
    fn split(&mut self) -> impl Iterator<Item = Participant<'_, Self>> {
        let barrier = &*self;
        // The borrow is exclusive and participants do not give it out, so nothing races with this.
        (0..Self::CAPACITY)
            .filter_map(|seat| barrier.seats().take_unraced(seat).ok())
            .map(|place| Participant::new(barrier, place))
    }

    /// Takes a seat by number, with loads and stores alone.
    ///
    /// # Errors
    ///
    /// If the seat is taken or does not exist, or the barrier is not sized.
    ///
    /// # Safety
    ///
    /// No other call that could take the same seat runs at the same time.
    unsafe fn seat_unchecked(&self, seat: usize) -> Result<Participant<'_, Self>, SeatError> {
        self.seats().take_unraced(seat).map(|place| Participant::new(self, place))
    }

    with_cas! {
        /// Sizes a [`deferred`](Self::deferred) barrier.
        ///
        /// # Errors
        ///
        /// If `participants` is 0 or above the capacity, or the barrier is already sized.
        fn set_participants(&self, participants: usize) -> Result<(), super::SizeError> {
            self.seats().set_participants(participants)
        }

        /// Takes the lowest seat that nobody has had yet. See [`Tree::join`](super::Tree::join).
        fn join(&self) -> Option<Participant<'_, Self>> {
            self.seats().take_fresh().map(|place| Participant::new(self, place))
        }

        /// Takes a seat by number.
        ///
        /// # Errors
        ///
        /// If the seat is taken or does not exist, or the barrier is not sized.
        fn seat(&self, seat: usize) -> Result<Participant<'_, Self>, SeatError> {
            self.seats().take(seat).map(|place| Participant::new(self, place))
        }
    }
}

/// Gives an [`Algorithm`] its public methods. The type has the fields `seats` and `strategy`, and
/// those listed, with their initial values.
macro_rules! seated {
    ($barrier:ident<N $(, $extra:ident)?> { $($field:ident: $initial:expr),* $(,)? }) => {
        const _: () = {
            use $crate::barrier::seated::HasSeats;
            use $crate::barrier::seats::{Seats, SeatsFor};
            use $crate::barrier::{Participant, SeatError, Seated, SizeError};

            impl<const N: usize, $(const $extra: usize,)? W: Wait> $barrier<N, $($extra,)? W> {
                /// A barrier for `participants` threads, with seats numbered from 0.
                ///
                /// # Panics
                ///
                /// If `participants` is 0 or above `N`. In a `static`, that is a compile error.
                #[must_use]
                #[track_caller]
                pub const fn new(participants: usize) -> Self {
                    if let Err(error) = SizeError::check(participants, N) {
                        panic!("{}", error.message());
                    }
                    Self::with_seats(SeatsFor::new(participants))
                }

                /// A barrier with no seats until [`set_participants`](Self::set_participants) is
                /// called. It is all zeroes, so as a `static` it takes no room in the image.
                #[must_use]
                pub const fn deferred() -> Self {
                    Self::with_seats(SeatsFor::new(0))
                }

                const fn with_seats(seats: SeatsFor<N>) -> Self {
                    Self { $($field: $initial,)* seats, strategy: core::marker::PhantomData }
                }

                /// The number of participants that the barrier was sized with, if it has been.
                pub fn participants(&self) -> Option<usize> {
                    Seated::participants(self)
                }

                /// Takes every free seat in turn, for the caller to hand to the other threads. It
                /// needs no read-modify-write instruction.
                pub fn split(&mut self) -> impl Iterator<Item = Participant<'_, Self>> {
                    Seated::split(self)
                }

                /// [`seat`](Self::seat) with loads and stores alone, for a `static` barrier on a
                /// part with no read-modify-write instruction.
                ///
                /// # Errors
                ///
                /// If the seat is taken or does not exist, or the barrier is not sized.
                ///
                /// # Safety
                ///
                /// No other call that could take the same seat runs at the same time. That is so if
                /// each core passes its own number, outside interrupt handlers and preemptible
                /// tasks. Two holders of one seat would let threads leave an episode early.
                pub unsafe fn seat_unchecked(
                    &self,
                    seat: usize,
                ) -> Result<Participant<'_, Self>, SeatError> {
                    // SAFETY: the two methods have one contract.
                    unsafe { Seated::seat_unchecked(self, seat) }
                }
            }

            with_cas! {
                impl<const N: usize, $(const $extra: usize,)? W: Wait> $barrier<N, $($extra,)? W> {
                    /// Sizes a [`deferred`](Self::deferred) barrier, in place.
                    ///
                    /// # Errors
                    ///
                    /// If `participants` is 0 or above `N`, or the barrier is already sized.
                    pub fn set_participants(&self, participants: usize) -> Result<(), SizeError> {
                        Seated::set_participants(self, participants)
                    }

                    /// Takes the lowest seat that nobody has had yet. `None` once every seat has been
                    /// handed out, and before the barrier is sized.
                    pub fn join(&self) -> Option<Participant<'_, Self>> {
                        Seated::join(self)
                    }

                    /// Takes a seat by number, such as the calling CPU's. It may be the seat of a
                    /// participant that was dropped.
                    ///
                    /// # Errors
                    ///
                    /// If the seat is taken or does not exist, or the barrier is not sized.
                    pub fn seat(&self, seat: usize) -> Result<Participant<'_, Self>, SeatError> {
                        Seated::seat(self, seat)
                    }
                }
            }

            impl<const N: usize, $(const $extra: usize,)? W: Wait> HasSeats
                for $barrier<N, $($extra,)? W>
            {
                fn seats(&self) -> &Seats {
                    &self.seats
                }
            }

            impl<const N: usize, $(const $extra: usize,)? W: Wait> Seated
                for $barrier<N, $($extra,)? W>
            {
                const CAPACITY: usize = N;

                #[track_caller]
                fn new(participants: usize) -> Self {
                    Self::new(participants)
                }

                fn deferred() -> Self {
                    Self::deferred()
                }
            }

            impl<const N: usize, $(const $extra: usize,)? W: Wait> core::fmt::Debug
                for $barrier<N, $($extra,)? W>
            {
                fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                    f.debug_struct(stringify!($barrier))
                        .field("participants", &self.participants())
                        .finish_non_exhaustive()
                }
            }
        };
    };
}
pub(super) use seated;
