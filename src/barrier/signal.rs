//! The flag through which one participant tells another about an episode.

use super::BarrierWaitResult;
use super::seats::Place;
use crate::relax::Wait;
use crate::sync::AtomicU8;
use crate::sync::Ordering::{Acquire, Release};
use crate::wait;

/// An episode's number, modulo [`CYCLE`](Self::CYCLE). It stands for the papers' sense and parity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Episode(u8);

impl Episode {
    /// Nobody is more than one episode ahead of anybody else, so a signal is at most two ahead
    /// of its receiver.
    pub(super) const CYCLE: u8 = 3;

    pub(super) const FIRST: Self = Self(0);

    #[inline]
    pub(super) const fn numbered(number: u8) -> Self {
        Self(number % Self::CYCLE)
    }

    #[inline]
    pub(super) const fn number(self) -> u8 {
        self.0
    }

    #[inline]
    pub(super) const fn next(self) -> Self {
        Self(if self.0 == Self::CYCLE - 1 { 0 } else { self.0 + 1 })
    }
}

/// Sent once in every episode, with a plain store, and never reset.
///
/// It holds the first episode that it has not been sent for. So its sender may run one episode
/// ahead without the receiver missing anything.
pub(super) struct Signal(AtomicU8);

impl Signal {
    pub(super) const fn new() -> Self {
        Self(AtomicU8::new(Episode::FIRST.0))
    }

    #[inline]
    pub(super) fn send<W: Wait>(&self, episode: Episode) {
        // Release: pairs with `receive`.
        wait::store::<W, _>(&self.0, episode.next().0, Release);
    }

    #[inline]
    pub(super) fn receive<W: Wait>(&self, episode: Episode) {
        // Acquire: pairs with `send`.
        wait::in_queue::<W, _>(&self.0, Acquire, |unsent| unsent != episode.0);
    }

    /// Ends an episode whose arrivals are gathered at seat 0: that seat sends and the rest receive.
    #[inline]
    pub(super) fn broadcast<W: Wait>(&self, place: Place) -> BarrierWaitResult {
        let leader = place.seat == 0;
        if leader {
            self.send::<W>(place.episode)
        } else {
            self.receive::<W>(place.episode)
        }
        BarrierWaitResult { leader }
    }
}
