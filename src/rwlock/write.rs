//! The two guards that can reach a `&mut T`.

use super::mapped::{MappedRwLockReadGuard, ReadHold};
use super::params::{WaitsFor, WaitsToUpgrade};
use super::{GenericReadGuard, GenericRwLock};
use crate::guard::{like_the_value, mapping, unlocked};
use crate::mutex::params::Own;
use core::mem::ManuallyDrop;
use lock_api::{RawRwLock, RawRwLockDowngrade, RawRwLockUpgrade, RawRwLockUpgradeDowngrade};

/// Defines a guard over a `$bound` lock, which holds an `L::$held` and gives it to `$unlock`.
/// `$waits::$relock` gets another.
macro_rules! guard {
    (
        $(#[$doc:meta])*
        $guard:ident $access:tt, $bound:ident, $held:ident, $unlock:ident, $waits:ident::$relock:ident
    ) => {
        $(#[$doc])*
        #[must_use = "the lock is released when this is dropped"]
        #[clippy::has_significant_drop]
        pub struct $guard<'a, L: $bound, T: ?Sized, R = Own> {
            lock: &'a GenericRwLock<L, T, R>,
            held: ManuallyDrop<L::$held>,
        }

        // SAFETY: by changing mode, the other thread can get a `&mut T`, which needs `Send`, or a
        // `&T` beside this thread's readers, which needs `Sync`. It unlocks with a `&L` and `held`.
        unsafe impl<L: $bound<$held: Send> + Sync, T: ?Sized + Send + Sync, R> Send
            for $guard<'_, L, T, R>
        {
        }
        // SAFETY: a shared guard gives only a `&T`, and the lock only if that is `Sync`.
        unsafe impl<L: $bound, T: ?Sized + Sync, R> Sync for $guard<'_, L, T, R> {}

        impl<'a, L: $bound, T: ?Sized, R> $guard<'a, L, T, R> {
            /// # Safety
            ///
            /// `held` came from an acquisition of `lock` that is still in force.
            #[inline(always)]
            pub(crate) unsafe fn new(lock: &'a GenericRwLock<L, T, R>, held: L::$held) -> Self {
                Self { lock, held: ManuallyDrop::new(held) }
            }

            /// The lock that this guard holds. It must be `Sync`, because another thread could get
            /// it through a shared guard.
            #[inline]
            pub fn rwlock(this: &Self) -> &'a GenericRwLock<L, T, R>
            where
                GenericRwLock<L, T, R>: Sync,
            {
                this.lock
            }

            /// Releases the lock while `section` runs, and then waits for it again in the same
            /// mode, even if `section` panics. A panic in that wait aborts.
            #[inline]
            #[cfg_attr(feature = "diagnostics", track_caller)]
            pub fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U
            where
                R: $waits<L>,
            {
                let (raw, held) = (this.lock.raw(), &raw mut *this.held);
                unlocked!(
                    // SAFETY: the guard holds the lock, and is out of reach until `held` has been
                    // replaced.
                    unsafe { raw.$unlock(held.read()) },
                    section,
                    // SAFETY: `held` is the guard's, and its value was taken out above.
                    unsafe { held.write(R::$relock(raw)) }
                )
            }

            /// Takes the guard apart without unlocking.
            #[inline(always)]
            pub(super) fn into_parts(self) -> (&'a GenericRwLock<L, T, R>, L::$held) {
                let mut this = ManuallyDrop::new(self);
                // SAFETY: `this` is not used or dropped afterwards.
                (this.lock, unsafe { ManuallyDrop::take(&mut this.held) })
            }
        }

        impl<L: $bound, T: ?Sized, R> Drop for $guard<'_, L, T, R> {
            #[inline(always)]
            fn drop(&mut self) {
                // SAFETY: `held` is this acquisition's, and is not used again.
                unsafe { self.lock.raw().$unlock(ManuallyDrop::take(&mut self.held)) }
            }
        }

        // SAFETY: the guard keeps all other writers out, and is `mut` only if it keeps readers out too.
        like_the_value!(
            unsafe $access [L: $bound, T: ?Sized, R] $guard<'_, L, T, R>,
            |self| self.lock.as_mut_ptr()
        );
    };
}

guard! {
    /// Exclusive access to the value in a [`GenericRwLock`]. Dropping it unlocks.
    ///
    /// ```
    /// let lock = localspin::RwLock::new(1);
    /// let mut writing = lock.write();
    /// *writing += 1;
    /// let reading = writing.downgrade();
    /// assert_eq!(*reading + *lock.read(), 4);
    /// ```
    ///
    /// It is `Send` only if the value is both `Send` and `Sync`:
    ///
    /// ```compile_fail,E0277
    /// # // It compiles without `.lock().unwrap()`.
    /// fn send(_: impl Send) {}
    /// let sync_only = std::sync::Mutex::new(());
    /// send(localspin::RwLock::new(sync_only.lock().unwrap()).write());
    /// ```
    GenericWriteGuard [mut], RawRwLock, ExclusiveGuard, unlock_exclusive, WaitsFor::write
}

guard! {
    /// Shared access to the value in a [`GenericRwLock`], which can become exclusive with no writer
    /// getting in between. Dropping it unlocks.
    ///
    /// ```
    /// let cache = localspin::RwLock::new(None);
    /// let looking = cache.upgradeable_read();
    /// if looking.is_none() {
    ///     *looking.upgrade() = Some(7);
    /// }
    /// assert_eq!(*cache.read(), Some(7));
    /// ```
    ///
    /// It is `Send` only if the value is both `Send` and `Sync`:
    ///
    /// ```compile_fail,E0277
    /// # // It compiles without `.lock().unwrap()`.
    /// fn send(_: impl Send) {}
    /// let sync_only = std::sync::Mutex::new(());
    /// send(localspin::RwLock::new(sync_only.lock().unwrap()).upgradeable_read());
    /// ```
    GenericUpgradableGuard [], RawRwLockUpgrade, UpgradableGuard, unlock_upgradable,
    WaitsToUpgrade::upgradable
}

impl<'a, L: RawRwLock, T: ?Sized, R> GenericWriteGuard<'a, L, T, R> {
    /// Keeps the lock for good, and gives the value for as long as the lock is borrowed.
    #[inline]
    pub fn leak(this: Self) -> &'a mut T {
        // SAFETY: the lock is held, and the one guard that could release it is gone.
        unsafe { &mut *ManuallyDrop::new(this).lock.as_mut_ptr() }
    }

    /// Becomes a reader, with no writer getting in between.
    #[inline(always)]
    pub fn downgrade(self) -> GenericReadGuard<'a, L, T, R>
    where
        L: RawRwLockDowngrade,
    {
        let (lock, held) = self.into_parts();
        // SAFETY: each value is that of the acquisition in force.
        unsafe { GenericReadGuard::new(lock, lock.raw().downgrade(held)) }
    }

    /// Becomes the upgradable reader, with no writer getting in between.
    #[inline(always)]
    pub fn downgrade_to_upgradeable(self) -> GenericUpgradableGuard<'a, L, T, R>
    where
        L: RawRwLockUpgradeDowngrade,
    {
        let (lock, held) = self.into_parts();
        // SAFETY: each value is that of the acquisition in force.
        unsafe { GenericUpgradableGuard::new(lock, lock.raw().downgrade_to_upgradable(held)) }
    }
}

impl<'a, L: RawRwLockUpgrade, T: ?Sized, R> GenericUpgradableGuard<'a, L, T, R> {
    /// Keeps the share for good, and gives the value for as long as the lock is borrowed.
    #[inline]
    pub fn leak(this: Self) -> &'a T {
        // SAFETY: the share is held, and the one guard that could release or upgrade it is gone.
        unsafe { &*ManuallyDrop::new(this).lock.as_mut_ptr() }
    }

    /// Waits for the other readers to leave, and becomes the writer.
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn upgrade(self) -> GenericWriteGuard<'a, L, T, R>
    where
        R: WaitsToUpgrade<L>,
    {
        let (lock, held) = self.into_parts();
        // SAFETY: each value is that of the acquisition in force.
        unsafe { GenericWriteGuard::new(lock, R::upgrade(lock.raw(), held)) }
    }

    /// Becomes the writer if there is no other reader, or else gives the guard back.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_upgrade(self) -> Result<GenericWriteGuard<'a, L, T, R>, Self> {
        let (lock, held) = self.into_parts();
        // SAFETY: each value is that of the acquisition in force.
        unsafe {
            match lock.raw().try_upgrade(held) {
                Ok(held) => Ok(GenericWriteGuard::new(lock, held)),
                Err(held) => Err(Self::new(lock, held)),
            }
        }
    }

    /// [`try_upgrade`](Self::try_upgrade), for callers that could bear a spurious failure.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_upgrade_weak(self) -> Result<GenericWriteGuard<'a, L, T, R>, Self> {
        self.try_upgrade()
    }

    /// Becomes a plain reader, with no writer getting in between.
    #[inline(always)]
    pub fn downgrade(self) -> GenericReadGuard<'a, L, T, R>
    where
        L: RawRwLockUpgradeDowngrade,
    {
        let (lock, held) = self.into_parts();
        // SAFETY: each value is that of the acquisition in force.
        unsafe { GenericReadGuard::new(lock, lock.raw().downgrade_upgradable(held)) }
    }
}

impl<'a, L: RawRwLockUpgradeDowngrade, T: ?Sized, R> GenericUpgradableGuard<'a, L, T, R> {
    mapping! {
        /// The result is a plain reader, and no writer gets in between.
        [] T => MappedRwLockReadGuard[L]
    }

    #[inline]
    fn into_hold(self) -> ReadHold<'a, L> {
        self.downgrade().into_hold()
    }
}
