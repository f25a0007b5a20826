use super::{Scheduler, Spin, Wait};
use crate::sync::Word;
use crate::wait::{Address, Horizon, Pace, Strategy, patience};
use core::marker::PhantomData;

/// How many pauses a waiter spins for before it turns to the scheduler: about what a switch of
/// threads costs, so that neither choice can be much more than twice as dear as the other (Karlin,
/// Li, Manasse and Owicki, SOSP 1991).
pub(crate) const SPINS: u32 = patience(64);

/// Spins for 64 pauses, then yields to the scheduler `S` between reads of the lock.
///
/// `W` does the spinning. Name a [`Kernel`](crate::kernel::Kernel) there to keep its hook and CPU
/// numbers. Not for interrupt handlers or [`Masked`](crate::irq::Masked) locks, which must keep
/// their CPU. [`Scheduler`] shows how to write the hook.
///
/// ```
/// # #[cfg(feature = "std")] {
/// use localspin::relax::{SpinThenYield, StdScheduler};
/// use localspin::{mutex::GenericMutex, raw::Ticket};
///
/// static COUNT: GenericMutex<Ticket<SpinThenYield<StdScheduler>>, u32> = GenericMutex::new(0);
/// std::thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(|| *COUNT.lock() += 1)));
/// assert_eq!(*COUNT.lock(), 8);
/// # }
/// ```
#[derive(Debug)]
pub struct SpinThenYield<S, W = Spin>(PhantomData<fn() -> (S, W)>);

impl<S: Scheduler, W: Wait> Strategy for SpinThenYield<S, W> {
    type SpinsWith = W::SpinsWith;

    const YIELD: Option<fn()> = Some(S::yield_now);

    #[inline]
    #[allow(clippy::modulo_one, reason = "it is 1 only in a model")]
    fn pause(units: u32, horizon: Horizon, spent: u32) {
        // A lock times its bounded waits in pauses, and a yield at every short one would stretch
        // them many times over. So those yield once in every `SPINS`.
        let due = match horizon {
            Horizon::Bounded => spent % SPINS < units || spent == u32::MAX,
            Horizon::Open => true,
        };
        if spent >= SPINS && due {
            S::yield_now();
        }
        W::pause(units, horizon, spent);
    }

    #[inline]
    fn idle<A: Word>(_word: &A, _seen: A::Value, pace: Pace, spent: u32) {
        // Not `W::idle`, which may sleep on the CPU that the holder needs.
        Self::pause(pace.units(), Horizon::Open, spent);
    }

    #[inline]
    fn wake(_word: Address) {}
}
