use crate::config::Padded;
use crate::relax::{Spin, Wait};
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait;
use crate::whole::Whole;
use core::marker::PhantomData;
use lock_api::RawMutex;

/// Anderson's array lock (IEEE TPDS 1990), with `N` slots.
///
/// A caller draws a ticket, and spins on the slot that its ticket picks. Where the paper has a flag
/// in each slot, this has the ticket that the slot admits. So more than `N` waiters merely share
/// slots, and the counter may wrap.
///
/// - **Fairness:** first in, first out.
/// - **Size:** `N + 1` cache lines.
/// - **Spins on:** a slot of its own, for up to `N` waiters, given coherent caches.
/// - **Atomics:** fetch-and-add; compare-and-swap for `try_lock`.
/// - **A panic while waiting:** aborts.
/// - **In two images:** works, since all its state is in the lock. So it does between processes.
///
#[doc = example!(lock Anderson "<8>")]
///
/// A lock without slots does not compile:
///
/// ```compile_fail,E0080
/// # // It compiles with `<1>` for `<0>`.
/// static NONE: localspin::raw::Anderson<0> = localspin::raw::Anderson::new();
/// ```
pub struct Anderson<const N: usize, W = Spin> {
    pub(super) parts: Whole<Parts<N>>,
    strategy: PhantomData<fn() -> W>,
}

pub(super) struct Parts<const N: usize> {
    pub(super) next_ticket: Padded<AtomicUsize>,
    pub(super) slots: [Padded<AtomicUsize>; N],
}

/// The ticket that the lock is held with.
#[derive(Debug)]
pub struct Turn(usize);

impl<const N: usize, W: Wait> Anderson<N, W> {
    #[inline]
    fn slot(&self, ticket: usize) -> &AtomicUsize {
        &self.parts.slots[ticket % N]
    }

    #[inline]
    fn enter(&self, ticket: usize) -> Turn {
        // Acquire: pairs with `unlock`.
        Turn(wait::in_queue::<W, _>(self.slot(ticket), Acquire, |admitted| admitted == ticket))
    }

    /// The next ticket, if it would be admitted at once.
    #[inline]
    fn free_ticket(&self) -> Option<usize> {
        let ticket = self.parts.next_ticket.load(Relaxed);
        (self.slot(ticket).load(Relaxed) == ticket).then_some(ticket)
    }
}

basics!(fifo Anderson<const N>);

// SAFETY: no two callers have the same ticket, and a ticket appears in its slot only when the one
// before it is released. Ticket 0, which all slots start with, looks only at slot 0.
unsafe impl<const N: usize, W: Wait> RawMutex for Anderson<N, W> {
    const INIT: Self = {
        assert!(N > 0, "localspin: Anderson<N> needs a slot: make N at least 1");
        let parts = Parts {
            next_ticket: Padded(AtomicUsize::new(0)),
            slots: [const { Padded(AtomicUsize::new(0)) }; N],
        };
        Self { parts: Whole::new(parts), strategy: PhantomData }
    };

    type Guard = Turn;

    #[inline]
    fn lock(&self) -> Turn {
        self.enter(self.parts.next_ticket.fetch_add(1, Relaxed))
    }

    #[inline]
    fn try_lock(&self) -> Option<Turn> {
        let ticket = self.free_ticket()?;
        self.parts
            .next_ticket
            .compare_exchange(ticket, ticket.wrapping_add(1), Relaxed, Relaxed)
            .ok()?;
        // This returns at once, unless the counter went all the way round between the two lines
        // above. The ticket is then a real one, and waiting for it keeps the lock exclusive.
        Some(self.enter(ticket))
    }

    #[inline]
    unsafe fn unlock(&self, Turn(ticket): Turn) {
        let next = ticket.wrapping_add(1);
        // Release: pairs with `enter`.
        wait::store::<W, _>(self.slot(next), next, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.free_ticket().is_none()
    }
}

impl<const N: usize, W: Wait> crate::raw::DetectsWaiters for Anderson<N, W> {
    type Strategy = W;

    #[inline]
    fn has_waiters(&self, Turn(ticket): &Turn) -> bool {
        self.parts.next_ticket.load(Relaxed) != ticket.wrapping_add(1)
    }
}
