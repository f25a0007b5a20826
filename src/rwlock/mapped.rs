//! The guards for a part of the value.

use super::GenericWriteGuard;
use crate::guard::{mapped_guard, mapping};
use crate::raw::ReadersFirst;
use core::mem::ManuallyDrop;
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

mapped_guard! {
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
    MappedRwLockReadGuard[L: RawRwLock = ReadersFirst][L: RawRwLock][L], [] Sync, ReadHold<'a, L>
}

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
    MappedRwLockWriteGuard[L: RawRwLock = ReadersFirst][L: RawRwLock][L], [mut] Send, WriteHold<'a, L>
}

impl<'a, L: RawRwLock, T: ?Sized, R> GenericWriteGuard<'a, L, T, R> {
    mapping!([mut] T => MappedRwLockWriteGuard[L]);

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
///
/// Nor may an exclusive guard be coerced to one that accepts a shorter-lived part.
///
/// ```compile_fail
/// # // It compiles with `Read` for `Write`.
/// use localspin::MappedRwLockWriteGuard as Mapped;
///
/// fn shorten<'a>(guard: Mapped<'a, &'static u8>) -> Mapped<'a, &'a u8> {
///     guard
/// }
/// ```
#[cfg(doctest)]
struct PartsOutliveTheirGuards;
