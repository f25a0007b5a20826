//! Arriving apart from waiting (Gupta, ASPLOS 1989).

use super::seated::Algorithm;
use super::seats::Place;
use super::{BarrierWaitResult, Participant, Seated};
use core::fmt;
use core::mem::ManuallyDrop;

/// An episode in two halves. It is `pub` only so that it can seal [`Fuzzy`].
pub trait Halves {
    /// What the first half tells the second.
    type Receipt: Copy + Send + Sync;

    /// Counts the caller in, without waiting for anybody.
    fn arrive(&self, place: Place) -> Self::Receipt;

    /// Returns once everybody has arrived, even if nobody else has called this yet.
    fn depart(&self, place: Place, receipt: Self::Receipt) -> BarrierWaitResult;
}

impl<B: Halves> Algorithm for B {
    #[inline]
    fn episode(&self, place: Place) -> BarrierWaitResult {
        self.depart(place, self.arrive(place))
    }
}

/// A barrier whose participants can [`arrive`](Participant::arrive), work, and then wait.
///
/// ```
/// use localspin::barrier::{Central, Fuzzy, Participant};
///
/// fn overlap<B: Fuzzy>(me: Participant<'_, B>, work: impl FnOnce()) -> Participant<'_, B> {
///     let arrived = me.arrive();
///     work();
///     arrived.wait().0
/// }
///
/// let barrier = Central::new(1);
/// let me = overlap(barrier.join().unwrap(), || println!("not waiting yet"));
/// assert_eq!(me.seat(), 0);
/// ```
pub trait Fuzzy: Seated + Halves {}

impl<B: Seated + Halves> Fuzzy for B {}

impl<'a, B: Fuzzy> Participant<'a, B> {
    /// Arrives without waiting. Only what was written before this call is sure to be visible to
    /// those that leave the episode.
    #[inline]
    pub fn arrive(self) -> Arrived<'a, B> {
        let Self { barrier, place } = *ManuallyDrop::new(self);
        Arrived { barrier, place, receipt: barrier.arrive(place) }
    }
}

/// A participant that has arrived and not yet waited.
///
/// Dropping it waits for the episode to end, and then drops the participant.
///
/// ```
/// let barrier = localspin::barrier::Central::new(2);
/// let (a, b) = (barrier.join().unwrap(), barrier.join().unwrap());
///
/// let (a, b) = (a.arrive(), b.arrive());
/// // Work that the others do not depend on goes here.
/// let ((_a, first), (_b, second)) = (a.wait(), b.wait());
/// assert_ne!(first.is_leader(), second.is_leader());
/// ```
///
/// It takes the participant's place, so not even `forget` allows a second arrival:
///
/// ```compile_fail,E0382
/// # // It compiles without `let again = me.arrive();`.
/// let barrier = localspin::barrier::Central::new(2);
/// let me = barrier.join().unwrap();
/// core::mem::forget(me.arrive());
/// let again = me.arrive();
/// ```
///
/// And one arrival allows one wait:
///
/// ```compile_fail,E0382
/// # // It compiles without `let second = arrived.wait();`.
/// let barrier = localspin::barrier::Central::new(1);
/// let arrived = barrier.join().unwrap().arrive();
/// let first = arrived.wait();
/// let second = arrived.wait();
/// ```
#[must_use = "dropping it waits at once, and gives up the seat"]
pub struct Arrived<'a, B: Fuzzy> {
    barrier: &'a B,
    place: Place,
    receipt: B::Receipt,
}

impl<'a, B: Fuzzy> Arrived<'a, B> {
    /// Returns once every participant has arrived, and gives the participant back.
    #[inline]
    pub fn wait(self) -> (Participant<'a, B>, BarrierWaitResult) {
        ManuallyDrop::new(self).finish()
    }

    /// Runs once, from `wait` or from `drop`.
    #[inline]
    fn finish(&self) -> (Participant<'a, B>, BarrierWaitResult) {
        let result = self.barrier.depart(self.place, self.receipt);
        let place = Place { episode: self.place.episode.next(), ..self.place };
        (Participant::new(self.barrier, place), result)
    }
}

impl<B: Fuzzy> Drop for Arrived<'_, B> {
    fn drop(&mut self) {
        drop(self.finish());
    }
}

impl<B: Fuzzy> fmt::Debug for Arrived<'_, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Arrived").field("seat", &self.place.seat).finish_non_exhaustive()
    }
}
