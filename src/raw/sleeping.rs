//! Locks whose waiters sleep until a deadline, which layers forward. They cannot be named outside the crate.

use crate::relax::{Deadline, Park};
use lock_api::{RawMutex, RawRwLockUpgrade};

/// # Safety
///
/// `Some` is an acquisition like any other. After `None` or a panic the caller holds nothing.
#[diagnostic::on_unimplemented(note = "only `sleep::Mutex` has this method")]
pub unsafe trait SleepingMutex: RawMutex {
    type Scheduler: Park;

    fn lock_within(&self, deadline: &mut dyn Deadline) -> Option<Self::Guard>;
}

/// # Safety
///
/// As for [`SleepingMutex`].
#[diagnostic::on_unimplemented(note = "only `sleep::RwLock` has this method")]
pub unsafe trait SleepingRwLock: RawRwLockUpgrade {
    type Scheduler: Park;

    fn lock_shared_within(&self, deadline: &mut dyn Deadline) -> Option<Self::SharedGuard>;

    fn lock_upgradable_within(&self, deadline: &mut dyn Deadline) -> Option<Self::UpgradableGuard>;

    fn lock_exclusive_within(&self, deadline: &mut dyn Deadline) -> Option<Self::ExclusiveGuard>;
}
