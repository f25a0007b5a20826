//! `spin`'s names at the crate root. They fix the relax strategy, so that `new` needs no annotation.

use crate::{barrier, lazylock, mutex, once, rwlock};

pub use mutex::{MappedMutexGuard, MutexGuard};
pub use rwlock::{MappedRwLockReadGuard, MappedRwLockWriteGuard, RwLockReadGuard};

/// The default mutex. [`mutex::GenericMutex`] has its methods, and [`mutex::Mutex`] takes a strategy.
///
/// ```
/// static COUNT: localspin::Mutex<u32> = localspin::Mutex::new(0);
///
/// *COUNT.lock() += 1;
/// assert_eq!(*COUNT.lock(), 1);
/// ```
pub type Mutex<T> = mutex::Mutex<T>;

/// The default reader-writer lock. [`rwlock::GenericRwLock`] has its methods, and
/// [`rwlock::RwLock`] takes a strategy.
///
/// ```
/// static ROUTES: localspin::RwLock<[u8; 2]> = localspin::RwLock::new([0; 2]);
///
/// ROUTES.write()[1] = 7;
/// assert_eq!(*ROUTES.read(), [0, 7]);
/// ```
pub type RwLock<T> = rwlock::RwLock<T>;

/// The write guard of an [`RwLock`].
///
/// ```
/// let lock = localspin::RwLock::new(1);
/// *localspin::RwLockWriteGuard::leak(lock.write()) = 2;
/// assert_eq!(lock.into_inner(), 2);
/// ```
pub type RwLockWriteGuard<'a, T> = rwlock::RwLockWriteGuard<'a, T>;

/// The upgradable guard of an [`RwLock`].
///
/// ```
/// let lock = localspin::RwLock::new(1);
/// let guard: localspin::RwLockUpgradableGuard<'_, u8> = lock.upgradeable_read();
/// assert_eq!(*guard.upgrade(), 1);
/// ```
pub type RwLockUpgradableGuard<'a, T> = rwlock::RwLockUpgradableGuard<'a, T>;

/// A value that is set once. [`once::Once`] has its methods, and takes a strategy.
///
/// ```
/// static CPUS: localspin::Once<usize> = localspin::Once::new();
/// assert_eq!(*CPUS.call_once(|| 4), 4);
/// ```
pub type Once<T = ()> = once::Once<T>;

/// A value that is made on first use. [`lazylock::LazyLock`] has its methods, and takes a strategy.
///
/// ```
/// static NAME: localspin::LazyLock<String> = localspin::LazyLock::new(|| "uart".repeat(2));
/// assert_eq!(NAME.len(), 8);
/// ```
pub type LazyLock<T, F = fn() -> T> = lazylock::LazyLock<T, F>;

/// [`LazyLock`], under its name in `spin` 0.9 and 0.10.
///
/// ```
/// static ANSWER: localspin::Lazy<u8> = localspin::Lazy::new(|| 6 * 7);
/// assert_eq!(*ANSWER, 42);
/// ```
pub type Lazy<T, F = fn() -> T> = LazyLock<T, F>;

/// [`barrier::Barrier`] with the default wait strategy, so that `Barrier::new` needs no annotation.
///
/// ```
/// assert!(localspin::Barrier::new(1).wait().is_leader());
/// ```
pub type Barrier = barrier::Barrier;
