use super::{BarrierWaitResult, lone_waiter};
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sync::{AtomicCount, Count};
use crate::wait::{self, Address};
use core::fmt;
use core::marker::PhantomData;

/// A central barrier with `spin`'s interface: any thread may wait, with no seat.
///
/// Each caller draws a ticket from one counter, and every `n` tickets in a row make an episode. So
/// more than `n` threads may share it, and the last arrival releases the others with the same
/// instruction that counts it in.
///
/// - **Size:** 12 bytes.
/// - **Spins on:** the shared counter.
/// - **Atomics:** fetch-and-add and compare-and-swap.
/// - **Leader:** the last to arrive.
/// - **A panic while waiting:** unwinds. The arrival still counts.
///
/// ```
/// static BARRIER: localspin::Barrier = localspin::Barrier::new(2);
///
/// let other = std::thread::spawn(|| BARRIER.wait().is_leader());
/// assert_ne!(BARRIER.wait().is_leader(), other.join().unwrap());
/// ```
pub struct Barrier<R = Spin> {
    /// The next ticket, modulo `period`. It passes `period` by at most the number of threads.
    pub(super) tickets: AtomicCount,
    size: Count,
    /// A multiple of `size`, since the counter's own range need not be one.
    pub(super) period: Count,
    strategy: PhantomData<fn() -> R>,
}

impl<R> Barrier<R> {
    /// A barrier that releases its callers `n` at a time. An `n` of 0 acts as 1.
    #[must_use]
    pub const fn new(n: usize) -> Self {
        /// More threads than can exist, so any larger barrier acts the same: it never opens.
        const LARGEST: Count = Count::MAX / 4;
        let size = match n {
            0 => 1,
            _ if n > LARGEST as usize => LARGEST,
            _ => n as Count,
        };
        let period = Count::MAX / 2 / size * size;
        Self { tickets: AtomicCount::new(0), size, period, strategy: PhantomData }
    }
}

impl<R: Wait> Barrier<R> {
    /// Returns once `n` threads, this one among them, have called it. It can be used again at once.
    #[inline]
    pub fn wait(&self) -> BarrierWaitResult {
        // AcqRel: releases to the episode's other threads, and acquires from them for its last.
        let drawn = self.tickets.fetch_add(1, AcqRel);
        let ticket = self.reduce(drawn);
        if ticket != drawn {
            self.rewind();
        }

        let position = if self.size == 2 { ticket % 2 } else { ticket % self.size };
        let first = ticket - position;
        let over = |next| self.reduce(next).wrapping_sub(first) >= self.size;
        let leader = position == self.size - 1;
        if leader {
            R::wake(Address::of(&self.tickets));
        } else if self.size == 2 {
            // Acquire: as below. The counter never gets this high, so the exchange fails.
            let look = || self.tickets.compare_exchange(Count::MAX, Count::MAX, Relaxed, Acquire);
            lone_waiter::until::<R, _>(&self.tickets, look, over);
        } else {
            // Acquire: pairs with every earlier `fetch_add`, as the counter has no plain stores.
            wait::until::<R, _>(&self.tickets, Acquire, over);
        }
        BarrierWaitResult { leader }
    }

    #[inline]
    fn reduce(&self, count: Count) -> Count {
        count.checked_sub(self.period).unwrap_or(count)
    }

    /// Takes a period off the counter, which changes no ticket. Everybody that finds the counter
    /// too high does this, so it cannot overflow while one thread is stopped.
    #[cold]
    fn rewind(&self) {
        _ = self.tickets.fetch_update(Relaxed, Relaxed, |count| count.checked_sub(self.period));
    }
}

impl<R> fmt::Debug for Barrier<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Barrier").field("n", &self.size).finish_non_exhaustive()
    }
}
