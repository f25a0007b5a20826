use super::{Park, SPINS, Spin, SpinThenYield, Wait};
use crate::sleep::{before_sleep, parked};
use crate::sync::Ordering::Relaxed;
use crate::sync::Word;
use crate::wait::{Address, Horizon, Pace, Strategy};
use core::marker::PhantomData;
use core::panic::Location;

/// Spins for 64 pauses, then sleeps through the hooks `P` until the awaited word is written.
///
/// It adds nothing to a lock's size and uses no heap: sleepers are queued, on their own stacks, in
/// a static table. Each release pays a full fence to look there. The locks in [`sleep`](crate::sleep) need no table
/// or fence, and sleep through their timeouts.
///
/// These waits only yield, so behind a holder of lower priority they may never end: one with a
/// deadline or a `give_up`; any for [`McsTp`](crate::raw::McsTp) or [`Biased`](crate::raw::Biased); and
/// one for a queue lock whose pool of nodes is empty.
///
/// The table has room for three words with sleepers for each CPU. A word that finds no room shares
/// a queue with others, whose sleepers its releases then wake for nothing.
///
/// `W` does the spinning. Name a [`Kernel`](crate::kernel::Kernel) there to keep its hook and CPU
/// numbers. Not for interrupt handlers or [`Masked`](crate::irq::Masked) locks, which must keep
/// their CPU. [`Park`] shows how to write the hooks.
///
/// # A lock that two images share
///
/// Each linked copy of this crate has its own default table, so a release in one does not find a
/// sleeper in the other. Give both a `W` with the same [`TABLES`](crate::kernel::Kernel::TABLES).
/// Without that the lock still works, slowly, if `P` has a [timed park](Park::PARK_TIMEOUT): a
/// sleeper reads its word again after 16 ms, and then at doubling intervals of up to a second.
/// **With neither, the sleeper hangs**, and nothing can detect it.
///
/// ```
/// # #[cfg(feature = "std")] {
/// use localspin::relax::{SpinThenBlock, StdScheduler};
/// use localspin::{mutex::GenericMutex, raw::Mcs};
///
/// static COUNT: GenericMutex<Mcs<SpinThenBlock<StdScheduler>>, u32> = GenericMutex::new(0);
/// std::thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(|| *COUNT.lock() += 1)));
/// assert_eq!(*COUNT.lock(), 8);
/// # }
/// ```
#[derive(Debug)]
pub struct SpinThenBlock<P, W = Spin>(PhantomData<fn() -> (P, W)>);

impl<P: Park, W: Wait> Strategy for SpinThenBlock<P, W> {
    type SpinsWith = W::SpinsWith;

    const YIELD: Option<fn()> = Some(P::yield_now);
    const BLOCKS: bool = true;

    #[inline]
    fn pause(units: u32, horizon: Horizon, spent: u32) {
        SpinThenYield::<P, W>::pause(units, horizon, spent);
    }

    #[inline]
    fn idle<A: Word>(word: &A, seen: A::Value, pace: Pace, spent: u32) {
        if spent == 0 || spent >= SPINS {
            before_sleep::<P, W>(Location::caller());
        }
        if spent < SPINS {
            // Bounded: if nothing changes, the waiter goes on to sleep.
            W::pause(pace.units(), Horizon::Bounded, spent);
        } else {
            parked::sleep::<P, W>(Address::of(word), || word.read(Relaxed) == seen);
        }
    }

    #[inline]
    fn wake(word: Address) {
        parked::wake::<W>(word);
    }
}
