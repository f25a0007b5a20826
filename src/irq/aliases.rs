//! The layers, with data in them.

use super::{Masked, NoPreempt, OwnerChecked};
use crate::kernel::Kernel;
use crate::mutex::{GenericMutex, GenericMutexGuard};
use crate::raw::{Hybrid, ReadersFirst};
use crate::rwlock::{GenericReadGuard, GenericRwLock, GenericUpgradableGuard, GenericWriteGuard};
use lock_api::RawMutex;

/// A mutex that interrupt handlers may take too, because it masks interrupts while it is held.
///
/// Make one with `Mutex::new`, which is `const`. `lock` masks interrupts, spins until the mutex is
/// free, and gives a [`MutexGuard`], through which you reach the value. Dropping the guard unlocks, and
/// then puts the interrupts back as they were. `try_lock` gives `None` where `lock` would wait.
///
/// `K` is your [`Kernel`], which says how to mask and which CPU is running:
///
/// ```no_run
/// use localspin::irq;
/// use localspin::kernel::{Interrupts, Kernel};
///
/// struct Os;
///
/// // SAFETY: this kernel runs in ring 0, on one CPU. It switches no task while masked, and drops no
/// // guard inside a masked section that it made in another way.
/// unsafe impl Kernel for Os {
/// #   #[cfg(target_arch = "x86_64")]
///     const INTERRUPTS: Option<Interrupts> = Some(Interrupts::X86);
///
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// # #[cfg(target_arch = "x86_64")] {
/// static TICKS: irq::Mutex<u64, Os> = irq::Mutex::new(0);
///
/// *TICKS.lock() += 1;
/// # }
/// ```
///
/// - [`lock_during`](GenericMutex::lock_during) takes a closure instead. Prefer it in async code, and
///   beside another crate's critical section.
/// - Guards may be dropped in any order. The CPU stays masked until its last one has gone. They are
///   not `Send`.
/// - It is as fair as [`Mutex`](crate::Mutex) and the same size. Waiters are masked too.
/// - A task that is switched out while it holds a guard needs [`across_switch`](super::across_switch).
/// - It does not call the [preemption hooks](Kernel::PREEMPTION). [`MaskedNoPreemptMutex`] does.
/// - Locking it twice on one CPU hangs. [`OwnerCheckedMutex`] panics instead.
///
/// `L` is the raw lock. If you name one, give it the strategy `K`, as in `QSpin<K>`. Otherwise its
/// waiters do not run [`Kernel::POLL`], and it does not use [`Kernel::TABLES`].
pub type Mutex<T, K, L = Hybrid<K>> = GenericMutex<Masked<L, K>, T>;

/// A reader-writer lock that interrupt handlers may take too. Readers mask as well as writers.
///
/// With the default `L`, readers can starve a writer. With [`PhaseFair`](crate::raw::PhaseFair)
/// instead, they cannot.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// static ROUTES: localspin::irq::RwLock<u32, MyKernel> = localspin::irq::RwLock::new(0);
///
/// *ROUTES.write() = 7;
/// let routes = ROUTES.read();
/// assert!(*routes == 7 && interrupts_are_masked());
/// ```
pub type RwLock<T, K, L = ReadersFirst<K>> = GenericRwLock<Masked<L, K>, T>;

/// A mutex whose holder is not preempted: the raw lock `L` under [`NoPreempt`].
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::irq::NoPreemptMutex;
///
/// static OPEN_FILES: NoPreemptMutex<u32, MyKernel> = NoPreemptMutex::new(0);
/// *OPEN_FILES.lock() += 1;
/// assert_eq!(*OPEN_FILES.lock(), 1);
/// ```
pub type NoPreemptMutex<T, K, L = Hybrid<K>> = GenericMutex<NoPreempt<L, K>, T>;

/// A mutex that masks interrupts and also turns preemption off, for a kernel that asks its preemption
/// count whether it may sleep. The hook that turns preemption back on runs after unmasking.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::irq::MaskedNoPreemptMutex;
///
/// static TIMERS: MaskedNoPreemptMutex<u32, MyKernel> = MaskedNoPreemptMutex::new(0);
///
/// let timers = TIMERS.lock();
/// assert!(*timers == 0 && interrupts_are_masked());
/// ```
pub type MaskedNoPreemptMutex<T, K, L = Hybrid<K>> = GenericMutex<Both<L, K>, T>;

/// The reader-writer form of [`MaskedNoPreemptMutex`].
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::irq::MaskedNoPreemptRwLock;
///
/// static MOUNTS: MaskedNoPreemptRwLock<u32, MyKernel> = MaskedNoPreemptRwLock::new(0);
///
/// *MOUNTS.write() = 2;
/// assert_eq!(*MOUNTS.read(), 2);
/// ```
pub type MaskedNoPreemptRwLock<T, K, L = ReadersFirst<K>> = GenericRwLock<Both<L, K>, T>;

/// In this order a lone guard's hook need not be put off.
type Both<L, K> = NoPreempt<Masked<L, K>, K>;

/// A [`Mutex`] that knows which CPU holds it, and panics if that CPU locks it again. It is one word
/// larger: see [`OwnerChecked`].
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::irq::OwnerCheckedMutex;
///
/// static RUN_QUEUE: OwnerCheckedMutex<u32, MyKernel> = OwnerCheckedMutex::new(0);
///
/// let queue = RUN_QUEUE.lock();
/// assert!(RUN_QUEUE.is_held_by_this_cpu());
/// drop(queue);
/// assert!(!RUN_QUEUE.is_held_by_this_cpu());
/// ```
pub type OwnerCheckedMutex<T, K, L = Hybrid<K>> = GenericMutex<OwnerChecked<L, K>, T>;

impl<T: ?Sized, K: Kernel, L: RawMutex> OwnerCheckedMutex<T, K, L> {
    /// Whether the calling CPU holds the lock. Unlike `is_locked`, the answer cannot be stale.
    #[inline]
    pub fn is_held_by_this_cpu(&self) -> bool {
        self.raw().is_held_by_this_cpu()
    }
}

/// The guard of a [`Mutex`] with the same parameters.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::irq::{Mutex, MutexGuard};
///
/// static TICKS: Mutex<u64, MyKernel> = Mutex::new(0);
///
/// fn ticks() -> MutexGuard<'static, u64, MyKernel> {
///     TICKS.lock()
/// }
///
/// assert_eq!(*ticks(), 0);
/// ```
pub type MutexGuard<'a, T, K, L = Hybrid<K>> = GenericMutexGuard<'a, Masked<L, K>, T>;

/// The guard of a [`NoPreemptMutex`] with the same parameters.
pub type NoPreemptMutexGuard<'a, T, K, L = Hybrid<K>> = GenericMutexGuard<'a, NoPreempt<L, K>, T>;

/// The guard of a [`MaskedNoPreemptMutex`] with the same parameters.
pub type MaskedNoPreemptMutexGuard<'a, T, K, L = Hybrid<K>> = GenericMutexGuard<'a, Both<L, K>, T>;

/// The guard of an [`OwnerCheckedMutex`] with the same parameters.
pub type OwnerCheckedMutexGuard<'a, T, K, L = Hybrid<K>> =
    GenericMutexGuard<'a, OwnerChecked<L, K>, T>;

/// The read guard of an [`RwLock`] with the same parameters.
pub type RwLockReadGuard<'a, T, K, L = ReadersFirst<K>> = GenericReadGuard<'a, Masked<L, K>, T>;

/// The write guard of an [`RwLock`] with the same parameters.
pub type RwLockWriteGuard<'a, T, K, L = ReadersFirst<K>> = GenericWriteGuard<'a, Masked<L, K>, T>;

/// The upgradable guard of an [`RwLock`] with the same parameters.
pub type RwLockUpgradableGuard<'a, T, K, L = ReadersFirst<K>> =
    GenericUpgradableGuard<'a, Masked<L, K>, T>;

/// The read guard of a [`MaskedNoPreemptRwLock`] with the same parameters.
pub type MaskedNoPreemptRwLockReadGuard<'a, T, K, L = ReadersFirst<K>> =
    GenericReadGuard<'a, Both<L, K>, T>;

/// The write guard of a [`MaskedNoPreemptRwLock`] with the same parameters.
pub type MaskedNoPreemptRwLockWriteGuard<'a, T, K, L = ReadersFirst<K>> =
    GenericWriteGuard<'a, Both<L, K>, T>;

/// The upgradable guard of a [`MaskedNoPreemptRwLock`] with the same parameters.
pub type MaskedNoPreemptRwLockUpgradableGuard<'a, T, K, L = ReadersFirst<K>> =
    GenericUpgradableGuard<'a, Both<L, K>, T>;
