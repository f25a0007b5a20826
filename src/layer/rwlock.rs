//! The reader-writer traits of a layer. The names in scope are those that `layer!` imports.

use super::{Attempt, Held, Token};
use core::mem::{self, ManuallyDrop};
use lock_api::RawRwLockUpgrade;

/// Tells the token of an upgrade, and releases the lock if that unwinds, as `lock_api` requires.
///
/// # Safety
///
/// The caller holds `lock` with `guard`.
#[inline]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub(crate) unsafe fn announce_upgrade<L, G, T>(
    lock: &L,
    guard: Held<G, T>,
    attempt: Attempt,
) -> Held<G, T>
where
    L: RawRwLockUpgrade<UpgradableGuard = Held<G, T>>,
    T: Token,
{
    struct Unlock<'a, L: RawRwLockUpgrade>(&'a L, ManuallyDrop<L::UpgradableGuard>);

    impl<L: RawRwLockUpgrade> Drop for Unlock<'_, L> {
        fn drop(&mut self) {
            // SAFETY: the guard is the lock's, and has not been taken out.
            unsafe { self.0.unlock_upgradable(ManuallyDrop::take(&mut self.1)) }
        }
    }

    let mut unlock = Unlock(lock, ManuallyDrop::new(guard));
    unlock.1.token.upgrading(attempt);
    // SAFETY: its owner is forgotten next.
    let guard = unsafe { ManuallyDrop::take(&mut unlock.1) };
    mem::forget(unlock);
    guard
}

macro_rules! forward_rwlock {
    ($layer:ident, $token:ty) => {
        use $crate::layer::rwlock::{announce_upgrade, downgrading, reading, try_upgrading};

        // SAFETY: here and below, each method acquires, converts or releases exactly as the inner
        // lock's does. A token's methods do not unwind while they alone know of an acquisition.
        unsafe impl<L: RawRwLock, K: Kernel> RawRwLock for $layer<L, K> {
            const INIT: Self = Self::new(L::INIT);

            type SharedGuard = Held<L::SharedGuard, $token>;
            type ExclusiveGuard = Held<L::ExclusiveGuard, $token>;

            reading!(Shared: lock_shared -> SharedGuard);
            acquiring! { Shared, is_locked_exclusive, Fallible, with_some:
                fn try_lock_shared() -> Option<Self::SharedGuard>;
            }
            acquiring! { Exclusive, is_locked, Endless, with:
                fn lock_exclusive() -> Self::ExclusiveGuard;
            }
            acquiring! { Exclusive, is_locked, Fallible, with_some:
                fn try_lock_exclusive() -> Option<Self::ExclusiveGuard>;
            }
            releasing!(Self::SharedGuard: unlock_shared);
            releasing!(Self::ExclusiveGuard: unlock_exclusive);

            #[inline]
            fn is_locked(&self) -> bool {
                self.inner.is_locked()
            }

            #[inline]
            fn is_locked_exclusive(&self) -> bool {
                self.inner.is_locked_exclusive()
            }
        }

        with_cas! {
            use $crate::{raw::SleepingRwLock, relax::Deadline};

            // SAFETY: as for `RawRwLock`.
            unsafe impl<L: SleepingRwLock, K: Kernel> SleepingRwLock for $layer<L, K> {
                type Scheduler = L::Scheduler;

                acquiring! { Shared, is_locked_exclusive, Fallible, with_some:
                    fn lock_shared_within(deadline: &mut dyn Deadline) -> Option<Self::SharedGuard>;
                }
                acquiring! { Upgradable, is_locked_exclusive, Fallible, with_some:
                    fn lock_upgradable_within(deadline: &mut dyn Deadline) -> Option<Self::UpgradableGuard>;
                }
                acquiring! { Exclusive, is_locked, Fallible, with_some:
                    fn lock_exclusive_within(deadline: &mut dyn Deadline) -> Option<Self::ExclusiveGuard>;
                }
            }

            // SAFETY: as for `RawRwLock`.
            unsafe impl<L: $crate::raw::RecursiveRead, K: Kernel> $crate::raw::RecursiveRead
                for $layer<L, K>
            {
                #[inline]
                #[cfg_attr(feature = "diagnostics", track_caller)]
                fn lock_shared_recursive(&self) -> Self::SharedGuard {
                    let token = self.bracket.open_recursive(|| self.inner.is_locked_exclusive());
                    token.with(Shared, self.inner.lock_shared_recursive())
                }

                acquiring! { Shared, is_locked_exclusive, Fallible, with_some:
                    fn try_lock_shared_recursive() -> Option<Self::SharedGuard>;
                }
            }
        }

        // SAFETY: as for `RawRwLock`.
        unsafe impl<L: RawRwLockFair, K: Kernel> RawRwLockFair for $layer<L, K> {
            releasing!(Self::SharedGuard: unlock_shared_fair, bump_shared);
            releasing!(Self::ExclusiveGuard: unlock_exclusive_fair, bump_exclusive);
        }

        // SAFETY: as for `RawRwLock`.
        unsafe impl<L: RawRwLockTimed, K: Kernel> RawRwLockTimed for $layer<L, K> {
            type Duration = L::Duration;
            type Instant = L::Instant;

            acquiring! { Shared, is_locked_exclusive, Fallible, with_some:
                fn try_lock_shared_for(timeout: L::Duration) -> Option<Self::SharedGuard>;
                fn try_lock_shared_until(timeout: L::Instant) -> Option<Self::SharedGuard>;
            }
            acquiring! { Exclusive, is_locked, Fallible, with_some:
                fn try_lock_exclusive_for(timeout: L::Duration) -> Option<Self::ExclusiveGuard>;
                fn try_lock_exclusive_until(timeout: L::Instant) -> Option<Self::ExclusiveGuard>;
            }
        }

        // SAFETY: as for `RawRwLock`.
        unsafe impl<L: RawRwLockUpgrade, K: Kernel> RawRwLockUpgrade for $layer<L, K> {
            type UpgradableGuard = Held<L::UpgradableGuard, $token>;

            reading!(Upgradable: lock_upgradable -> UpgradableGuard);
            acquiring! { Upgradable, is_locked_exclusive, Fallible, with_some:
                fn try_lock_upgradable() -> Option<Self::UpgradableGuard>;
            }
            releasing!(Self::UpgradableGuard: unlock_upgradable);

            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            unsafe fn upgrade(&self, guard: Self::UpgradableGuard) -> Self::ExclusiveGuard {
                // SAFETY: the caller holds the layer with this guard.
                let Held { inner, token } = unsafe { announce_upgrade(self, guard, Endless) };
                // SAFETY: the caller holds the layer, and so the inner lock, with this guard.
                token.with(Exclusive, unsafe { self.inner.upgrade(inner) })
            }

            try_upgrading!(try_upgrade());
        }

        // SAFETY: as for `RawRwLock`.
        unsafe impl<L: RawRwLockUpgradeFair, K: Kernel> RawRwLockUpgradeFair for $layer<L, K> {
            releasing!(Self::UpgradableGuard: unlock_upgradable_fair, bump_upgradable);
        }

        // SAFETY: as for `RawRwLock`.
        unsafe impl<L: RawRwLockUpgradeTimed, K: Kernel> RawRwLockUpgradeTimed for $layer<L, K> {
            acquiring! { Upgradable, is_locked_exclusive, Fallible, with_some:
                fn try_lock_upgradable_for(timeout: L::Duration) -> Option<Self::UpgradableGuard>;
                fn try_lock_upgradable_until(timeout: L::Instant) -> Option<Self::UpgradableGuard>;
            }
            try_upgrading!(try_upgrade_for(timeout: L::Duration));
            try_upgrading!(try_upgrade_until(timeout: L::Instant));
        }

        // SAFETY: as for `RawRwLock`.
        unsafe impl<L: RawRwLockDowngrade, K: Kernel> RawRwLockDowngrade for $layer<L, K> {
            downgrading!(downgrade: ExclusiveGuard -> SharedGuard, Shared);
        }

        // SAFETY: as for `RawRwLock`.
        unsafe impl<L: RawRwLockUpgradeDowngrade, K: Kernel> RawRwLockUpgradeDowngrade
            for $layer<L, K>
        {
            downgrading!(
                downgrade_upgradable: UpgradableGuard -> SharedGuard, Shared
            );
            downgrading!(
                downgrade_to_upgradable: ExclusiveGuard -> UpgradableGuard, Upgradable
            );
        }
    };
}

/// Forwards a read that waits until it succeeds.
macro_rules! reading {
    ($access:ident: $method:ident -> $guard:ident) => {
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        fn $method(&self) -> Self::$guard {
            let refused = || {
                let guard = self.inner.try_lock_shared();
                // SAFETY: the guard has just come from this lock.
                guard.map(|guard| unsafe { self.inner.unlock_shared(guard) }).is_none()
            };
            let busy = || self.inner.is_locked_exclusive();
            self.bracket.open_read($access, busy, refused).with($access, self.inner.$method())
        }
    };
}

macro_rules! try_upgrading {
    ($method:ident($($arg:ident: $type:ty)?)) => {
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        unsafe fn $method(
            &self,
            guard: Self::UpgradableGuard,
            $($arg: $type,)?
        ) -> Result<Self::ExclusiveGuard, Self::UpgradableGuard> {
            // SAFETY: the caller holds the layer with this guard.
            let Held { inner, token } = unsafe { announce_upgrade(self, guard, Fallible) };
            // SAFETY: the caller holds the layer, and so the inner lock, with this guard.
            token.with_upgrade(unsafe { self.inner.$method(inner $(, $arg)?) })
        }
    };
}

macro_rules! downgrading {
    ($method:ident: $from:ident -> $to:ident, $access:ident) => {
        #[inline]
        unsafe fn $method(&self, guard: Self::$from) -> Self::$to {
            let Held { inner, mut token } = guard;
            token.holds($access);
            // SAFETY: the caller holds the layer, and so the inner lock, with this guard.
            Held { inner: unsafe { self.inner.$method(inner) }, token }
        }
    };
}

pub(crate) use {downgrading, forward_rwlock, reading, try_upgrading};
