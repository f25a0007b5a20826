use super::Condvar;
use crate::clock::{Clock, Reading, mask, ticks_in};
use crate::guard::unlocked;
use crate::relax::{Deadline, Park, Spin, Timer, Wait};
use crate::wait::Forever;
use core::marker::PhantomData;
use core::time::Duration;
use lock_api::{RawCondvarTimed, RawMutexTimed};

/// [`Condvar`] as a `lock_api` 0.5 raw condition variable, for mutexes over the raw lock `L`.
///
/// A notification may be delivered by another caller after `notify_one` or `notify_all` has returned.
/// So they do not count whom they wake, and return `false` and 0, which `lock_api` allows.
///
/// It has timeouts if `L` has them on the clock of `S`. `lock_api`'s `wait_while_for` turns its time into
/// a deadline, so panics at half the period of a clock with fewer than 64 bits. `Duration::MAX` is for ever.
///
/// ```
/// use localspin::raw::{Ticket, lock_api};
/// use localspin::sleep::{RawCondvar, Spinning};
///
/// static READY: lock_api::Mutex<Ticket, bool> = lock_api::Mutex::new(false);
/// static CHANGED: lock_api::Condvar<RawCondvar<Ticket, Spinning>> = lock_api::Condvar::new();
///
/// std::thread::spawn(|| {
///     *READY.lock() = true;
///     CHANGED.notify_all();
/// });
/// CHANGED.wait_while(&mut READY.lock(), |ready| !*ready);
/// ```
#[repr(transparent)]
pub struct RawCondvar<L, S, W = Spin>(Condvar<S, W>, PhantomData<fn() -> L>);

impl<L: lock_api::RawMutex, S: Park, W: Wait> RawCondvar<L, S, W> {
    /// Says whether it was notified.
    ///
    /// # Safety
    ///
    /// The caller holds `mutex` with `guard`.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn sleep(&self, mutex: &L, guard: *mut L::Guard, mut deadline: impl Deadline) -> bool {
        let seat = core::pin::pin!(self.0.seat());
        let rest = Condvar::join(seat.as_ref(), &mut deadline);
        unlocked!(
            // SAFETY: the caller holds the mutex with this guard, which is replaced before
            // anything can use it again.
            unsafe { mutex.unlock(guard.read()) },
            rest,
            // SAFETY: the guard was moved out above.
            unsafe { guard.write(mutex.lock()) }
        )
    }
}

// SAFETY: the waiter is queued before it unlocks. `unlocked!` locks again whether the wait returns or
// unwinds, and aborts if it cannot.
unsafe impl<L: lock_api::RawMutex, S: Park, W: Wait> lock_api::RawCondvar for RawCondvar<L, S, W> {
    const INIT: Self = Self(Condvar::new(), PhantomData);

    type RawMutex = L;

    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn wait(&self, mutex: &L, guard: &mut L::Guard) {
        // SAFETY: the two functions have one contract.
        unsafe { self.sleep(mutex, guard, Forever) };
    }

    #[inline]
    fn notify_one(&self) -> bool {
        self.0.notify_one();
        false
    }

    #[inline]
    fn notify_all(&self) -> usize {
        self.0.notify_all();
        0
    }
}

// SAFETY: as for `RawCondvar`.
unsafe impl<L, S: Park + Clock, W: Wait> RawCondvarTimed for RawCondvar<L, S, W>
where
    L: RawMutexTimed<Duration = Duration, Instant = S::Instant>,
{
    fn checked_duration_to_instant(timeout: &Duration) -> Option<S::Instant> {
        let ticks = ticks_in::<S>(*timeout);
        if ticks <= mask::<S>() / 2 {
            return S::now().after(ticks);
        }
        // `None` makes `lock_api` wait for ever.
        assert!(
            S::BITS == u64::BITS || *timeout == Duration::MAX,
            "localspin: a deadline must be less than half the clock's period away; use sleep::Condvar"
        );
        None
    }

    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn wait_until(&self, mutex: &L, guard: &mut L::Guard, deadline: &S::Instant) -> bool {
        // SAFETY: the two functions have one contract.
        !unsafe { self.sleep(mutex, guard, Timer::<S>::at(*deadline)) }
    }

    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn wait_for(&self, mutex: &L, guard: &mut L::Guard, timeout: &Duration) -> bool {
        // SAFETY: the two functions have one contract.
        !unsafe { self.sleep(mutex, guard, Timer::<S>::new(*timeout)) }
    }
}

standard!(Debug for [L, S, W] RawCondvar<L, S, W>);
