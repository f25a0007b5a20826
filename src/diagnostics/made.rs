//! How the crate's mutexes and reader-writer locks make their raw lock.

use lock_api::{RawMutex, RawRwLock};

/// `L::INIT`, in the class `_name` or else that of the caller's place.
#[inline(always)]
#[allow(dead_code)]
pub(crate) const fn new_mutex<L: RawMutex>(_name: Option<&'static str>) -> L {
    L::INIT
}

/// As [`new_mutex`].
#[inline(always)]
#[allow(dead_code)]
pub(crate) const fn new_rwlock<L: RawRwLock>(_name: Option<&'static str>) -> L {
    L::INIT
}
