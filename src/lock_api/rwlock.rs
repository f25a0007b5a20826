//! `GenericRwLock<L, ()>` as a `lock_api` 0.4 raw reader-writer lock.
//!
//! Many readers cannot leave their guard values in one lock. So each value must be one that can be made
//! anew for the call that needs it: a stateless `G` for writers, and an [`Anonymous`] one for readers.

use super::unwound;
use crate::guard::no_unwind;
use crate::raw::{Patience, Reading, RecursiveRead, Sharded};
use crate::relax::Wait;
use crate::rwlock::GenericRwLock;
use crate::rwlock::params::{Stateless, WaitsFor, WaitsToUpgrade};
use core::mem::forget;
use lock_api::{
    RawRwLock, RawRwLockDowngrade, RawRwLockFair, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
    RawRwLockUpgradeFair,
};
use lock_api_04 as old;

/// The guard value of a reader of `L` that can do without one.
///
/// # Safety
///
/// Each method is a shared acquisition under [`RawRwLock`]'s contract. The default value can stand for
/// that acquisition, and for one that comes from a downgrade or a recursive read.
pub unsafe trait Anonymous<L: RawRwLock>: Default {
    fn read<R: WaitsFor<L>>(lock: &L);

    fn try_read(lock: &L) -> bool;
}

// SAFETY: any `G` is as good as another.
unsafe impl<L: RawRwLock<SharedGuard = G>, G: Stateless> Anonymous<L> for G {
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn read<R: WaitsFor<L>>(lock: &L) {
        R::read(lock);
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_read(lock: &L) -> bool {
        lock.try_lock_shared().is_some()
    }
}

// SAFETY: the default stands for any counted reader, and a downgrade makes a counted one.
unsafe impl<const N: usize, W: Wait> Anonymous<Sharded<N, W>> for Reading {
    #[inline]
    fn read<R>(lock: &Sharded<N, W>) {
        lock.count_in(Patience::Endless);
    }

    #[inline]
    fn try_read(lock: &Sharded<N, W>) -> bool {
        lock.count_in(Patience::None).is_some()
    }
}

/// Methods that end or change an acquisition without waiting, and have one name in both versions.
macro_rules! forward {
    ($($method:ident),*) => {$(
        #[inline]
        unsafe fn $method(&self) {
            // If this unwound it would unlock, and so might the caller's guard.
            // SAFETY: the two versions have one contract, and the default stands for the caller's value.
            no_unwind!(unwound, unsafe { self.raw().$method(Default::default()) });
        }
    )*};
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsFor<L>> old::RawRwLock for GenericRwLock<L, (), R>
where
    L: RawRwLock<SharedGuard: Anonymous<L>, ExclusiveGuard = G>,
{
    const INIT: Self = Self::from_raw(L::INIT, ());

    type GuardMarker = super::marker::Marker<L, (L::SharedGuard, G)>;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_shared(&self) {
        no_unwind!(unwound, L::SharedGuard::read::<R>(self.raw()));
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn try_lock_shared(&self) -> bool {
        L::SharedGuard::try_read(self.raw())
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_exclusive(&self) {
        forget(no_unwind!(unwound, self.write()));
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
    L: RecursiveRead<SharedGuard: Anonymous<L>, ExclusiveGuard = G>,
{
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_shared_recursive(&self) {
        forget(no_unwind!(unwound, self.read_recursive()));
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
    L: RawRwLockUpgrade<SharedGuard: Anonymous<L>, ExclusiveGuard = G, UpgradableGuard = G>,
{
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_upgradable(&self) {
        forget(no_unwind!(unwound, self.upgradeable_read()));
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
        no_unwind!(unwound, unsafe { R::upgrade(self.raw(), G::default()) });
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn try_upgrade(&self) -> bool {
        // SAFETY: as in `forward`.
        no_unwind!(unwound, unsafe { self.raw().try_upgrade(G::default()) }).is_ok()
    }
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsFor<L>> old::RawRwLockDowngrade for GenericRwLock<L, (), R>
where
    L: RawRwLockDowngrade<SharedGuard: Anonymous<L>, ExclusiveGuard = G>,
{
    forward!(downgrade);
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsToUpgrade<L>> old::RawRwLockUpgradeDowngrade
    for GenericRwLock<L, (), R>
where
    L: RawRwLockUpgradeDowngrade<
            SharedGuard: Anonymous<L>,
            ExclusiveGuard = G,
            UpgradableGuard = G,
        >,
{
    forward!(downgrade_upgradable, downgrade_to_upgradable);
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsFor<L>> old::RawRwLockFair for GenericRwLock<L, (), R>
where
    L: RawRwLockFair<SharedGuard: Anonymous<L>, ExclusiveGuard = G>,
{
    forward!(unlock_shared_fair, unlock_exclusive_fair);
}

// SAFETY: each method is `L`'s.
unsafe impl<L, G: Stateless, R: WaitsToUpgrade<L>> old::RawRwLockUpgradeFair
    for GenericRwLock<L, (), R>
where
    L: RawRwLockUpgradeFair<SharedGuard: Anonymous<L>, ExclusiveGuard = G, UpgradableGuard = G>,
{
    forward!(unlock_upgradable_fair);
}
