//! `spin`'s names at the crate root. They fix the relax strategy, so that `new` needs no annotation.

use crate::relax::Spin;
use crate::{barrier, lazylock, mutex, once, rwlock};

pub use mutex::{MappedMutexGuard, MutexGuard};
pub use rwlock::{MappedRwLockReadGuard, MappedRwLockWriteGuard, RwLockReadGuard};

/// The default mutex: a value that one CPU or thread at a time can use.
///
/// Make one with `Mutex::new`, which is `const`. `lock` spins until the mutex is free and gives a
/// [`MutexGuard`], through which you reach the value. Dropping the guard unlocks. `try_lock` gives
/// `None` where `lock` would wait. A panic does not poison it.
///
/// ```
/// static COUNT: localspin::Mutex<u32> = localspin::Mutex::new(0);
///
/// let mut count = COUNT.lock();
/// *count += 1;
/// assert!(COUNT.try_lock().is_none());
/// drop(count);
/// assert_eq!(*COUNT.lock(), 1);
/// ```
///
/// # When to use it
///
/// Use it for short sections, in code that interrupt handlers do not share the value with.
///
/// | if | use |
/// | --- | --- |
/// | an interrupt handler locks it too | [`irq::Mutex`](crate::irq::Mutex). With this one, a handler that interrupts the holder spins for ever. |
/// | the holder may be preempted, or may sleep | [`sleep::Mutex`](crate::sleep::Mutex) |
/// | a wait needs a timeout | [`timed::Mutex`](crate::timed::Mutex) |
/// | every byte counts | [`mutex::SpinMutex`], which is one byte and not fair |
/// | waiters must run a function of yours | [`mutex::Mutex`], which takes a [strategy](crate::RelaxStrategy) |
///
/// # Fairness and size
///
/// Waiters are served in order. A newcomer may take a free lock ahead of them, which is faster than
/// moving it to another CPU, but only a bounded number of times, so nobody starves. A waiter that is
/// preempted or interrupted is passed over after a short delay. [`raw::Hybrid`](crate::raw::Hybrid)
/// gives the bounds.
///
/// On a microcontroller it has [no queue](crate::raw::Hybrid#without-the-queue), to save flash. Waiters
/// then have no order, and overtaking is bounded only while at most two callers run at a time.
///
/// The lock is 4 bytes, aligned to 4, and the whole is padded as any struct is: a `Mutex<u8>` or
/// `Mutex<u32>` is 8 bytes. Locking it twice on one thread deadlocks, which
/// [`diagnostics`](crate::diagnostics) can report. The `use_ticket_mutex` feature makes it a ticket lock.
pub type Mutex<T> = mutex::GenericMutex<mutex::DefaultLock, T, Spin>;

/// The default reader-writer lock: a value that many can read at once, or one can write.
///
/// Make one with `RwLock::new`, which is `const`. `read` and `write` spin until they can go in, and
/// give guards. `upgradeable_read` gives a read guard that can become a write guard.
///
/// Like `spin`'s, it is not fair: a steady flow of readers keeps a writer out for ever. In
/// [`rwlock::PhaseFairRwLock`] and [`rwlock::ShardedRwLock`] the two sides take turns.
/// [`rwlock::RwLock`] takes a [strategy](crate::RelaxStrategy).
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
