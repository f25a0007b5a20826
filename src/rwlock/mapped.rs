//! The guards for a part of the value.

use super::GenericWriteGuard;
use crate::guard::{mapped_guard, mapping};
use crate::raw::ReadersFirst;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::Deref;
use lock_api::RawRwLock;

/// Defines a guard's duty to unlock, without its value. It is `Send` if `L` is `Sync` and the
/// `L::$held` is `Send`.
macro_rules! hold {
    ($hold:ident, $held:ident, $unlock:ident) => {
        #[allow(missing_debug_implementations, reason = "it cannot be named outside")]
        pub struct $hold<'a, L: RawRwLock>(&'a L, ManuallyDrop<L::$held>);

        impl<'a, L: RawRwLock> $hold<'a, L> {
            /// # Safety
            ///
            /// `held` came from an acquisition of `raw` that is still in force.
            #[inline]
            pub(super) unsafe fn new(raw: &'a L, held: L::$held) -> Self {
                Self(raw, ManuallyDrop::new(held))
            }
        }

        impl<L: RawRwLock> Drop for $hold<'_, L> {
            #[inline]
            fn drop(&mut self) {
                // SAFETY: the value is this acquisition's, and is not used again.
                unsafe { self.0.$unlock(ManuallyDrop::take(&mut self.1)) }
            }
        }
    };
}

hold!(ReadHold, SharedGuard, unlock_shared);
hold!(WriteHold, ExclusiveGuard, unlock_exclusive);

/// Gives `map` and `try_map` to a guard that shares a `T`, and whose `into_hold` gives a
/// `ReadHold<'a, L>`.
macro_rules! shared_mapping {
    () => {
        /// Narrows the guard to the part of its value that `part` picks. The result is a plain
        /// reader, and no writer gets in between. If `part` panics, the lock is released.
        #[inline]
        pub fn map<U: ?Sized>(
            this: Self,
            part: impl FnOnce(&T) -> &U,
        ) -> MappedRwLockReadGuard<'a, U, L> {
            let value = core::ptr::from_ref(part(&*this));
            // SAFETY: the part is borrowed from the value, which the hold keeps from writers.
            unsafe { MappedRwLockReadGuard::new(this.into_hold(), value) }
        }

        /// As [`map`](Self::map), but gives the guard back if `part` finds nothing.
        #[inline]
        pub fn try_map<U: ?Sized>(
            this: Self,
            part: impl FnOnce(&T) -> Option<&U>,
        ) -> Result<MappedRwLockReadGuard<'a, U, L>, Self> {
            let Some(value) = part(&*this).map(core::ptr::from_ref) else { return Err(this) };
            // SAFETY: as in `map`.
            Ok(unsafe { MappedRwLockReadGuard::new(this.into_hold(), value) })
        }
    };
}
pub(super) use shared_mapping;

/// Shared access to a part of the value in a lock over the raw lock `L`. Dropping it unlocks.
///
/// ```
/// use localspin::{RwLock, RwLockReadGuard, rwlock::MappedRwLockReadGuard};
///
/// static MOUNTS: RwLock<[&str; 2]> = RwLock::new(["/", "/dev"]);
///
/// fn mount(index: usize) -> Option<MappedRwLockReadGuard<'static, str>> {
///     RwLockReadGuard::try_map(MOUNTS.read(), |mounts| mounts.get(index).copied()).ok()
/// }
///
/// assert_eq!(&*mount(1).unwrap(), "/dev");
/// assert!(mount(2).is_none());
/// ```
///
/// It has no `unlocked`, because the part might be gone by the time it had the lock again.
#[must_use = "the lock is released when this is dropped"]
#[clippy::has_significant_drop]
pub struct MappedRwLockReadGuard<'a, T: ?Sized, L: RawRwLock = ReadersFirst> {
    hold: ReadHold<'a, L>,
    /// Not a reference, which would claim the value for a moment after the unlock.
    value: *const T,
    /// Makes `T` outlive `'a`. Otherwise a second `map` could follow a short-lived reference in `T`.
    borrow: PhantomData<&'a T>,
}

// SAFETY: it is as good as a `&T` and the hold.
unsafe impl<T: ?Sized + Sync, L: RawRwLock<SharedGuard: Send> + Sync> Send
    for MappedRwLockReadGuard<'_, T, L>
{
}
// SAFETY: a shared guard gives only a `&T`.
unsafe impl<T: ?Sized + Sync, L: RawRwLock> Sync for MappedRwLockReadGuard<'_, T, L> {}

impl<'a, T: ?Sized, L: RawRwLock> MappedRwLockReadGuard<'a, T, L> {
    /// # Safety
    ///
    /// `value` may be shared for as long as `hold` lasts.
    #[inline]
    pub(super) unsafe fn new(hold: ReadHold<'a, L>, value: *const T) -> Self {
        Self { hold, value, borrow: PhantomData }
    }

    #[inline]
    fn into_hold(self) -> ReadHold<'a, L> {
        self.hold
    }

    shared_mapping!();
}

impl<T: ?Sized, L: RawRwLock> Deref for MappedRwLockReadGuard<'_, T, L> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the share keeps writers out.
        unsafe { &*self.value }
    }
}

crate::guard::like_the_value!([T: ?Sized, L: RawRwLock] MappedRwLockReadGuard<'_, T, L>);

mapped_guard! {
    /// Exclusive access to a part of the value in a lock over the raw lock `L`. Dropping it unlocks.
    ///
    /// ```
    /// use localspin::{RwLock, RwLockWriteGuard, rwlock::MappedRwLockWriteGuard};
    ///
    /// let pair = RwLock::new((1, 2));
    /// let mut second: MappedRwLockWriteGuard<'_, u8> =
    ///     RwLockWriteGuard::map(pair.write(), |pair| &mut pair.1);
    /// *second += 1;
    /// drop(second);
    /// assert_eq!(*pair.read(), (1, 3));
    /// ```
    MappedRwLockWriteGuard[L: RawRwLock = ReadersFirst][L: RawRwLock][L], WriteHold<'a, L>
}

impl<'a, L: RawRwLock, T: ?Sized, R> GenericWriteGuard<'a, L, T, R> {
    mapping!(T => MappedRwLockWriteGuard[L]);

    #[inline]
    fn into_hold(self) -> WriteHold<'a, L> {
        let (lock, held) = self.into_parts();
        // SAFETY: the hold takes over from the guard.
        unsafe { WriteHold::new(lock.raw(), held) }
    }
}

/// Two `map`s must not turn a reference to a local into a guard that outlives it.
///
/// ```compile_fail,E0515
/// # // It compiles with `&7` for `&local`.
/// use localspin::{MappedRwLockReadGuard as Mapped, RwLock, RwLockReadGuard};
///
/// fn dangle(lock: &'static RwLock<()>) -> Mapped<'static, u8> {
///     let local = 7;
///     let short = &local;
///     let first = RwLockReadGuard::map(lock.read(), move |_| &*Box::leak(Box::new(short)));
///     Mapped::map(first, |short| &**short)
/// }
/// ```
///
/// ```compile_fail,E0515
/// # // It compiles with `Box::leak(Box::new(7))` for `&mut local`.
/// use localspin::{MappedRwLockWriteGuard as Mapped, RwLock, RwLockWriteGuard};
///
/// fn dangle(lock: &'static RwLock<()>) -> Mapped<'static, u8> {
///     let mut local = 7;
///     let short = &mut local;
///     let first = RwLockWriteGuard::map(lock.write(), move |_| Box::leak(Box::new(short)));
///     Mapped::map(first, |short| &mut **short)
/// }
/// ```
#[cfg(doctest)]
struct PartsOutliveTheirGuards;
