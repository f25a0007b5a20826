//! `spin`'s `R` parameter for reader-writer locks: see [`crate::mutex::params`].

use crate::mutex::params::Own;
use crate::raw::{ReadersFirst, RecursiveRead};
use crate::relax::RelaxStrategy;
use lock_api::{GuardNoSend, GuardSend, RawRwLock, RawRwLockUpgrade};

/// A way to wait for an `L`.
///
/// # Safety
///
/// Each method is an acquisition like any other, under [`RawRwLock`]'s contract.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the relax strategy of a reader-writer lock over `{L}`",
    note = "`RwLock` takes any `RelaxStrategy`",
    note = "otherwise give the strategy to the raw lock, as in `GenericRwLock<PhaseFair<Yield>, T>`"
)]
pub unsafe trait WaitsFor<L: RawRwLock> {
    fn read(lock: &L) -> L::SharedGuard;

    fn read_recursive(lock: &L) -> L::SharedGuard
    where
        L: RecursiveRead;

    fn write(lock: &L) -> L::ExclusiveGuard;
}

/// A way to wait for an `L` that can upgrade.
///
/// # Safety
///
/// As for [`WaitsFor`].
pub unsafe trait WaitsToUpgrade<L: RawRwLockUpgrade>: WaitsFor<L> {
    fn upgradable(lock: &L) -> L::UpgradableGuard;

    /// # Safety
    ///
    /// As for [`RawRwLockUpgrade::upgrade`].
    unsafe fn upgrade(lock: &L, held: L::UpgradableGuard) -> L::ExclusiveGuard;
}

// SAFETY: they are the lock's own methods.
unsafe impl<L: RawRwLock> WaitsFor<L> for Own {
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn read(lock: &L) -> L::SharedGuard {
        lock.lock_shared()
    }

    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn read_recursive(lock: &L) -> L::SharedGuard
    where
        L: RecursiveRead,
    {
        lock.lock_shared_recursive()
    }

    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn write(lock: &L) -> L::ExclusiveGuard {
        lock.lock_exclusive()
    }
}

// SAFETY: they are the lock's own methods.
unsafe impl<L: RawRwLockUpgrade> WaitsToUpgrade<L> for Own {
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn upgradable(lock: &L) -> L::UpgradableGuard {
        lock.lock_upgradable()
    }

    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn upgrade(lock: &L, held: L::UpgradableGuard) -> L::ExclusiveGuard {
        // SAFETY: the two methods have one contract.
        unsafe { lock.upgrade(held) }
    }
}

// SAFETY: they are the lock's own acquisitions, with another way to pass the time.
#[diagnostic::do_not_recommend]
unsafe impl<R: RelaxStrategy> WaitsFor<ReadersFirst> for R {
    #[inline(always)]
    fn read(lock: &ReadersFirst) -> GuardSend {
        lock.read_with::<R>()
    }

    #[inline(always)]
    fn read_recursive(lock: &ReadersFirst) -> GuardSend {
        lock.read_recursive_with::<R>()
    }

    #[inline(always)]
    fn write(lock: &ReadersFirst) -> GuardSend {
        lock.write_with::<R>()
    }
}

// SAFETY: as above.
#[diagnostic::do_not_recommend]
unsafe impl<R: RelaxStrategy> WaitsToUpgrade<ReadersFirst> for R {
    #[inline(always)]
    fn upgradable(lock: &ReadersFirst) -> GuardSend {
        lock.upgradable_with::<R>()
    }

    #[inline(always)]
    unsafe fn upgrade(lock: &ReadersFirst, _held: GuardSend) -> GuardSend {
        // SAFETY: the caller is the upgradable reader.
        unsafe { lock.upgrade_with::<R>() }
    }
}

/// A guard value that says nothing, so that a new one can stand in for one that was forgotten.
pub trait Stateless: Default {}

impl Stateless for GuardSend {}
impl Stateless for GuardNoSend {}
