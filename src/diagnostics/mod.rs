//! Hangs that explain themselves.
//!
//! Take the locks from `localspin::checked`, or wrap any raw lock in [`Checked`], and give the kernel a
//! handler in [`Kernel::DIAGNOSTICS`]. With the `diagnostics` feature, the handler gets a [`Report`] of
//! each self-deadlock and lock-order inversion. Without it, `Checked<L, K>` is `L` in size and code, so it
//! can stay in the source.
//!
//! The other checks are off until the kernel's [`Diagnostics`] asks for them:
//!
//! | setting | finds |
//! | --- | --- |
//! | [`by_class`](Diagnostics::by_class) | inversions between kinds of lock, whichever single locks took part |
//! | [`interrupts`](Diagnostics::interrupts) | a lock that is taken both in a handler and with interrupts on |
//! | [`sleeps`](Diagnostics::sleeps) | a call that may sleep, under a spin lock or with interrupts masked |
//! | `long_waits` | a wait that reaches a time limit |
//!
//! `docs/diagnostics.md` is the guide, and lists what the checks cannot see.

mod settings;
mod tables;
with_cas! {
    mod wrappers;
    pub(crate) use wrappers::{introduce, parts};
}

cfg_if::cfg_if! {
    if #[cfg(feature = "diagnostics")] {
        mod on;
        use on as tracking;
    } else {
        mod off;
        use off as tracking;
    }
}

pub use crate::kernel::reporting::{Class, Cycle, Diagnostics, InterruptState, Link, Report, Site};
pub use tables::Tables;

#[cfg(feature = "diagnostics")]
pub(crate) use tracking::Origin;

use crate::kernel::{Kernel, reporting};
use crate::layer::{Bracket, layer};
use core::panic::Location;

/// The raw mutex or reader-writer lock `L`, reporting to the handler in [`Kernel::DIAGNOSTICS`].
///
/// It takes and releases `L` as the caller would have, so fairness is unchanged. Give `L` the
/// strategy `K`, and a waiter reports its own long wait while it lasts. Otherwise, or if the waiter
/// is asleep, the report comes from [`watchdog`] or when the waiter has got and released the lock.
///
/// Put it inside the other layers, as in `Masked<Checked<QSpin<K>, K>, K>`.
///
/// ```
#[doc = include_str!("../irq/example_kernel.txt")]
/// use localspin::{diagnostics::Checked, mutex::GenericMutex, raw::Mcs};
///
/// type Mutex<T> = GenericMutex<Checked<Mcs<MyKernel>, MyKernel>, T>;
/// static FILES: Mutex<()> = Mutex::new(());
/// static PAGES: Mutex<()> = Mutex::new(());
///
/// drop((FILES.lock(), PAGES.lock()));
/// // With the feature, taking the two the other way round is now reported.
/// ```
///
/// With or without the feature, it does not compile unless the kernel sets a handler:
///
/// ```compile_fail,E0080
/// # // It compiles with `Ttas` for `Checked<Ttas, Bare>`.
/// use localspin::{diagnostics::Checked, kernel::Kernel, mutex::GenericMutex, raw::Ttas};
///
/// struct Bare;
///
/// unsafe impl Kernel for Bare {
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// static LOCK: GenericMutex<Checked<Ttas, Bare>, ()> = GenericMutex::new(());
/// ```
// The tracker comes first so that it can tell where the whole lock is.
#[cfg_attr(feature = "diagnostics", repr(C))]
pub struct Checked<L, K> {
    bracket: tracking::Tracker<L, K>,
    inner: tracking::Inner<L>,
}

layer!(@traits Checked, tracking::Tracked<K>);

impl<L, K: Kernel> Checked<L, K> {
    /// Puts the layer over `inner`. The lock's [`Class`] is the place of this call.
    #[must_use]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub const fn new(inner: L) -> Self {
        let mut lock = Self { bracket: Bracket::INIT, inner: tracking::wrap(inner) };
        lock.bracket.set_class(Class::MadeAt(Location::caller()));
        lock
    }

    /// Puts the lock in the [`Class`] called `name`. The crate's own mutexes and reader-writer locks
    /// have a constructor of this name, which is shorter.
    ///
    /// ```
    #[doc = include_str!("../irq/example_kernel.txt")]
    /// use localspin::{diagnostics::Checked, raw::Hybrid, raw::lock_api::Mutex};
    ///
    /// static ROOT: Mutex<Checked<Hybrid, MyKernel>, u32> =
    ///     Mutex::from_raw(Checked::new(Hybrid::new()).named("inode"), 0);
    /// ```
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.bracket.set_class(Class::Named(name));
        self
    }

    /// Says that `L` is not a spin lock: its waiters sleep, and so its holder may. The crate's own
    /// locks that sleep or yield say so themselves, when `L` calls their `is_locked`.
    #[must_use]
    pub const fn sleeping(mut self) -> Self {
        self.bracket.set_sleeping();
        self
    }

    /// The lock inside. Taking it directly goes round the layer.
    pub const fn inner(&self) -> &L {
        tracking::unwrap(&self.inner)
    }
}

impl<L, K> Checked<L, K> {
    /// How busy the lock has been. `None` without the `diagnostics` feature.
    pub fn contention(&self) -> Option<Contention> {
        self.bracket.contention()
    }
}

/// One lock's counts since it was made. Both wrap.
///
/// ```
#[doc = include_str!("../irq/example_kernel.txt")]
/// use localspin::{diagnostics::Checked, irq, raw::Hybrid};
///
/// let lock = irq::Mutex::<(), MyKernel, Checked<Hybrid<MyKernel>, MyKernel>>::new(());
/// let _held = lock.lock();
/// assert!(lock.try_lock().is_none());
///
/// if let Some(counts) = lock.raw().inner().contention() {
///     assert_eq!((counts.attempts, counts.contended), (2, 1));
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contention {
    /// Calls that tried to take it, whether or not they did.
    pub attempts: usize,
    /// Those that found it held against them on arrival.
    pub contended: usize,
}

/// Reports each wait, on any CPU, that is past its time limit and has not been reported yet. Call it
/// from a timer to hear of waiters that do not run `K`'s wait loop.
///
/// It covers all of this image's kernels that share `K`'s tables. Each wait is judged by its own
/// kernel's clock and limit, and goes to that kernel's handler.
///
/// Without the `diagnostics` feature it does nothing.
#[inline]
pub fn watchdog<K: Kernel>() {
    tracking::watchdog(const { &Diagnostics::of::<K>() }, K::cpu);
}

/// Runs `take`, in which a lock may be taken under another of its [class](Diagnostics::by_class).
///
/// The two are still ordered as single locks, so taking the same two the other way round is reported.
/// It is used as [`child`] is.
#[inline]
pub fn nested<K: Kernel, T>(take: impl FnOnce() -> T) -> T {
    let _leave = tracking::give::<K>(Leave::Nested);
    take()
}

/// As [`nested`], but the two are not ordered as single locks: the caller vouches that parents are
/// always locked before their children. It is for locks that are reused in other roles, as in a cache.
///
/// Orders with locks of other classes are checked as usual.
///
/// ```
#[doc = include_str!("../irq/example_kernel.txt")]
/// use localspin::{checked::Mutex, diagnostics::child};
///
/// let slots = [const { Mutex::<(), MyKernel>::new(()) }; 2];
/// drop((slots[0].lock(), child::<MyKernel, _>(|| slots[1].lock())));
/// // Later, the slots hold other inodes.
/// drop((slots[1].lock(), child::<MyKernel, _>(|| slots[0].lock())));
/// ```
#[inline]
pub fn child<K: Kernel, T>(take: impl FnOnce() -> T) -> T {
    let _leave = tracking::give::<K>(Leave::Child);
    take()
}

/// Runs `take`, which takes a lock that nobody else can reach, such as a new task's. That cannot wait,
/// so it is checked as a `try_lock` is: it may be under any lock.
///
/// ```
#[doc = include_str!("../irq/example_kernel.txt")]
/// use localspin::{checked::Mutex, diagnostics::unshared};
///
/// let [parent, new] = [const { Mutex::<(), MyKernel>::named("task", ()) }; 2];
/// let files = Mutex::<(), MyKernel>::named("files", ());
/// drop((parent.lock(), files.lock(), unshared::<MyKernel, _>(|| new.lock())));
/// ```
#[inline]
pub fn unshared<K: Kernel, T>(take: impl FnOnce() -> T) -> T {
    let _leave = tracking::give::<K>(Leave::Unshared);
    take()
}

/// What the caller has vouched for. Each allows more than the one before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Leave {
    #[cfg(feature = "diagnostics")]
    None,
    Nested,
    Child,
    Unshared,
}

/// Says that the caller may sleep, which is [reported](Diagnostics::sleeps) if it holds a checked spin
/// lock or has interrupts masked. Call it at the start of the kernel's own functions that can sleep.
///
/// ```
#[doc = include_str!("../irq/example_kernel.txt")]
/// #[track_caller]
/// fn read_block() {
///     localspin::diagnostics::might_sleep::<MyKernel>();
///     // Start the transfer, and sleep until it ends.
/// }
///
/// read_block();
/// ```
#[inline]
#[cfg_attr(feature = "diagnostics", track_caller)]
pub fn might_sleep<K: Kernel>() {
    reporting::before_sleep::<K>(Location::caller(), None);
}
