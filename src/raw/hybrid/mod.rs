//! Exclusion rests on `locked` alone. The rest decides who tries for it, so it is all relaxed, and a
//! lost race there costs a turn at worst.

mod line;
mod many;
mod two;

use crate::config::TWO_CPUS;
use crate::raw::Abortable;
use crate::raw::simple::flag::Flag;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicU8, machine};
use crate::wait::{Limit, Unless, Waiter};
use line::Line;
use lock_api::{GuardSend, RawMutex};

/// A head that leaves a free lock alone for this many pauses is taken to be stopped.
const GRACE: u32 = 1024;

/// The default lock: test-and-set while it is quiet, a queue with bounded overtaking when it is not
/// (after Dice and Kogan's Fissile locks, 2020).
///
/// - **Fairness:** bounded overtaking, as below.
/// - **Size:** 4 bytes.
/// - **Spins on:** the lock for the first waiter, a word of its own for the rest.
/// - **Atomics:** swap, compare-and-swap and fetch-and-add; only swap for two CPUs.
/// - **A panic while waiting:** unwinds.
///
/// ```
/// static COUNT: lock_api::Mutex<localspin::raw::Hybrid, u32> = lock_api::Mutex::new(0);
///
/// *COUNT.lock() += 1;
/// assert_eq!(*COUNT.lock(), 1);
/// ```
///
/// # Overtaking
///
/// Waiters get the lock in the order they joined the line. A newcomer may take a free lock ahead of
/// them, which saves moving it between CPUs. With `P` callers, that happens at most `255 + P` times
/// before each waiter's turn, so one with `k` ahead of it is overtaken at most
/// `(k + 1) * (255 + P)` times. A caller may stand aside once, for 512 pauses, if it is alone
/// behind a tight loop or a lone waiter has demanded its turn. Its bound counts from when it joins
/// after that.
///
/// With a strategy that yields or blocks, a waiter first takes 10 looks as a newcomer, yielding after
/// 7 of them. The bound counts from when it joins the line.
///
/// The line holds 255 waiters; more wait for a place in no order. `try_lock` takes any free lock
/// and is not counted. So does a timed waiter at its deadline, which also starts the count again.
///
/// # Stopped waiters
///
/// A waiter that is preempted or interrupted keeps nobody from a free lock, wherever it stands.
/// When the head leaves the lock free for 1,024 pauses, a waiter behind it drops it from the line.
/// A newcomer checks for that as it joins, and a waiter with `k` ahead of it every `k * 1024`
/// pauses. The dropped waiter joins again when it runs. If it was stopped for so long that its
/// 8-bit ticket has come round again, the waiter that now has the same ticket may have to join
/// again in its stead.
///
/// # Two CPUs
///
/// On a microcontroller, or with `LOCALSPIN_CPUS` at most 2, the line has one place and takes far
/// less code. Stopped waiters still block nobody, and a running one is overtaken at most twice once
/// it has that place, as long as no more than two callers run at a time. For a microcontroller with
/// more cores, set [`LOCALSPIN_CPUS`](crate::raw#queue-nodes).
#[repr(C, align(4))]
pub struct Hybrid<W = Spin> {
    locked: Flag<W>,
    /// How often the present head has been overtaken, up to its allowance.
    overtakes: AtomicU8,
    line: Line,
}

impl<W: Wait> Hybrid<W> {
    /// `lock`, waiting with the strategy `V`.
    #[inline]
    pub(crate) fn lock_with<V: Wait>(&self) -> GuardSend {
        if !self.take_uncontended() {
            self.contend::<V>();
        }
        GuardSend::new()
    }

    #[inline]
    fn take_uncontended(&self) -> bool {
        machine::prefetch_for_write(self);
        self.line.view().len() == 0 && self.locked.take()
    }

    #[cold]
    #[inline(never)]
    fn contend<V: Wait>(&self) {
        let Ok(()) = self.acquire(Waiter::<V>::new());
    }

    #[inline]
    fn acquire<V: Wait, L: Limit>(&self, waiter: Waiter<V, L>) -> Result<(), L::Error> {
        if TWO_CPUS { self.acquire_between_two(waiter) } else { self.acquire_among_many(waiter) }
    }
}

basics!(Hybrid);

// SAFETY: every way in sets `locked` with `Flag::take`, and only `unlock` clears it.
unsafe impl<W: Wait> RawMutex for Hybrid<W> {
    const INIT: Self = Self { locked: Flag::new(), overtakes: AtomicU8::new(0), line: Line::new() };

    type Guard = GuardSend;

    #[inline]
    fn lock(&self) -> GuardSend {
        self.lock_with::<W>()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardSend> {
        self.locked.take().then(GuardSend::new)
    }

    #[inline]
    unsafe fn unlock(&self, _guard: GuardSend) {
        self.locked.clear();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.locked.is_set()
    }
}

// SAFETY: nothing that can fail or unwind follows a successful `Flag::take`, and a waiter's place is given
// up when it is dropped.
unsafe impl<W: Wait> Abortable for Hybrid<W> {
    fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<GuardSend> {
        let waiter = Waiter::<W, _>::within(Unless(give_up));
        if !self.take_uncontended() && self.acquire(waiter).is_err() {
            // The limit may have been too short to outwait a stopped head. A new allowance spares
            // the next callers the same wait.
            self.locked.test_and_take().then(|| self.overtakes.store(0, Relaxed))?;
        }
        Some(GuardSend::new())
    }
}
