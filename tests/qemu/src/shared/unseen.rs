//! A broken lock, which the conformance suite, the loom scripts and the QEMU test must each fail.

use lock_api::{RawRwLock, RawRwLockDowngrade, RawRwLockUpgrade, RawRwLockUpgradeDowngrade};

/// Its readers wait for a writer of `L`, but are not counted, as in a shard that the writer misses.
pub struct Unseen<L>(L);

// SAFETY: here and below, none for readers. It is used only over atomics, loom's cells or no data.
unsafe impl<L: RawRwLock> RawRwLock for Unseen<L> {
    const INIT: Self = Self(L::INIT);

    type SharedGuard = ();
    type ExclusiveGuard = L::ExclusiveGuard;

    fn lock_shared(&self) {
        // SAFETY: the guard is this lock's.
        unsafe { self.0.unlock_shared(self.0.lock_shared()) }
    }

    fn try_lock_shared(&self) -> Option<()> {
        // SAFETY: the guard is this lock's.
        self.0.try_lock_shared().map(|guard| unsafe { self.0.unlock_shared(guard) })
    }

    unsafe fn unlock_shared(&self, (): ()) {}

    fn lock_exclusive(&self) -> L::ExclusiveGuard {
        self.0.lock_exclusive()
    }

    fn try_lock_exclusive(&self) -> Option<L::ExclusiveGuard> {
        self.0.try_lock_exclusive()
    }

    unsafe fn unlock_exclusive(&self, guard: L::ExclusiveGuard) {
        // SAFETY: the two methods have one contract.
        unsafe { self.0.unlock_exclusive(guard) }
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    fn is_locked_exclusive(&self) -> bool {
        self.0.is_locked_exclusive()
    }
}

/// Defines each `$method` as `L`'s `$inner`.
macro_rules! forward {
    ($($method:ident($guard:ident) -> $result:ty = $inner:ident;)*) => {$(
        unsafe fn $method(&self, guard: L::$guard) -> $result {
            // SAFETY: the guard is this lock's.
            unsafe { self.0.$inner(guard) }
        }
    )*};
}

// SAFETY: as above.
unsafe impl<L: RawRwLockUpgrade> RawRwLockUpgrade for Unseen<L> {
    type UpgradableGuard = L::UpgradableGuard;

    fn lock_upgradable(&self) -> L::UpgradableGuard {
        self.0.lock_upgradable()
    }

    fn try_lock_upgradable(&self) -> Option<L::UpgradableGuard> {
        self.0.try_lock_upgradable()
    }

    forward! {
        unlock_upgradable(UpgradableGuard) -> () = unlock_upgradable;
        upgrade(UpgradableGuard) -> L::ExclusiveGuard = upgrade;
        try_upgrade(UpgradableGuard) -> Result<L::ExclusiveGuard, L::UpgradableGuard> = try_upgrade;
    }
}

// SAFETY: as above.
unsafe impl<L: RawRwLock> RawRwLockDowngrade for Unseen<L> {
    forward!(downgrade(ExclusiveGuard) -> () = unlock_exclusive;);
}

// SAFETY: as above.
unsafe impl<L: RawRwLockUpgradeDowngrade> RawRwLockUpgradeDowngrade for Unseen<L> {
    forward! {
        downgrade_upgradable(UpgradableGuard) -> () = unlock_upgradable;
        downgrade_to_upgradable(ExclusiveGuard) -> L::UpgradableGuard = downgrade_to_upgradable;
    }
}
