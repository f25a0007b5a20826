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
    Dekker
}

/// When both flags are up, the side without the turn lowers its own. Leaving passes the turn.
#[cold]
fn contend<W: Wait>(flags: &Flags, side: Side) {
    let mut waiter = Waiter::<W>::new();
    while flags.is_raised(side.other()) {
        if flags.has_turn(side) {
            let Ok(()) = waiter.poll(1);
            continue;
        }
        flags.lower(side);
        // The original waits for the turn alone, which a side that gives up never passes.
        while !flags.has_turn(side) && flags.is_raised(side.other()) {
            let Ok(()) = waiter.poll(1);
        }
        flags.raise(side);
    }
}

// SAFETY: a side goes in only after raising its flag and then finding the other's down. The turn
// decides only who stands back.
unsafe impl<T: ?Sized, W: Wait> Protocol for Dekker<T, W> {
    #[inline]
    fn enter(flags: &Flags, side: Side) {
        flags.raise(side);
        if flags.is_raised(side.other()) {
            contend::<W>(flags, side);
        }
    }

    #[inline]
    fn leave(flags: &Flags, side: Side) {
        flags.give_turn(side.other());
        flags.lower(side);
    }
}
