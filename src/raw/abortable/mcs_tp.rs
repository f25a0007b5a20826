use super::entry::try_lock;
use super::skip_queue::{Habits, Queue, Status};
use crate::clock::{self, Clock, Reading};
use crate::guard::OnDrop;
use crate::raw::clh::tail::HeldAt;
use crate::raw::pool::NodeId;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::Relaxed;
use crate::wait::{Limit, Waiter};
use core::cell::Cell;
use core::marker::PhantomData;

/// The time-published MCS lock, MCS-TP (He, Scherer and Scott, HiPC 2005).
///
/// Each waiter keeps writing the time into its node. If that time is more than `STALL_MICROS` old,
/// the unlocking CPU takes the waiter to be preempted and skips it. The waiter joins the queue
/// again when it next runs. Set the figure above the time that one round of the wait loop takes,
/// with the wait hook and any interrupts. The clock `C` should read about the same on every CPU. A
/// bad figure or clock costs speed and fairness, but never exclusion.
///
/// Waiters can [give up](crate::raw::Abortable). A caller that had to wait keeps a
/// [pool node](crate::raw#queue-nodes) until it unlocks. The paper's waiters also yield to a
/// preempted holder; here that is the wait strategy's job.
///
/// - **Fairness:** first in, first out among running waiters. One that is often stopped can starve.
/// - **Size:** 2 words, or 12 bytes on a 32-bit target.
/// - **Spins on:** its own node. It never sleeps in `wfe`, and never blocks.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** unwinds. So does one in the clock during a release, which
///   completes.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them a second image stops the program with a message when it queues. A forked process
///   is usually caught too, but may corrupt the lock instead.
///
/// ```
#[doc = include_str!("../../timed/example_clock.txt")]
/// use localspin::{mutex::GenericMutex, raw::McsTp};
///
/// static COUNT: GenericMutex<McsTp<Timer>, u32> = GenericMutex::new(0);
///
/// *COUNT.lock() += 1;
/// assert_eq!(*COUNT.lock(), 1);
/// ```
pub struct McsTp<C, const STALL_MICROS: u32 = 20, W = Spin> {
    queue: Queue<W>,
    clock: PhantomData<fn() -> C>,
}

/// As much of the time as fits in a node's `word`.
#[inline]
fn now<C: Clock>() -> usize {
    C::now().ticks() as usize
}

impl<C: Clock, const STALL_MICROS: u32, W: Wait> Habits<W> for McsTp<C, STALL_MICROS, W> {
    fn first_word(&self) -> usize {
        now::<C>()
    }

    fn idle<L: Limit>(
        &self,
        me: NodeId,
        _seen: Status,
        waiter: &mut Waiter<W, L>,
    ) -> Result<(), L::Error> {
        // Not in every round, which would fight the releaser for the cache line.
        if !Recent::within::<C>(STALL_MICROS / 4).contains(me.word.load(Relaxed)) {
            me.word.store(now::<C>(), Relaxed);
        }
        waiter.poll(1)
    }
}

/// The published times that count as recent.
#[derive(Clone, Copy)]
struct Recent {
    oldest: usize,
    /// The bits of a time that mean something.
    mask: usize,
}

impl Recent {
    fn within<C: Clock>(micros: u32) -> Self {
        let mask = clock::mask::<C>() as usize;
        let ticks = C::ticks_per_second().saturating_mul(micros.into()).div_ceil(1_000_000);
        // Half of the wrapping range counts as recent, and the present must be well inside it.
        let ticks = ticks.min(mask as u64 / 4) as usize;
        Self { oldest: now::<C>().wrapping_sub(ticks), mask }
    }

    fn contains(self, time: usize) -> bool {
        time.wrapping_sub(self.oldest) & self.mask <= self.mask / 2
    }
}

impl<C: Clock, const STALL_MICROS: u32, W: Wait> McsTp<C, STALL_MICROS, W> {
    #[cold]
    fn contend<L: Limit>(&self, mut waiter: Waiter<W, L>) -> Result<HeldAt, L::Error> {
        self.queue.acquire(self, &mut waiter).map(|turn| HeldAt::new(turn.place))
    }

    #[inline]
    fn release(&self, held: HeldAt) {
        let (holder, recent) = (held.place::<W>(), Cell::new(None::<Recent>));
        // It releases even if the clock panics, and then skips nobody.
        let _release = OnDrop(|| {
            self.queue.release(holder, 0, |waiter| {
                recent.get().is_none_or(|recent| recent.contains(waiter.word.load(Relaxed)))
            });
        });
        // Anyone who links in after this test is running.
        if self.queue.has_successor(holder) {
            recent.set(Some(Recent::within::<C>(STALL_MICROS)));
        }
    }
}

basics!([C: Clock, const STALL_MICROS: u32, W: Wait] McsTp[C, STALL_MICROS, W]);
try_lock!(
    [C: Clock, const STALL_MICROS: u32, W: Wait] McsTp[C, STALL_MICROS, W], HeldAt,
    queue, { queue: Queue::new(), clock: PhantomData }
);
