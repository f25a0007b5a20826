//! The default lock.
//!
//! Exclusion rests on `locked` alone. The rest decides who tries for it, so it is all relaxed, and a
//! lost race there costs a turn at worst. This file has the newcomer's path. `queue` keeps waiters in
//! order, and `waiting` is what they do. `small` stands in for those two where code size matters more
//! than scaling.

mod queue;
mod small;
mod waiting;

use crate::config::NO_QUEUE;
use crate::raw::simple::flag::Flag;
use crate::raw::{Abortable, attempt_unless};
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::Byte;
use crate::wait::{Unless, Waiter, patience};
use core::panic::Location;
use lock_api::{GuardSend, RawMutex};
use queue::Queue;

/// The count of overtakes at which the lock is kept for the first waiter. That waiter may also store
/// it early, which is called claiming the lock.
const CLAIMED: u8 = 1 + patience(254) as u8;

/// The default lock: test-and-set while it is quiet, and a queue with bounded overtaking when it is
/// not. The division follows Dice and Kogan's Fissile locks (2020).
///
/// - **Fairness:** bounded overtaking, as below.
/// - **Size:** 4 bytes. It uses no static state, so separately linked images can share it.
/// - **Spins on:** the lock, for the first waiter. The others read it between rests, which follow
///   their place in the queue and its speed.
/// - **Atomics:** swap and compare-and-swap; only swap without the queue.
/// - **A panic while waiting:** unwinds.
///
#[doc = example!(lock Hybrid)]
///
/// # Overtaking
///
/// Waiters get the lock in the order in which they joined the queue. A newcomer may take a free lock
/// ahead of them, which saves moving it between CPUs. With `P` callers, that happens at most `255 + P`
/// times before each waiter's turn, so one with `k` ahead of it is overtaken at most
/// `(k + 1) * (255 + P)` times. Usually it is far fewer: once the first waiter has seen itself
/// overtaken 16 times, it *claims* the lock, which sends all newcomers to the queue.
///
/// The order and the bound count from when a caller joins the queue, and hold unless a waiter stops
/// or leaves. Before it joins, a caller looks at the lock up to 64 times, if nobody was queued.
/// With a strategy that yields or blocks, it also yields and tries again 8 times.
///
/// The queue holds 255 waiters; more wait for a place in no order. `try_lock` takes any free lock
/// and is not counted. So does a timed waiter at its deadline, which also starts the count again.
///
/// # Stopped waiters, and those that leave
///
/// A waiter that is preempted or interrupted delays the others only once, wherever it stands. When
/// the first waiter leaves a free lock alone for too long, the next running waiter to notice drops
/// everyone ahead of itself. A waiter that was dropped comes back in at the front when it runs
/// again, and every bound starts anew.
///
/// Too long is 512 *ticks* for each waiter in the longest queue that the one who notices has seen. A
/// tick is a pause hint and 32 multiplications, so that is 17 to 40 µs a waiter at 3 GHz. That
/// outlasts any rest in such a queue, even on a CPU that is 10 times slower. Where waiters can sleep,
/// as with [`SpinThenBlock`](crate::relax::SpinThenBlock), they get 65,536 ticks more to wake up in:
/// 2 to 5 ms.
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
/// caller by at most 255 pauses. With `LOCALSPIN_CPUS=1` there are no turns, only the test-and-set.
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
    /// The write comes first, because a load before it would fetch a cache line from another CPU twice:
    /// once to read, and again to write. So a caller learns of a claim only once it has the lock, and
    /// then gives it back. It is a compare-and-swap because a plain swap, with the load that follows
    /// it, was measured to take up to a fifth longer under contention on an AMD EPYC.
    #[inline(always)]
    fn take_as_newcomer(&self) -> bool {
        if !self.locked.word().compare_and_set() {
            return false;
        }
        if !self.queue.is_empty() {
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
        let Ok(()) = self.acquire(&mut Waiter::<V>::new());
    }
}

basics!(Hybrid);

// SAFETY: every way in changes `locked` from clear to set atomically, and only the caller that did so clears it.
unsafe impl<W: Wait> RawMutex for Hybrid<W> {
    const INIT: Self = Self { locked: Flag::new(), overtakes: Byte::new(0), queue: Queue::new() };

    type Guard = GuardSend;

    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock(&self) -> GuardSend {
        if W::BLOCKS {
            W::BEFORE_SLEEP(Location::caller(), None);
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
        crate::kernel::reporting::declare::<W>(self);
        self.locked.is_set()
    }
}

// SAFETY: once `locked` is set, only the destructor of `give_up` can unwind, and
// `attempt_unless` then releases the lock. A waiter's place is given up when it is dropped.
unsafe impl<W: Wait> Abortable for Hybrid<W> {
    fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<GuardSend> {
        let take = |mut waiter: Waiter<W, Unless<&mut _>>| {
            if NO_QUEUE {
                return small::acquire(&self.locked, &self.overtakes, waiter).is_ok()
                    || self.locked.test_and_take();
            }
            // The limit may be too short to outwait the claim of a stopped waiter. So a free lock is
            // taken all the same, and a new count spares the next callers that wait.
            self.take_as_newcomer()
                || self.acquire(&mut waiter).is_ok()
                || self.locked.test_and_take().then(|| self.overtakes.store(0, Relaxed)).is_some()
        };
        // SAFETY: the guard stands for `locked`, which this has set.
        unsafe { attempt_unless(self, give_up, |waiter| take(waiter).then(GuardSend::new)) }
    }
}
