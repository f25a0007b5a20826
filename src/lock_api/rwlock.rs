//! `GenericRwLock<L, ()>` as a `lock_api` 0.4 raw reader-writer lock.
//!
//! Many readers cannot leave their guard values in one lock. So every mode's must be the same
//! stateless `G`, which is made anew for each call that needs one.

use crate::raw::RecursiveRead;
use crate::rwlock::GenericRwLock;
use crate::rwlock::params::{Stateless, WaitsFor, WaitsToUpgrade};
use core::mem::forget;
use lock_api::{
    RawRwLock, RawRwLockDowngrade, RawRwLockFair, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
    RawRwLockUpgradeFair,
};
use lock_api_04 as old;

/// Methods that end or change an acquisition without waiting, and have one name in both versions.
macro_rules! forward {
    ($($method:ident),*) => {$(
        #[inline]
        unsafe fn $method(&self) {
            // If this unwound it would unlock, and so might the caller's guard.
            // SAFETY: the two versions have one contract, and any `G` is as good as the first.
            no_unwind!(unsafe { self.raw().$method(G::default()) });
        }
    )*};
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsFor<L>> old::RawRwLock for GenericRwLock<L, (), R>
where
    L: RawRwLock<SharedGuard = G, ExclusiveGuard = G>,
{
    const INIT: Self = Self::from_raw(L::INIT, ());

    type GuardMarker = super::marker::Marker<L, G>;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_shared(&self) {
        forget(no_unwind!(self.read()));
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_shared(&self) -> bool {
        self.raw().try_lock_shared().is_some()
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_exclusive(&self) {
        forget(no_unwind!(self.write()));
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_exclusive(&self) -> bool {
        self.raw().try_lock_exclusive().is_some()
    }

    forward!(unlock_shared, unlock_exclusive);

    #[inline]
    fn is_locked(&self) -> bool {
        self.raw().is_locked()
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        self.raw().is_locked_exclusive()
    }
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsFor<L>> old::RawRwLockRecursive for GenericRwLock<L, (), R>
where
    L: RecursiveRead<SharedGuard = G, ExclusiveGuard = G>,
{
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_shared_recursive(&self) {
        forget(no_unwind!(self.read_recursive()));
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_shared_recursive(&self) -> bool {
        self.raw().try_lock_shared_recursive().is_some()
    }
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsToUpgrade<L>> old::RawRwLockUpgrade for GenericRwLock<L, (), R>
where
    L: RawRwLockUpgrade<SharedGuard = G, ExclusiveGuard = G, UpgradableGuard = G>,
{
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_upgradable(&self) {
        forget(no_unwind!(self.upgradeable_read()));
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_upgradable(&self) -> bool {
        self.raw().try_lock_upgradable().is_some()
    }

    forward!(unlock_upgradable);

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn upgrade(&self) {
        // SAFETY: as in `forward`.
        no_unwind!(unsafe { R::upgrade(self.raw(), G::default()) });
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn try_upgrade(&self) -> bool {
        // SAFETY: as in `forward`.
        no_unwind!(unsafe { self.raw().try_upgrade(G::default()) }).is_ok()
    }
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsFor<L>> old::RawRwLockDowngrade for GenericRwLock<L, (), R>
where
    L: RawRwLockDowngrade<SharedGuard = G, ExclusiveGuard = G>,
{
    forward!(downgrade);
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsToUpgrade<L>> old::RawRwLockUpgradeDowngrade
    for GenericRwLock<L, (), R>
where
    L: RawRwLockUpgradeDowngrade<SharedGuard = G, ExclusiveGuard = G, UpgradableGuard = G>,
{
    forward!(downgrade_upgradable, downgrade_to_upgradable);
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsFor<L>> old::RawRwLockFair for GenericRwLock<L, (), R>
where
    L: RawRwLockFair<SharedGuard = G, ExclusiveGuard = G>,
{
    forward!(unlock_shared_fair, unlock_exclusive_fair);
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsToUpgrade<L>> old::RawRwLockUpgradeFair
    for GenericRwLock<L, (), R>
where
    L: RawRwLockUpgradeFair<SharedGuard = G, ExclusiveGuard = G, UpgradableGuard = G>,
{
    forward!(unlock_upgradable_fair);
}
