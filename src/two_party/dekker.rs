use super::flags::{Flags, Protocol};
use super::{Party, Side};
use crate::relax::Wait;
use crate::wait::Waiter;

two_party_lock! {
    /// A value behind Dekker's lock (in Dijkstra, "Cooperating Sequential Processes", 1965).
    ///
    /// - **Fairness:** nobody starves, but a waiter that has stood back can be overtaken until it
    ///   next reads the lock.
    /// - **Size:** 3 bytes, and 4 words for handing out the sides.
    /// - **Spins on:** the other side's flag and the turn.
    /// - **Atomics:** loads, stores, and one fence for each uncontended acquisition.
    /// - **A panic while waiting:** unwinds.
    ///
    /// ```
    /// let mut lock = localspin::two_party::Dekker::<u32>::new(0);
    /// let (mut first, mut second) = lock.split();
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| *first.lock() += 1);
    ///     *second.lock() += 1;
    /// });
    /// assert_eq!(lock.into_inner(), 2);
    /// ```
    Dekker, StandingBack
}

/// When both flags are up, the side without the turn lowers its own. Leaving passes the turn.
#[allow(missing_debug_implementations, reason = "it cannot be named outside")]
pub struct StandingBack(Flags);

impl StandingBack {
    const fn new() -> Self {
        Self(Flags::new())
    }

    #[cold]
    fn contend<W: Wait>(&self, side: Side) {
        let mut waiter = Waiter::<W>::new();
        while self.0.is_raised(side.other()) {
            if self.0.has_turn(side) {
                let Ok(()) = waiter.poll(1);
                continue;
            }
            self.0.lower(side);
            // The original waits for the turn alone, which a side that gives up never passes.
            while !self.0.has_turn(side) && self.0.is_raised(side.other()) {
                let Ok(()) = waiter.poll(1);
            }
            self.0.raise(side);
        }
    }
}

// SAFETY: a side goes in only after raising its flag and then finding the other's down. The turn
// decides only who stands back.
unsafe impl Protocol for StandingBack {
    #[inline]
    fn flags(&self) -> &Flags {
        &self.0
    }

    #[inline]
    fn enter<W: Wait>(&self, side: Side) {
        self.0.raise(side);
        if self.0.is_raised(side.other()) {
            self.contend::<W>(side);
        }
    }

    #[inline]
    fn leave(&self, side: Side) {
        self.0.give_turn(side.other());
        self.0.lower(side);
    }
}
