//! The default lock.
//!
//! Exclusion rests on `locked` alone. The rest decides who tries for it, so it is all relaxed, and a
//! lost race there costs a turn at worst. This file has the newcomer's path. `queue` keeps waiters in
//! order, `behind` is what they do until they are first, and `front` is what they do then. `small`
//! stands in for those three where code size matters more than scaling.

mod behind;
mod front;
mod queue;
mod small;

use crate::config::NO_QUEUE;
use crate::raw::Abortable;
use crate::raw::simple::flag::Flag;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::Byte;
use crate::wait::{Waiter, patience};
use core::panic::Location;
use lock_api::{GuardSend, RawMutex};
use queue::Queue;

/// The count of overtakes at which the lock is kept for the first waiter. That waiter may also store
/// it early, which is called claiming the lock.
const CLAIMED: u8 = 1 + patience(254) as u8;

/// Nanoseconds for which a waiter puts up with being overtaken, or with waiters ahead that may have
/// stopped. It is many times the cost of moving the lock to another CPU.
const PATIENCE: u32 = 12 * 1024;

/// The default lock: test-and-set while it is quiet, and a queue with bounded overtaking when it is
/// not. The division follows Dice and Kogan's Fissile locks (2020).
///
/// - **Fairness:** bounded overtaking, as below.
/// - **Size:** 4 bytes. It uses no static state, so separately linked images can share it.
/// - **Spins on:** the lock, for the first waiter. The others rest in proportion to their place in
///   the queue, and read the lock between rests.
/// - **Atomics:** swap and compare-and-swap; only swap without the queue.
/// - **A panic while waiting:** unwinds.
///
/// ```
/// use localspin::{mutex::GenericMutex, raw::Hybrid};
///
/// static COUNT: GenericMutex<Hybrid, u32> = GenericMutex::new(0);
///
/// *COUNT.lock() += 1;
/// assert_eq!(*COUNT.lock(), 1);
/// ```
///
/// The times below are for a 3 GHz processor. The lock counts them in multiplications, not in pause
/// hints, whose cost differs far more between processors.
///
/// # Overtaking
///
/// Waiters get the lock in the order in which they joined the queue. A newcomer may take a free lock
/// ahead of them, which saves moving it between CPUs. With `P` callers, that happens at most `255 + P`
/// times before each waiter's turn, so one with `k` ahead of it is overtaken at most
/// `(k + 1) * (255 + P)` times. Usually it is far fewer: the first waiter *claims* the lock, which
/// sends all newcomers to the queue, after about 12 µs of being overtaken, or after 1 µs if others
/// wait too.
///
/// The bound counts from when a caller joins the queue, and two things come before that:
///
/// - If nobody is queued, it first watches the lock for 32 pauses. With a strategy that yields or
///   blocks, it also tries 10 times as a newcomer, and yields before 7 of those tries.
/// - If it finds a thread taking the lock in a tight loop, it may leave the queue once, for the rest
///   of its 12 µs. It then comes back with a claim.
///
/// The queue holds 255 waiters; more wait for a place in no order. `try_lock` takes any free lock
/// and is not counted. So does a timed waiter at its deadline, which also starts the count again.
///
/// # Stopped waiters, and those that leave
///
/// A waiter that is preempted or interrupted keeps nobody from a free lock, wherever it stands. When
/// the first waiter leaves the lock free for 3 µs, the next running waiter to notice drops everyone
/// ahead of itself at once. With up to 32 ahead, it reads the lock at least every 12 µs, or every 24
/// while the queue moves slowly. A waiter that was dropped comes back in at the front when it runs
/// again, and every bound starts anew.
///
/// A waiter that gives up or panics leaves nothing behind. If it stood in the middle, it drops those
/// ahead of it in the same way, so they may be served in another order.
///
/// # Without the queue
///
/// The queue is left out on a microcontroller unless [`LOCALSPIN_CPUS`](crate::raw#queue-nodes) is
/// above 4, on any target where that is at most 2, and wherever compare-and-swap is emulated. The
/// lock is then test-and-set. A waiter says that it waits, and a caller that sees this lets it go
/// first, so two CPUs take turns: a running waiter is overtaken at most twice once it has said so.
/// That holds as long as no more than two callers run at a time. A stopped waiter delays one later
/// caller by at most 1,024 pauses. With `LOCALSPIN_CPUS=1` there are no turns, only the test-and-set.
///
/// This form is wholly inlined, so a function in RAM never calls into flash to use it. Its holder
/// enters no critical section, even where atomics are emulated with one. It is made for size: on a
/// big processor it hands over more often than the queued form, and is slower.
#[repr(C, align(4))]
pub struct Hybrid<W = Spin> {
    locked: Flag<W>,
    /// How often the first waiter has been overtaken, up to [`CLAIMED`].
    overtakes: Byte,
    queue: Queue,
}

impl<W: Wait> Hybrid<W> {
    /// `lock`, waiting with the strategy `V`.
    #[inline(always)]
    pub(crate) fn lock_with<V: Wait>(&self) -> GuardSend {
        if NO_QUEUE {
            let Ok(()) = small::acquire(&self.locked, &self.overtakes, Waiter::<V>::new());
        } else if !self.take_as_newcomer() {
            core::hint::cold_path();
            self.contend::<V>();
        }
        GuardSend::new()
    }

    /// Takes the lock if it is free and not claimed.
    ///
    /// The swap comes first, because a load before it would fetch a cache line from another CPU twice:
    /// once to read, and again to write. So a caller learns of a claim only once it has the lock, and
    /// then gives it back.
    #[inline(always)]
    fn take_as_newcomer(&self) -> bool {
        if !self.locked.take() {
            return false;
        }
        if self.queue.view().len != 0 {
            core::hint::cold_path();
            let overtakes = self.overtakes.load(Relaxed);
            if overtakes == CLAIMED {
                self.locked.clear();
                return false;
            }
            self.overtakes.store(overtakes + 1, Relaxed);
        }
        true
    }

    #[cold]
    #[inline(never)]
    fn contend<V: Wait>(&self) {
        let Ok(()) = self.acquire_in_queue(&mut Waiter::<V>::new());
    }
}

basics!(Hybrid);

// SAFETY: every way in sets `locked` with `Flag::take`, and only the caller that did so clears it.
unsafe impl<W: Wait> RawMutex for Hybrid<W> {
    const INIT: Self = Self { locked: Flag::new(), overtakes: Byte::new(0), queue: Queue::new() };

    type Guard = GuardSend;

    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock(&self) -> GuardSend {
        if W::BLOCKS {
            W::BEFORE_SLEEP(Location::caller());
        }
        self.lock_with::<W>()
    }

    #[inline(always)]
    fn try_lock(&self) -> Option<GuardSend> {
        if self.locked.take() { Some(GuardSend::new()) } else { None }
    }

    #[inline(always)]
    unsafe fn unlock(&self, _guard: GuardSend) {
        self.locked.clear();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.locked.is_set()
    }
}

// SAFETY: after a successful `Flag::take`, only the destructor of `give_up` can unwind, and
// `take_unless` then releases the lock. A waiter's place is given up when it is dropped.
unsafe impl<W: Wait> Abortable for Hybrid<W> {
    fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<GuardSend> {
        let taken = self.locked.take_unless(give_up, |mut waiter| {
            if NO_QUEUE {
                return small::acquire(&self.locked, &self.overtakes, waiter).is_ok()
                    || self.locked.test_and_take();
            }
            // The limit may be too short to outwait the claim of a stopped waiter. So a free lock is
            // taken all the same, and a new count spares the next callers that wait.
            self.take_as_newcomer()
                || self.acquire_in_queue(&mut waiter).is_ok()
                || self.locked.test_and_take().then(|| self.overtakes.store(0, Relaxed)).is_some()
        });
        taken.then(GuardSend::new)
    }
}
