//! `GenericMutex<L, ()>` as a `lock_api` 0.4 raw mutex.

use super::unwound;
use crate::guard::no_unwind;
use crate::mutex::GenericMutex;
use crate::mutex::params::WaitsFor;
use core::mem::forget;
use lock_api::{RawMutex, RawMutexFair, RawMutexTimed};
use lock_api_04 as old;

// SAFETY: each acquisition is one of `L`'s, with its guard forgotten until `unlock`.
unsafe impl<L: RawMutex, R: WaitsFor<L>> old::RawMutex for GenericMutex<L, (), R> {
    const INIT: Self = Self::from_raw(L::INIT, ());

    type GuardMarker = super::marker::Marker<L, L::Guard>;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock(&self) {
        forget(no_unwind!(unwound, Self::lock(self)));
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock(&self) -> bool {
        Self::try_lock(self).map(forget).is_some()
    }

    #[inline]
    unsafe fn unlock(&self) {
        // SAFETY: the caller holds the lock, on this thread unless `GuardMarker` is `Send`.
        unsafe { no_unwind!(unwound, self.force_unlock()) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        Self::is_locked(self)
    }
}

// SAFETY: it is `L`'s own fair unlock.
unsafe impl<L: RawMutexFair, R: WaitsFor<L>> old::RawMutexFair for GenericMutex<L, (), R> {
    #[inline]
    unsafe fn unlock_fair(&self) {
        // SAFETY: as for `unlock`.
        unsafe { no_unwind!(unwound, self.raw().unlock_fair(self.kept().take())) }
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<L: RawMutexTimed, R: WaitsFor<L>> old::RawMutexTimed for GenericMutex<L, (), R> {
    type Duration = L::Duration;
    type Instant = L::Instant;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_for(&self, timeout: L::Duration) -> bool {
        Self::try_lock_for(self, timeout).map(forget).is_some()
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_until(&self, deadline: L::Instant) -> bool {
        Self::try_lock_until(self, deadline).map(forget).is_some()
    }
}
