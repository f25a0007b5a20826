//! The raw lock under `Mutex` with the `use_ticket_mutex` feature.

use crate::raw::{Abortable, Ticket, attempt_unless};
use crate::relax::Spin;
use core::fmt;
use lock_api::{GuardSend, RawMutex};

/// A [`Ticket`] that keeps `Mutex` a type of its own with all of its methods, so that turning the
/// feature on breaks no other crate's build.
pub struct InOrder(pub(super) Ticket);

// SAFETY: every method is the ticket lock's.
unsafe impl RawMutex for InOrder {
    const INIT: Self = Self(Ticket::INIT);

    type Guard = GuardSend;

    #[inline(always)]
    fn lock(&self) -> GuardSend {
        self.0.lock()
    }

    #[inline(always)]
    fn try_lock(&self) -> Option<GuardSend> {
        self.0.try_lock()
    }

    #[inline(always)]
    unsafe fn unlock(&self, guard: GuardSend) {
        // SAFETY: the two methods have one contract.
        unsafe { self.0.unlock(guard) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

// SAFETY: a ticket cannot be handed back, so this takes none until the lock is free.
unsafe impl Abortable for InOrder {
    fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<GuardSend> {
        // SAFETY: the guard is this lock's.
        unsafe {
            attempt_unless::<_, Spin, _>(self, give_up, |mut waiter| {
                while self.try_lock().is_none() {
                    waiter.delay(1).ok()?;
                }
                Some(GuardSend::new())
            })
        }
    }
}

impl fmt::Debug for InOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
