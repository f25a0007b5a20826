//! What gives the generic wrappers `spin`'s `R` parameter. None of it can be named outside the crate.
//!
//! `spin` asks for `R: RelaxStrategy` only on methods that wait. A raw lock asks for it everywhere,
//! so `R` is a parameter of the wrapper, over a raw lock whose own strategy needs no wake-ups.

use crate::raw::{Hybrid, Ticket, Ttas};
use crate::relax::RelaxStrategy;
use crate::wait::Waiter;
use lock_api::{GuardSend, RawMutex};

/// The default `R`: wait as the raw lock's own type says.
///
/// Its alignment gives a reader-writer lock room for a diagnostics class.
#[derive(Debug)]
#[repr(align(2))]
pub struct Own([usize; 0]);

/// A way to wait for an `L`.
///
/// # Safety
///
/// `lock` is an acquisition like any other, under [`RawMutex`]'s contract.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the relax strategy of a mutex over `{L}`",
    note = "`Mutex`, `SpinMutex`, `TicketMutex` and `FairMutex` take any `RelaxStrategy`",
    note = "otherwise give the strategy to the raw lock, as in `GenericMutex<Hybrid<SpinThenYield<S>>, T>`"
)]
pub unsafe trait WaitsFor<L: RawMutex> {
    fn lock(lock: &L) -> L::Guard;

    /// What to add to each look of a wait that the raw lock runs.
    fn between_looks();
}

// SAFETY: it is the lock's own `lock`.
unsafe impl<L: RawMutex> WaitsFor<L> for Own {
    #[inline(always)]
    #[track_caller]
    fn lock(lock: &L) -> L::Guard {
        lock.lock()
    }

    #[inline]
    fn between_looks() {}
}

/// Lets every [`RelaxStrategy`], named `R` in `$acquire`, wait for a `$raw`.
macro_rules! any_strategy {
    ($raw:ty, |$lock:ident| $acquire:expr) => {
        // SAFETY: each use gives the lock's own acquisition, with another way to pass the time.
        #[diagnostic::do_not_recommend]
        unsafe impl<R: RelaxStrategy> WaitsFor<$raw> for R {
            #[inline(always)]
            fn lock($lock: &$raw) -> GuardSend {
                $acquire
            }

            #[inline]
            fn between_looks() {
                R::relax();
            }
        }
    };
}

any_strategy!(Hybrid, |lock| lock.lock_with::<R>());
any_strategy!(Ticket, |lock| lock.lock_with::<R>());
any_strategy!(crate::raw::Fair, |lock| lock.lock_with::<R>());
any_strategy!(Ttas, |lock| {
    if lock.try_lock().is_none() {
        let Ok(()) = lock.contend(Waiter::<R>::new());
    }
    GuardSend::new()
});
#[cfg(feature = "use_ticket_mutex")]
any_strategy!(super::in_order::InOrder, |lock| lock.0.lock_with::<R>());
