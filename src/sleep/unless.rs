//! The wrappers' waits that can be interrupted, for the sleeping locks and any layers over them.

use super::Timeout;
use crate::clock::Clock;
use crate::mutex::{GenericMutex, GenericMutexGuard};
use crate::raw::{SleepingMutex, SleepingRwLock};
use crate::relax::{Timer, Unless};
use crate::rwlock::{GenericReadGuard, GenericRwLock, GenericUpgradableGuard, GenericWriteGuard};
use crate::wait::Forever;

/// Defines `$method` over the raw lock's `$raw`, with a timeout if one is named.
macro_rules! unless {
    ($($(#[$doc:meta])* $method:ident($($timeout:ident)?) = $raw:ident -> $guard:ident;)+) => {$(
        $(#[$doc])*
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        pub fn $method(
            &self,
            give_up: impl FnMut() -> bool,
            $($timeout: impl Into<Timeout<<L::Scheduler as Clock>::Instant>>,)?
        ) -> Option<$guard<'_, L, T, R>> {
            let mut deadline = Unless::new(give_up, unless!(@ $($timeout)?));
            let _note = self.introduce();
            let held = self.raw().$raw(&mut deadline)?;
            // SAFETY: just acquired.
            let guard = unsafe { $guard::new(self, held) };
            // Its destructor may panic, which would leak a guard that was already being returned.
            drop(deadline);
            Some(guard)
        }
    )+};
    (@) => { Forever };
    (@ $timeout:ident) => { Timer::<L::Scheduler>::new($timeout) };
}

impl<L: SleepingMutex<Scheduler: Clock>, T: ?Sized, R> GenericMutex<L, T, R> {
    unless! {
        /// [`lock_unless`](Self::lock_unless) with a timeout, for a [sleeping mutex](super::Mutex).
        lock_unless_within(timeout) = lock_within -> GenericMutexGuard;
    }
}

impl<L: SleepingRwLock, T: ?Sized, R> GenericRwLock<L, T, R> {
    unless! {
        /// Sleeps for shared access to a [sleeping lock](super::RwLock), unless
        /// [`give_up`](super#interrupting-a-wait) says yes first.
        read_unless() = lock_shared_within -> GenericReadGuard;
        /// [`read_unless`](Self::read_unless), for upgradable access.
        upgradeable_read_unless() = lock_upgradable_within -> GenericUpgradableGuard;
        /// [`read_unless`](Self::read_unless), for exclusive access.
        write_unless() = lock_exclusive_within -> GenericWriteGuard;
    }
}

impl<L: SleepingRwLock<Scheduler: Clock>, T: ?Sized, R> GenericRwLock<L, T, R> {
    unless! {
        /// [`read_unless`](Self::read_unless), with a timeout.
        read_unless_within(timeout) = lock_shared_within -> GenericReadGuard;
        /// [`upgradeable_read_unless`](Self::upgradeable_read_unless), with a timeout.
        upgradeable_read_unless_within(timeout) = lock_upgradable_within -> GenericUpgradableGuard;
        /// [`write_unless`](Self::write_unless), with a timeout.
        write_unless_within(timeout) = lock_exclusive_within -> GenericWriteGuard;
    }
}
