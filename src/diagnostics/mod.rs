//! Hangs that explain themselves.
//!
//! Wrap a raw lock in [`Checked`], and give the kernel a handler in [`Kernel::DIAGNOSTICS`]. With
//! the `diagnostics` feature, the handler gets a [`Report`] of each self-deadlock, lock-order
//! inversion and long wait. Without it, `Checked<L, K>` is `L` in size and code, so it can stay in
//! the source.
//!
//! # Limits
//!
//! - A lock counts as held by the [context](Diagnostics::context) that took it, even after its guard
//!   is sent elsewhere or forgotten.
//! - A hold is on record from just after the lock is taken until just before it is released. A handler
//!   that deadlocks by interrupting in the few instructions outside that is reported only as a long
//!   wait.
//! - Orders are between single locks, not kinds of lock, and reads count like writes. An attempt that
//!   can fail sets no order, since it cannot deadlock.
//! - The tables are static. They hold 15 locks for each of about `LOCALSPIN_CPUS` contexts and the
//!   latest 1,024 or so orders, or 7 and 64 on a microcontroller. A cycle is followed through 32
//!   locks. Overflow can lose a report, but does not make one up.

with_cas! {
    mod long_waits;
    mod made;

    #[allow(unused_imports)]
    pub(crate) use made::{new_mutex, new_rwlock};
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

pub use crate::kernel::reporting::{Diagnostics, Report, Site};

use crate::kernel::Kernel;
use crate::layer::layer;

/// The raw mutex or reader-writer lock `L`, reporting to the handler in [`Kernel::DIAGNOSTICS`].
///
/// It takes and releases `L` exactly as the caller would have, so fairness is unchanged. Give `L` the
/// strategy `K`, and a waiter reports its own long wait while it lasts. Otherwise, or if the waiter
/// is asleep, the report comes from [`watchdog`] or when the waiter has got and released the lock.
///
/// Put it inside the other layers, as in `Masked<Checked<QSpin<K>, K>, K>`.
///
/// ```
/// use localspin::diagnostics::{Checked, Diagnostics};
/// use localspin::{kernel::Kernel, mutex::GenericMutex, raw::Hybrid};
///
/// struct MyKernel;
///
/// // SAFETY: it sets neither `INTERRUPTS` nor `PREEMPTION`.
/// unsafe impl Kernel for MyKernel {
///     const DIAGNOSTICS: Option<Diagnostics> = Some(Diagnostics::new(|report| println!("{report}")));
///
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// type Mutex<T> = GenericMutex<Checked<Hybrid<MyKernel>, MyKernel>, T>;
/// static FILES: Mutex<()> = Mutex::new(());
/// static PAGES: Mutex<()> = Mutex::new(());
///
/// drop((FILES.lock(), PAGES.lock()));
/// drop((PAGES.lock(), FILES.lock())); // With the feature: "lock-order inversion: ..."
/// ```
///
/// With or without the feature, it does not compile unless the kernel sets a handler:
///
/// ```compile_fail,E0080
/// use localspin::{diagnostics::Checked, kernel::Kernel, raw::Ttas};
///
/// struct Bare;
///
/// unsafe impl Kernel for Bare {
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// static LOCK: lock_api::Mutex<Checked<Ttas, Bare>, ()> = lock_api::Mutex::new(());
/// ```
pub struct Checked<L, K> {
    inner: L,
    bracket: tracking::Tracker<K>,
}

layer!(Checked, tracking::Tracked<K>);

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

/// Reports each wait, on any CPU, that is past the [threshold](Diagnostics::long_waits) and has not
/// been reported yet. Call it from a timer to hear of waiters that do not run `K`'s wait loop.
///
/// Without the `diagnostics` feature it does nothing.
#[inline]
pub fn watchdog<K: Kernel>() {
    tracking::watchdog(const { Diagnostics::of::<K>() }, K::cpu);
}
