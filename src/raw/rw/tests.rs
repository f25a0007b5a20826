//! Counts that take too many leaks to fill are started just short of their limit.

use super::{PhaseFair, ReadersFirst, phase_fair, readers_first};
use crate::raw::testing::too_many;
use crate::sync::Ordering::Relaxed;
use core::mem::forget;
use lock_api::{RawRwLockUpgradeDowngrade, RwLock, RwLockUpgradableReadGuard};

/// `lock` has room for one more reader. Nothing here waits.
fn readers_panic_at_the_limit<L: RawRwLockUpgradeDowngrade>(lock: L) {
    let lock = RwLock::from_raw(lock, ());
    let last = RwLockUpgradableReadGuard::downgrade(lock.try_upgradable_read().unwrap());
    too_many(|| lock.try_read());
    too_many(|| lock.read());
    too_many(|| lock.try_upgradable_read());
    too_many(|| lock.upgradable_read());
    assert!(lock.try_write().is_none());

    // The refusals left the count as it was.
    drop(last);
    drop(lock.try_upgradable_read().unwrap());
    forget(lock.try_read().unwrap());
    too_many(|| lock.try_read());
}

#[test]
fn readers_first() {
    let lock: ReadersFirst = ReadersFirst::new();
    lock.state.store(readers_first::FULL - readers_first::READER, Relaxed);
    readers_panic_at_the_limit(lock);
}

#[test]
fn phase_fair() {
    let lock: PhaseFair = PhaseFair::new();
    lock.state.store(phase_fair::FULL - 1, Relaxed);
    readers_panic_at_the_limit(lock);
}
