use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::plain::Counter;
use crate::sync::{AtomicCount, Count};
use crate::wait::{self, Waiter};
use core::marker::PhantomData;
use lock_api::{GuardSend, RawMutex};

/// Pauses between reads for each waiter ahead: less than any handover takes, since a waiter that
/// overshoots delays everyone behind it.
const PAUSES_PER_PLACE: u32 = 1;

/// The ticket lock with proportional backoff (Mellor-Crummey and Scott, ACM TOCS 1991).
///
/// - **Fairness:** first in, first out.
/// - **Size:** 8 bytes.
/// - **Spins on:** the lock, less often the further back the waiter stands.
/// - **Atomics:** fetch-and-add; compare-and-swap for `try_lock`.
/// - **A panic while waiting:** aborts.
///
#[doc = example!(lock Ticket)]
pub struct Ticket<W = Spin> {
    pub(super) next_ticket: AtomicCount,
    pub(super) now_serving: Counter,
    strategy: PhantomData<fn() -> W>,
}

impl<W: Wait> Ticket<W> {
    /// `lock`, waiting with the strategy `V`.
    #[inline(always)]
    pub(crate) fn lock_with<V: Wait>(&self) -> GuardSend {
        self.enter::<V>(self.next_ticket.fetch_add(1, Relaxed))
    }

    #[inline(always)]
    fn enter<V: Wait>(&self, ticket: Count) -> GuardSend {
        let ahead = self.places_ahead(ticket);
        if ahead != 0 {
            core::hint::cold_path();
            self.wait_turn::<V>(ticket, ahead);
        }
        GuardSend::new()
    }

    #[inline(always)]
    fn places_ahead(&self, ticket: Count) -> Count {
        // Acquire: pairs with `unlock`.
        ticket.wrapping_sub(self.now_serving.load(Acquire))
    }

    #[inline(always)]
    fn wait_turn<V: Wait>(&self, ticket: Count, mut ahead: Count) {
        let mut waiter = Waiter::<V>::new();
        wait::abort_on_unwind(
            #[inline(always)]
            || {
                while ahead != 0 {
                    let serving = ticket.wrapping_sub(ahead);
                    let Ok(()) = if ahead == 1 {
                        waiter.watch(&self.now_serving, serving)
                    } else {
                        #[allow(clippy::useless_conversion, reason = "it is one only on 16 bits")]
                        let places = u16::try_from(ahead).unwrap_or(u16::MAX);
                        waiter.back_off(
                            &self.now_serving,
                            serving,
                            u32::from(places) * PAUSES_PER_PLACE,
                        )
                    };
                    ahead = self.places_ahead(ticket);
                }
            },
        );
    }
}

basics!(fifo Ticket);

// SAFETY: no two callers have the same ticket, and only the one being served goes in.
unsafe impl<W: Wait> RawMutex for Ticket<W> {
    const INIT: Self = Self {
        next_ticket: AtomicCount::new(0),
        now_serving: Counter::new(0),
        strategy: PhantomData,
    };

    type Guard = GuardSend;

    #[inline(always)]
    fn lock(&self) -> GuardSend {
        self.lock_with::<W>()
    }

    #[inline(always)]
    fn try_lock(&self) -> Option<GuardSend> {
        let ticket = self.now_serving.load(Relaxed);
        self.next_ticket.compare_exchange(ticket, ticket.wrapping_add(1), Relaxed, Relaxed).ok()?;
        // This returns at once, unless the counters went all the way round between the two lines
        // above. The ticket is then a real one, and waiting for it keeps the lock exclusive.
        Some(self.enter::<W>(ticket))
    }

    #[inline(always)]
    unsafe fn unlock(&self, _guard: GuardSend) {
        let next = self.now_serving.load(Relaxed).wrapping_add(1);
        // Release: pairs with `places_ahead`.
        wait::store::<W, _>(&self.now_serving, next, Release);
    }

    #[inline(always)]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.now_serving.load(Relaxed) != self.next_ticket.load(Relaxed)
    }
}

impl<W: Wait> crate::raw::DetectsWaiters for Ticket<W> {
    type Strategy = W;

    #[inline(always)]
    fn has_waiters(&self, _held: &GuardSend) -> bool {
        self.next_ticket.load(Relaxed) != self.now_serving.load(Relaxed).wrapping_add(1)
    }
}
