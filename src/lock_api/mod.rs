//! The locks under `lock_api` 0.4, the version that `spin` and `talc` use.
//!
//! The [raw locks](crate::raw) implement the traits of 0.5. For any of them,
//! [`GenericMutex<L, ()>`](crate::mutex::GenericMutex) implements those of 0.4. So does
//! [`GenericRwLock<L, ()>`](crate::rwlock::GenericRwLock), for a reader-writer lock whose guards
//! carry no state.
//!
//! A panic in a wait or an unlock aborts the program. 0.4 unlocks and relocks behind a live guard (in
//! `unlocked` and `bump`), and unwinding from there would leave that guard on someone else's lock.
//!
//! ```
//! # use lock_api_04 as lock_api;
//! use localspin::{mutex::GenericMutex, raw::Mcs};
//!
//! static COUNT: lock_api::Mutex<GenericMutex<Mcs, ()>, u32> = lock_api::Mutex::new(0);
//! *COUNT.lock() += 1;
//! assert_eq!(*COUNT.lock(), 1);
//! ```

mod mutex;
mod rwlock;

/// A `GuardMarker` for the raw lock `L`, whose own guard is `G`.
///
/// 0.4's mapped guards are `Send` whenever their marker is, although they borrow the lock. So this
/// is `Send` only if the lock is `Sync` too.
///
/// ```compile_fail,E0277
/// # // It compiles with `bool` for `core::cell::Cell<bool>`.
/// use localspin::{mutex::GenericMutex, raw::lock_api::{GuardSend, RawMutex}};
///
/// struct Local(core::marker::PhantomData<core::cell::Cell<bool>>);
///
/// unsafe impl RawMutex for Local {
///     const INIT: Self = Self(core::marker::PhantomData);
///     type Guard = GuardSend;
///     fn lock(&self) -> GuardSend { todo!() }
///     fn try_lock(&self) -> Option<GuardSend> { todo!() }
///     unsafe fn unlock(&self, _: GuardSend) {}
///     fn is_locked(&self) -> bool { todo!() }
/// }
///
/// fn send<T: Send>() {}
/// send::<lock_api_04::MappedMutexGuard<'_, GenericMutex<Local, ()>, u8>>();
/// ```
mod marker {
    #[allow(missing_debug_implementations, reason = "it cannot be named outside")]
    pub struct Marker<L, G>(core::marker::PhantomData<(*const L, G)>);

    // SAFETY: it holds nothing, and stands for a `&L` and a `G`.
    unsafe impl<L: Sync, G: Send> Send for Marker<L, G> {}
    // SAFETY: as above.
    unsafe impl<L: Sync, G: Sync> Sync for Marker<L, G> {}
}

#[inline]
fn unwound() {
    panic!(
        "localspin: cannot unwind from a lock under lock_api 0.4; keep its hooks and clock from \
         panicking, or use the lock directly"
    );
}

/// `lock_api`'s mutex over [`crate::Mutex`].
///
/// ```
/// use localspin::lock_api::{MappedMutexGuard, Mutex, MutexGuard};
///
/// let pair = Mutex::new((1, 2));
/// let second: MappedMutexGuard<'_, u8> = MutexGuard::map(pair.lock(), |pair| &mut pair.1);
/// assert_eq!(*second, 2);
/// ```
pub type Mutex<T> = lock_api_04::Mutex<crate::Mutex<()>, T>;

/// The guard of a [`Mutex`], which has the example.
pub type MutexGuard<'a, T> = lock_api_04::MutexGuard<'a, crate::Mutex<()>, T>;

/// A guard for a part of the value in a [`Mutex`], which has the example.
pub type MappedMutexGuard<'a, T> = lock_api_04::MappedMutexGuard<'a, crate::Mutex<()>, T>;

/// `lock_api`'s reader-writer lock over [`crate::RwLock`].
///
/// ```
/// use localspin::lock_api::*;
///
/// let pair = RwLock::new((1, 2));
/// let looking: RwLockUpgradableReadGuard<'_, _> = pair.upgradable_read();
/// let writing: RwLockWriteGuard<'_, _> = RwLockUpgradableReadGuard::upgrade(looking);
/// let mut first: MappedRwLockWriteGuard<'_, u8> = RwLockWriteGuard::map(writing, |p| &mut p.0);
/// *first = 3;
/// drop(first);
///
/// let first: MappedRwLockReadGuard<'_, u8> = RwLockReadGuard::map(pair.read(), |p| &p.0);
/// assert_eq!(*first, 3);
/// ```
pub type RwLock<T> = lock_api_04::RwLock<crate::RwLock<()>, T>;

/// The read guard of an [`RwLock`], which has the example.
pub type RwLockReadGuard<'a, T> = lock_api_04::RwLockReadGuard<'a, crate::RwLock<()>, T>;

/// The write guard of an [`RwLock`], which has the example.
pub type RwLockWriteGuard<'a, T> = lock_api_04::RwLockWriteGuard<'a, crate::RwLock<()>, T>;

/// The upgradable guard of an [`RwLock`], which has the example.
pub type RwLockUpgradableReadGuard<'a, T> =
    lock_api_04::RwLockUpgradableReadGuard<'a, crate::RwLock<()>, T>;

/// A read guard for a part of the value in an [`RwLock`], which has the example.
pub type MappedRwLockReadGuard<'a, T> =
    lock_api_04::MappedRwLockReadGuard<'a, crate::RwLock<()>, T>;

/// A write guard for a part of the value in an [`RwLock`], which has the example.
pub type MappedRwLockWriteGuard<'a, T> =
    lock_api_04::MappedRwLockWriteGuard<'a, crate::RwLock<()>, T>;
