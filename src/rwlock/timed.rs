//! Timeouts, for the raw locks that have them.

use super::{GenericReadGuard, GenericRwLock, GenericUpgradableGuard, GenericWriteGuard};
use lock_api::{RawRwLockTimed, RawRwLockUpgradeTimed};

/// Defines each `$method` over the raw lock's `$raw`, which takes an `L::$limit`.
macro_rules! timed {
    ($($(#[$doc:meta])* $method:ident($arg:ident: $limit:ident) = $raw:ident -> $guard:ident;)+) => {$(
        $(#[$doc])*
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub fn $method(&self, $arg: L::$limit) -> Option<$guard<'_, L, T, R>> {
            let _note = self.introduce();
            let held = self.raw().$raw($arg)?;
            // SAFETY: just acquired.
            Some(unsafe { $guard::new(self, held) })
        }
    )+};
}

impl<L: RawRwLockTimed, T: ?Sized, R> GenericRwLock<L, T, R> {
    timed! {
        /// Waits for shared access for at most `timeout`.
        try_read_for(timeout: Duration) = try_lock_shared_for -> GenericReadGuard;
        /// Waits for shared access until `deadline` at the latest.
        try_read_until(deadline: Instant) = try_lock_shared_until -> GenericReadGuard;
        /// Waits for exclusive access for at most `timeout`.
        try_write_for(timeout: Duration) = try_lock_exclusive_for -> GenericWriteGuard;
        /// Waits for exclusive access until `deadline` at the latest.
        try_write_until(deadline: Instant) = try_lock_exclusive_until -> GenericWriteGuard;
    }
}

impl<L: RawRwLockUpgradeTimed, T: ?Sized, R> GenericRwLock<L, T, R> {
    timed! {
        /// Waits for upgradable access for at most `timeout`.
        try_upgradeable_read_for(timeout: Duration) =
            try_lock_upgradable_for -> GenericUpgradableGuard;
        /// Waits for upgradable access until `deadline` at the latest.
        try_upgradeable_read_until(deadline: Instant) =
            try_lock_upgradable_until -> GenericUpgradableGuard;
    }
}
