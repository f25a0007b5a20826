use super::compact::{HeldFrom, compact_lock};
use super::tail::{Place, Tail};
use crate::raw::pool::{Invariant, Node, Roll};
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicU16, AtomicUsize};
use crate::wait::{self, Address, Waiter};
use core::marker::PhantomData;

/// In a grant word: no lock is on offer.
const NO_GRANT: usize = 0;

/// Hemlock (Dice and Kogan, SPAA 2021), with coherence traffic reduction.
///
/// To unlock, a holder writes the lock's address to a word of its own, the grant word, and waits
/// for its successor to clear it. Both poll with read-modify-writes, so the cache line arrives
/// ready for the write that follows.
///
/// The paper has one grant word for each thread. Guards here can change threads, so the word is in
/// a [pool node](crate::raw#queue-nodes), which a holder keeps if somebody was already waiting
/// behind it. Any other holder uses a word in the lock.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 4 bytes.
/// - **Spins on:** its predecessor's grant word, shared with that CPU alone. A release waits too.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them the program stops with a message when their nodes meet.
///
#[doc = example!(lock Hemlock)]
pub struct Hemlock<W = Spin> {
    tail: Tail,
    /// The grant of [`Place::Lock`]: 1 if the lock is on offer.
    granted: AtomicU16,
    pool: Invariant<W>,
}

/// [`Hemlock`] without coherence traffic reduction.
///
/// The holder and its successor poll with loads, and so can sleep in Arm's `wfe`. Prefer this form
/// where a read-modify-write is a loop of load-linked and store-conditional instructions.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 4 bytes.
/// - **Spins on:** its predecessor's grant word, shared with that CPU alone. A release waits too.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them the program stops with a message when their nodes meet.
///
#[doc = example!(lock HemlockPlain)]
pub struct HemlockPlain<W = Spin> {
    tail: Tail,
    /// The grant of [`Place::Lock`]: 1 if the lock is on offer.
    granted: AtomicU16,
    pool: Invariant<W>,
}

impl<W: Wait> Hemlock<W> {
    #[cold]
    fn take_grant(grant: &AtomicUsize, lock: usize) {
        // Acquire: pairs with the offer in `hand_over`.
        Self::poll_with(grant, || grant.compare_exchange(lock, NO_GRANT, Acquire, Relaxed));
        W::wake(Address::of(grant));
    }

    #[cold]
    fn await_receipt(grant: &AtomicUsize) {
        // The paper adds zero, which compilers turn back into a load.
        Self::poll_with(grant, || grant.compare_exchange(NO_GRANT, NO_GRANT, Relaxed, Relaxed));
    }

    fn poll_with(grant: &AtomicUsize, exchange: impl Fn() -> Result<usize, usize>) {
        let mut waiter = Waiter::<W>::new();
        wait::abort_on_unwind(|| {
            while let Err(seen) = exchange() {
                let Ok(()) = waiter.back_off(grant, seen, 1);
            }
        });
    }
}

impl<W: Wait> HemlockPlain<W> {
    #[cold]
    fn take_grant(grant: &AtomicUsize, lock: usize) {
        // Acquire: pairs with the offer in `hand_over`.
        wait::in_queue::<W, _>(grant, Acquire, |offered| offered == lock);
        wait::store::<W, _>(grant, NO_GRANT, Relaxed);
    }

    #[cold]
    fn await_receipt(grant: &AtomicUsize) {
        wait::in_queue::<W, _>(grant, Relaxed, |offered| offered == NO_GRANT);
    }
}

macro_rules! hemlock {
    ($lock:ident) => {
        impl<W: Wait> $lock<W> {
            #[cold]
            #[inline(never)]
            fn contend(&self) -> HeldFrom {
                let prepare = |node: &Node| node.word.store(NO_GRANT, Relaxed);
                let wait = |_, predecessor| match predecessor {
                    Place::Node(node) => Self::take_grant(&node.word, Address::of(self).0),
                    Place::Lock => {
                        // Acquire: pairs with `hand_over`.
                        wait::in_queue::<W, _>(&self.granted, Acquire, |granted| granted == 1);
                        self.granted.store(0, Relaxed);
                    }
                };
                self.tail.contend::<W>(Roll::of(self), prepare, wait)
            }

            #[inline]
            fn hand_over(&self, holder: Place) {
                match holder {
                    Place::Node(node) => {
                        // Release: pairs with `take_grant`.
                        wait::store::<W, _>(&node.word, Address::of(self).0, Release);
                        Self::await_receipt(&node.word);
                        Roll::discharge(&node);
                    }
                    // No receipt here: the lock may be freed as soon as this is stored.
                    // Release: pairs with `contend`.
                    Place::Lock => wait::store::<W, _>(&self.granted, 1, Release),
                }
            }
        }

        compact_lock!($lock { granted: 0 });
    };
}

hemlock!(Hemlock);
hemlock!(HemlockPlain);
