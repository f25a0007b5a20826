use crate::biased::PreferredGuard;
use crate::kernel::reporting::span;
use crate::mutex::GenericMutexGuard;
use crate::mutex::params::WaitsFor;
use crate::relax::Wait;
use crate::two_party::{Dekker, PartyGuard, Peterson};
use core::ops::{DerefMut, Range};

/// A guard that a [`Condvar`](super::Condvar) can release while its task sleeps.
///
/// The guards of `GenericMutex`, `lock_api`'s mutexes and the two-party locks are, and so is a biased mutex's
/// `PreferredGuard`. Reader-writer guards are not. Nor are mapped guards,
/// since the part that they point to may be gone after the wait. Nor is a `ReentrantMutex`'s, whose CPU
/// may have others. Implement it for a wrapper of your own by forwarding:
///
/// ```
/// use core::ops::{Deref, DerefMut};
/// use localspin::{MutexGuard, sleep::Guard};
///
/// struct Counted<'a>(MutexGuard<'a, u32>);
/// # impl Deref for Counted<'_> { type Target = u32; fn deref(&self) -> &u32 { &self.0 } }
/// # impl DerefMut for Counted<'_> { fn deref_mut(&mut self) -> &mut u32 { &mut self.0 } }
///
/// impl Guard for Counted<'_> {
///     fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U {
///         MutexGuard::unlocked(&mut this.0, section)
///     }
/// }
/// ```
pub trait Guard: DerefMut {
    /// Releases the lock while `section` runs, and then takes it again, even if `section` panics.
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U;

    /// Not public API: where the lock is, so that the diagnostics can tell it from the caller's others.
    #[doc(hidden)]
    fn __lock_addresses(_this: &Self) -> Range<usize> {
        0..usize::MAX
    }
}

macro_rules! forward {
    ([$($parameters:tt)*] $guard:ty, $addresses:expr) => {
        impl<$($parameters)*> Guard for $guard {
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U {
                // The type's own function, which is preferred to the trait's.
                <$guard>::unlocked(this, section)
            }

            #[inline]
            fn __lock_addresses(this: &Self) -> Range<usize> {
                $addresses(this)
            }
        }
    };
}

forward!([L: lock_api::RawMutex, T: ?Sized, R: WaitsFor<L>] GenericMutexGuard<'_, L, T, R>, Self::addresses);
forward!([T: ?Sized] PreferredGuard<'_, T>, |_| 0..0);
forward!([T: ?Sized, W: Wait] PartyGuard<'_, Dekker<T, W>>, |_| 0..0);
forward!([T: ?Sized, W: Wait] PartyGuard<'_, Peterson<T, W>>, |_| 0..0);
forward!([L: lock_api::RawMutex, T: ?Sized] lock_api::MutexGuard<'_, L, T>, |this| span(Self::mutex(this)));

/// `lock_api` 0.4 unwinds if taking the lock again panics, and its guard would then unlock a lock
/// that it does not hold. So that aborts here, as it does for the other guards.
#[cfg(feature = "lock_api")]
impl<L: lock_api_04::RawMutex, T: ?Sized> Guard for lock_api_04::MutexGuard<'_, L, T> {
    #[inline]
    fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U {
        // SAFETY: the guard holds the lock, and is out of reach until it does so again.
        let raw = unsafe { Self::mutex(this).raw() };
        // SAFETY: as above.
        crate::guard::unlocked!(unsafe { raw.unlock() }, section, raw.lock())
    }

    #[inline]
    fn __lock_addresses(this: &Self) -> Range<usize> {
        span(Self::mutex(this))
    }
}
