//! A mutex whose long-time waiters shut newcomers out.

use super::{GenericMutex, GenericMutexGuard};
use crate::raw::{Fair, Starving};
use crate::relax::{RelaxStrategy, Spin};
use crate::wait::Waiter;
use core::fmt;
use lock_api::GuardSend;

/// An eventually fair mutex, over [`Fair`].
///
/// ```
/// let lock = localspin::mutex::FairMutex::<_>::new(1);
/// assert_eq!(*lock.lock(), 1);
/// ```
pub type FairMutex<T, R = Spin> = GenericMutex<Fair, T, R>;

/// The guard of a [`FairMutex`].
///
/// ```
/// use localspin::mutex::{FairMutex, FairMutexGuard};
///
/// let lock = FairMutex::<_>::new(1);
/// assert_eq!(*FairMutexGuard::leak(lock.lock()), 1);
/// ```
pub type FairMutexGuard<'a, T, R = Spin> = GenericMutexGuard<'a, Fair, T, R>;

impl<T: ?Sized, R> FairMutex<T, R> {
    /// [`try_lock`](Self::try_lock), with the reason for a failure.
    #[inline]
    pub fn try_lock_starver(&self) -> Result<FairMutexGuard<'_, T, R>, LockRejectReason> {
        match self.raw().try_newcomer() {
            // SAFETY: just acquired.
            Ok(held) => Ok(unsafe { self.guard(held) }),
            Err(refusal) if refusal.starving => Err(LockRejectReason::Starved),
            Err(_) => Err(LockRejectReason::Locked),
        }
    }

    /// Counts the caller as starving at once, without waiting.
    ///
    /// # Panics
    ///
    /// If so many [`Starvation`]s were forgotten that their count would overflow.
    pub fn starve(&self) -> Starvation<'_, T, R> {
        Starvation { mutex: self, starving: self.raw().starve() }
    }
}

/// A claim on a [`FairMutex`]. While one exists, only starving callers can take the lock.
///
/// ```
/// let lock = localspin::mutex::FairMutex::<_>::new(1);
/// let claim = lock.starve();
/// assert!(lock.try_lock().is_none());
/// assert_eq!(*claim.lock(), 1);
/// ```
pub struct Starvation<'a, T: ?Sized, R = Spin> {
    mutex: &'a FairMutex<T, R>,
    starving: Starving<'a, Spin>,
}

impl<'a, T: ?Sized, R> Starvation<'a, T, R> {
    /// Takes the lock if it is free and nobody else is starving, or else gives the claim back.
    pub fn try_lock_fair(self) -> Result<FairMutexGuard<'a, T, R>, Self> {
        self.attempt(Starving::try_alone)
    }

    /// Takes the lock if it is free, or else gives the claim back.
    pub fn try_lock(self) -> Result<FairMutexGuard<'a, T, R>, Self> {
        self.attempt(Starving::try_lock)
    }

    /// Waits for the lock.
    pub fn lock(self) -> FairMutexGuard<'a, T, R>
    where
        R: RelaxStrategy,
    {
        let held = self.starving.lock(Waiter::<R>::new());
        // SAFETY: just acquired.
        unsafe { self.mutex.guard(held) }
    }

    fn attempt(
        self,
        acquire: fn(&Starving<'a, Spin>) -> Option<GuardSend>,
    ) -> Result<FairMutexGuard<'a, T, R>, Self> {
        let Some(held) = acquire(&self.starving) else { return Err(self) };
        // SAFETY: just acquired.
        Ok(unsafe { self.mutex.guard(held) })
    }
}

standard!(Debug for [T: ?Sized, R] Starvation<'_, T, R>);

/// Why [`try_lock_starver`](GenericMutex::try_lock_starver) failed.
///
/// ```
/// use localspin::mutex::{FairMutex, fair::LockRejectReason};
///
/// let lock = FairMutex::<_>::new(1);
/// let _claim = lock.starve();
/// assert_eq!(lock.try_lock_starver().unwrap_err(), LockRejectReason::Starved);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockRejectReason {
    /// The lock is held, and nobody is starving.
    Locked,
    /// Someone is starving, and goes first.
    Starved,
}

impl fmt::Display for LockRejectReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Locked => "locked",
            Self::Starved => "starved",
        })
    }
}

impl core::error::Error for LockRejectReason {}
