use super::flags::{Flags, Protocol};
use super::{Party, Side};
use crate::relax::Wait;
use crate::sync::Ordering::{Acquire, SeqCst};
use crate::sync::fence;
use crate::wait::Waiter;

two_party_lock! {
    /// A value behind Peterson's lock (Information Processing Letters, 1981).
    ///
    /// - **Fairness:** a waiter is overtaken at most once.
    /// - **Size:** 3 bytes, and 4 words for handing out the sides.
    /// - **Spins on:** the other side's flag and the turn.
    /// - **Atomics:** loads, stores, and two fences for each acquisition.
    /// - **A panic while waiting:** unwinds.
    ///
    /// ```
    /// let mut lock = localspin::two_party::Peterson::<u32>::new(0);
    /// let (mut first, mut second) = lock.split();
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| *first.lock() += 1);
    ///     *second.lock() += 1;
    /// });
    /// assert_eq!(lock.into_inner(), 2);
    /// ```
    Peterson
}

/// The two steps of Peterson's entry, which the critical section's tournament takes too. Each side
/// gives the turn away on arrival, and the last to do so waits.
impl Flags {
    #[inline]
    pub(crate) fn give_way(&self, side: Side) {
        self.raise(side);
        self.give_turn(side.other());
        // SeqCst: pairs with the other side's `raise`. If its write of the turn came before ours,
        // we see its flag.
        fence(SeqCst);
    }

    /// Whether `side`, which has given way, now holds the lock.
    #[inline]
    pub(crate) fn admits(&self, side: Side) -> bool {
        if !self.is_raised(side.other()) {
            return true;
        }
        let admitted = self.has_turn(side);
        if admitted {
            // Acquire: pairs with the fence in `raise`, after the other side's last section.
            fence(Acquire);
        }
        admitted
    }
}

// SAFETY: of two sides that arrive, the one that writes the turn last sees the other's flag, and
// waits until the other lowers it or arrives again.
unsafe impl<T: ?Sized, W: Wait> Protocol for Peterson<T, W> {
    #[inline]
    fn enter(flags: &Flags, side: Side) {
        flags.give_way(side);
        let mut waiter = Waiter::<W>::new();
        while !flags.admits(side) {
            let Ok(()) = waiter.poll(1);
        }
    }

    #[inline]
    fn leave(flags: &Flags, side: Side) {
        flags.lower(side);
    }
}
