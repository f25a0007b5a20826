use lock_api::RawRwLock;

/// A reader-writer lock in which a reader can always read again.
///
/// This is `RawRwLockRecursive` from `lock_api` 0.4, which 0.5 does not have. It gives
/// [`GenericRwLock`](crate::rwlock::GenericRwLock) its `read_recursive`.
/// [`ReadersFirst`](super::ReadersFirst) has it, and so does a layer over a lock that has it.
///
/// ```
/// use localspin::raw::lock_api::RawRwLockUpgrade;
/// use localspin::raw::{ReadersFirst, RecursiveRead};
///
/// let lock: ReadersFirst = ReadersFirst::new();
/// let _upgradable = lock.lock_upgradable();
/// assert!(lock.try_lock_shared_recursive().is_some());
/// ```
///
/// # Safety
///
/// Each method is a shared acquisition like any other, under [`RawRwLock`]'s contract.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be read recursively: a waiting writer keeps its new readers out",
    note = "pass the first guard's value down instead, or use `RwLock`, whose writers can starve"
)]
pub unsafe trait RecursiveRead: RawRwLock {
    /// Takes a shared lock. It does not wait if a shared or upgradable lock is already held.
    fn lock_shared_recursive(&self) -> Self::SharedGuard;

    /// Takes a shared lock if that needs no waiting. It succeeds if a shared or upgradable lock is
    /// already held.
    fn try_lock_shared_recursive(&self) -> Option<Self::SharedGuard>;
}
