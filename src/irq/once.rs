//! Values that are set once, with interrupts masked meanwhile.

use super::{MaskGuard, mask};
use crate::guard::OnDrop;
use crate::kernel::Kernel;
use crate::once;
use crate::sync::AtomicUsize;
use crate::sync::Ordering::Relaxed;
use crate::wait::Waiter;
use core::cell::Cell;
use core::convert::Infallible;
use core::fmt;
use core::marker::PhantomData;

/// In `Once::initialiser`. A CPU is one more than its number there.
const NOBODY: usize = 0;

/// A value that is set once, and that interrupt handlers may use too.
///
/// A handler that interrupts the initialiser of a plain [`Once`](crate::Once), and then needs the
/// value, waits for ever. Here the initialiser runs with interrupts masked by the kernel `K`, so that
/// cannot happen. Once the value is set, reading it is one load and masks nothing.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// static CLOCK_HZ: localspin::irq::Once<u32, MyKernel> = localspin::irq::Once::new();
///
/// let hz = CLOCK_HZ.call_once(|| {
///     assert!(interrupts_are_masked());
///     48_000_000
/// });
/// assert!(*hz == 48_000_000 && !interrupts_are_masked());
/// ```
///
/// # Panics
///
/// An initialiser that panics poisons it: the methods that wait then panic too, and the others find
/// no value. They also panic, where they would otherwise hang, if this CPU is running the initialiser.
/// The caller is then the initialiser itself, or a handler that the mask lets through.
pub struct Once<T, K> {
    value: once::Once<T, K>,
    /// The CPU that may initialise. It is claimed before `value` is begun and given up after, so a
    /// handler on that CPU can always tell. Relaxed: `value` does all the ordering. It is not an
    /// `Owner`, whose atomic has no compare-and-swap where that is emulated.
    initialiser: AtomicUsize,
    /// Invariant, since a subtype of `K` may number the CPUs in another way.
    kernel: PhantomData<fn(K) -> K>,
}

impl<T, K> Once<T, K> {
    /// An empty `Once`.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            value: once::Once::new(),
            initialiser: AtomicUsize::new(NOBODY),
            kernel: PhantomData,
        }
    }

    /// A `Once` that already holds `value`.
    pub const fn initialized(value: T) -> Self {
        Self {
            value: once::Once::initialized(value),
            initialiser: AtomicUsize::new(NOBODY),
            kernel: PhantomData,
        }
    }

    /// The value, if it is set. It never waits.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        self.value.get()
    }

    /// The value, if it is set.
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.value.get_mut()
    }

    /// Whether the value is set. If so, all that its initialiser did is visible to the caller.
    #[inline]
    pub fn is_completed(&self) -> bool {
        self.value.is_completed()
    }

    /// Takes the value out, if it is set.
    #[inline]
    pub fn try_into_inner(self) -> Option<T> {
        self.value.try_into_inner()
    }
}

impl<T, K: Kernel> Once<T, K> {
    /// The value, which `make` makes unless another caller has made it or is making it. Interrupts
    /// are masked while this waits, as well as while `make` runs.
    #[inline]
    pub fn call_once(&self, make: impl FnOnce() -> T) -> &T {
        let Ok(value) = self.try_call_once(|| Ok::<T, Infallible>(make()));
        value
    }

    /// As [`call_once`](Self::call_once), but after an error the next caller gets to try.
    #[inline]
    pub fn try_call_once<E>(&self, make: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
        match self.get() {
            Some(value) => Ok(value),
            None => self.initialise(make),
        }
    }

    /// Sets the value, or gives `value` back if there is one already.
    pub fn set(&self, value: T) -> Result<(), T> {
        self.as_initialiser(|| self.value.set(value))
    }

    /// Waits until someone has set the value. It leaves interrupts as they are, so that a handler
    /// on this CPU can be the one to set it.
    pub fn wait(&self) -> &T {
        self.get().unwrap_or_else(|| {
            self.refuse_initialiser(&mask());
            self.value.wait()
        })
    }

    /// As [`get`](Self::get), but waits for an initialiser that is running.
    pub fn poll(&self) -> Option<&T> {
        self.get().or_else(|| {
            self.refuse_initialiser(&mask());
            self.value.poll()
        })
    }

    #[cold]
    fn initialise<E>(&self, make: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
        self.as_initialiser(|| self.value.try_call_once(make))
    }

    /// Runs `step` masked, once this CPU alone may initialise or there is a value.
    fn as_initialiser<U>(&self, step: impl FnOnce() -> U) -> U {
        let (masked, mut waiter) = (mask::<K>(), Waiter::<K>::new());
        while !self.is_completed() {
            let this_cpu = self.refuse_initialiser(&masked);
            if self.initialiser.load(Relaxed) == NOBODY
                && self.initialiser.compare_exchange(NOBODY, this_cpu, Relaxed, Relaxed).is_ok()
            {
                let _disown = OnDrop(|| self.initialiser.store(NOBODY, Relaxed));
                return step();
            }
            let Ok(()) = waiter.poll(1);
        }
        step()
    }

    /// Panics if this CPU is the initialiser, and otherwise gives what would stand for it there.
    fn refuse_initialiser(&self, _: &MaskGuard<K>) -> usize {
        let this_cpu = K::cpu().saturating_add(1);
        assert!(
            self.initialiser.load(Relaxed) != this_cpu,
            "localspin: an irq::Once was waited for on the CPU that is initialising it; use `get` \
             in its initialiser and in non-maskable handlers"
        );
        this_cpu
    }
}

standard!(Default for [T, K] Once<T, K>);

impl<T, K> From<T> for Once<T, K> {
    fn from(value: T) -> Self {
        Self::initialized(value)
    }
}

impl<T: fmt::Debug, K> fmt::Debug for Once<T, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

/// A value that `F` makes, with interrupts masked, when it is first dereferenced.
///
/// Interrupt handlers may use it too. It is built on [`Once`], and panics as that does.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::irq::LazyLock;
///
/// static MADE_MASKED: LazyLock<bool, MyKernel> = LazyLock::new(interrupts_are_masked);
/// assert!(*MADE_MASKED && !interrupts_are_masked());
/// ```
pub struct LazyLock<T, K, F = fn() -> T> {
    value: Once<T, K>,
    make: Cell<Option<F>>,
}

crate::lazylock::lazy_lock!(LazyLock<T, K, F>, LazyLock<T, K>, K: Kernel);
