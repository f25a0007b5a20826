//! A value that is set once.
//!
//! ```text
//!            +-- the initialiser fails --+
//!            v                           |
//!          empty ------------------> running --> complete
//!                                        |
//!                                        +-- it panics --> poisoned
//! ```

use crate::relax::{Spin, Wait};
use crate::sync::AtomicU8;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait::{self, Waiter};
use core::cell::UnsafeCell;
use core::convert::Infallible;
use core::fmt;
use core::marker::PhantomData;
use core::mem::{ManuallyDrop, MaybeUninit};

// Zero, so that a `static` takes no room in the image.
const EMPTY: u8 = 0;
const RUNNING: u8 = 1;
const COMPLETE: u8 = 2;
const POISONED: u8 = 3;

/// A value that the first caller sets, while any others wait with the strategy `R`.
///
/// An initialiser that panics poisons it: the methods that wait then panic too, and the others find
/// no value. An initialiser that waits for its own `Once` deadlocks, and so does an interrupt handler
/// that waits for the initialiser that it interrupted. Use [`irq::Once`](crate::irq::Once) for a value
/// that handlers may be the first to need.
///
/// Waiting takes only plain loads, so a second core can wait before its MMU is on.
///
/// ```
/// use localspin::{once::Once, relax::Loop};
///
/// static CLOCK_HZ: Once<u32, Loop> = Once::new();
///
/// assert_eq!(CLOCK_HZ.get(), None);
/// assert_eq!(*CLOCK_HZ.call_once(|| 48_000_000), 48_000_000);
/// assert_eq!(*CLOCK_HZ.call_once(|| unreachable!()), 48_000_000);
/// ```
pub struct Once<T = (), R = Spin> {
    state: AtomicU8,
    value: UnsafeCell<MaybeUninit<T>>,
    relax: PhantomData<fn() -> R>,
}

// SAFETY: one thread makes the value, all share it, and any may drop it.
unsafe impl<T: Send + Sync, R> Sync for Once<T, R> {}

/// The right to initialise. Dropping it publishes `outcome`.
struct Attempt<'a, R: Wait> {
    state: &'a AtomicU8,
    outcome: u8,
    relax: PhantomData<fn() -> R>,
}

impl<R: Wait> Drop for Attempt<'_, R> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with `get`, `settle` and `begin`.
        wait::store::<R, _>(self.state, self.outcome, Release);
    }
}

impl<T, R: Wait> Once<T, R> {
    /// The value, which `make` makes unless another caller has made it or is making it.
    ///
    /// # Panics
    ///
    /// If this or an earlier initialiser panics.
    #[inline]
    pub fn call_once<F: FnOnce() -> T>(&self, make: F) -> &T {
        let Ok(value) = self.try_call_once(|| Ok::<T, Infallible>(make()));
        value
    }

    /// As [`call_once`](Self::call_once), but after an error the next caller gets to try.
    ///
    /// ```
    /// let port = localspin::Once::new();
    /// assert!(port.try_call_once(|| "eighty".parse::<u16>()).is_err());
    /// assert_eq!(port.try_call_once(|| "80".parse()), Ok(&80));
    /// ```
    #[inline]
    pub fn try_call_once<F: FnOnce() -> Result<T, E>, E>(&self, make: F) -> Result<&T, E> {
        // SAFETY: the closure writes the slot unless it fails.
        unsafe { self.get_or_fill(|slot| make().map(|value| slot.write(value))) }
    }

    /// Sets the value, or gives `value` back if there is one already. It waits for an initialiser
    /// that is running, so there is always a value afterwards.
    ///
    /// ```
    /// let cpus = localspin::Once::new();
    /// assert_eq!(cpus.set(4), Ok(()));
    /// assert_eq!(cpus.set(8), Err(8));
    /// ```
    ///
    /// # Panics
    ///
    /// If an initialiser has panicked.
    #[inline]
    pub fn set(&self, value: T) -> Result<(), T> {
        let Some(mut attempt) = self.begin() else { return Err(value) };
        // SAFETY: the attempt is the sole right to the slot, which is empty.
        unsafe { self.as_mut_ptr().write(value) };
        attempt.outcome = COMPLETE;
        Ok(())
    }

    /// As [`call_once`](Self::call_once), copying `value` straight into place, not via the stack.
    #[inline]
    pub fn init_from_ref(&self, value: &T) -> &T
    where
        T: Copy,
    {
        // SAFETY: the closure writes the slot, which nothing borrows while it is empty.
        let Ok(value) = unsafe {
            self.get_or_fill(|slot| {
                slot.copy_from_nonoverlapping(value, 1);
                Ok::<(), Infallible>(())
            })
        };
        value
    }

    /// Waits until someone has set the value.
    ///
    /// # Panics
    ///
    /// If an initialiser has panicked.
    #[inline]
    pub fn wait(&self) -> &T {
        self.settle(|state| state == COMPLETE);
        // SAFETY: `settle` saw it complete.
        unsafe { &*self.as_mut_ptr() }
    }

    /// As [`get`](Self::get), but waits for an initialiser that is running.
    ///
    /// # Panics
    ///
    /// If an initialiser has panicked.
    #[inline]
    pub fn poll(&self) -> Option<&T> {
        // SAFETY: `settle` saw it complete.
        (self.settle(|state| state != RUNNING) == COMPLETE).then(|| unsafe { &*self.as_mut_ptr() })
    }

    /// Waits for a state that is `ready`, and gives it.
    #[inline]
    fn settle(&self, ready: impl Fn(u8) -> bool) -> u8 {
        let mut waiter = Waiter::<R>::new();
        loop {
            // Acquire: pairs with `Attempt`.
            match self.state.load(Acquire) {
                POISONED => poisoned(),
                state if ready(state) => return state,
                // Not `watch`, which arms `wfe` with an exclusive load: that may abort with the MMU off.
                state => _ = waiter.back_off(&self.state, state, 1),
            }
        }
    }

    /// # Safety
    ///
    /// `fill` initialises the slot that it is given, unless it fails or panics.
    #[inline]
    unsafe fn get_or_fill<E>(&self, fill: impl FnOnce(*mut T) -> Result<(), E>) -> Result<&T, E> {
        if !self.is_completed() {
            self.initialise(fill)?;
        }
        // SAFETY: this thread has filled it or seen it complete.
        Ok(unsafe { &*self.as_mut_ptr() })
    }

    #[cold]
    fn initialise<E>(&self, fill: impl FnOnce(*mut T) -> Result<(), E>) -> Result<(), E> {
        let Some(mut attempt) = self.begin() else { return Ok(()) };
        let result = fill(self.as_mut_ptr());
        attempt.outcome = if result.is_ok() { COMPLETE } else { EMPTY };
        result
    }

    /// Waits for the right to initialise, or gives `None` once there is a value.
    fn begin(&self) -> Option<Attempt<'_, R>> {
        while self.poll().is_none() {
            // Acquire: pairs with a failed `Attempt`, so that initialisers run one after another.
            if self.state.compare_exchange(EMPTY, RUNNING, Acquire, Relaxed).is_ok() {
                return Some(Attempt { state: &self.state, outcome: POISONED, relax: PhantomData });
            }
        }
        None
    }
}

#[cold]
fn poisoned() -> ! {
    panic!("localspin: Once panicked and is poisoned; fix the first panic, or use `try_call_once`")
}

impl<T, R> Once<T, R> {
    /// An empty `Once`.
    #[allow(clippy::declare_interior_mutable_const, reason = "it is for initialising arrays")]
    pub const INIT: Self = Self::new();

    /// An empty `Once`.
    #[inline]
    #[must_use]
    pub const fn new() -> Self {
        let value = UnsafeCell::new(MaybeUninit::uninit());
        Self { state: AtomicU8::new(EMPTY), value, relax: PhantomData }
    }

    /// A `Once` that already holds `value`.
    #[inline]
    pub const fn initialized(value: T) -> Self {
        let value = UnsafeCell::new(MaybeUninit::new(value));
        Self { state: AtomicU8::new(COMPLETE), value, relax: PhantomData }
    }

    /// Whether the value is set. If so, all that its initialiser did is visible to the caller.
    #[inline]
    pub fn is_completed(&self) -> bool {
        // Acquire: pairs with `Attempt`.
        self.state.load(Acquire) == COMPLETE
    }

    /// The value, if it is set. It never waits.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: it is complete, and never written again through a shared borrow.
        self.is_completed().then(|| unsafe { &*self.as_mut_ptr() })
    }

    /// The value, if it is set.
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        // SAFETY: it is complete, and the borrow is exclusive.
        self.is_completed().then(|| unsafe { &mut *self.as_mut_ptr() })
    }

    /// Takes the value out, if it is set.
    #[inline]
    pub fn try_into_inner(self) -> Option<T> {
        // SAFETY: it is complete.
        self.is_completed().then(|| unsafe { self.into_inner_unchecked() })
    }

    /// The value, with no check.
    ///
    /// # Safety
    ///
    /// The value was set, and that happened before this call.
    #[inline]
    pub unsafe fn get_unchecked(&self) -> &T {
        // SAFETY: the caller's promise.
        unsafe { &*self.known_complete() }
    }

    /// The value, with no check.
    ///
    /// # Safety
    ///
    /// The value is set.
    #[inline]
    pub unsafe fn get_mut_unchecked(&mut self) -> &mut T {
        // SAFETY: the caller's promise, and the borrow is exclusive.
        unsafe { &mut *self.known_complete() }
    }

    /// Takes the value out, with no check.
    ///
    /// # Safety
    ///
    /// The value is set.
    #[inline]
    pub unsafe fn into_inner_unchecked(self) -> T {
        // SAFETY: the caller's promise. `self` is not dropped, so the value has one owner.
        unsafe { ManuallyDrop::new(self).known_complete().read() }
    }

    /// A pointer to the value, which is uninitialised until it is set.
    #[inline]
    pub const fn as_mut_ptr(&self) -> *mut T {
        self.value.get().cast()
    }

    #[inline]
    fn known_complete(&self) -> *mut T {
        debug_assert!(self.is_completed(), "localspin: unchecked access to an empty `Once`");
        self.as_mut_ptr()
    }
}

impl<T, R> Drop for Once<T, R> {
    #[inline]
    fn drop(&mut self) {
        if let Some(value) = self.get_mut() {
            // SAFETY: the value is set, and this is its last use.
            unsafe { core::ptr::drop_in_place(value) }
        }
    }
}

standard!(Default for [T, R] Once<T, R>);

impl<T, R> From<T> for Once<T, R> {
    fn from(value: T) -> Self {
        Self::initialized(value)
    }
}

impl<T: fmt::Debug, R> fmt::Debug for Once<T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        describe(f, "Once", self.get())
    }
}

/// Writes the `Debug` text of a value that may not be set.
pub(crate) fn describe(
    f: &mut fmt::Formatter<'_>,
    name: &str,
    value: Option<&impl fmt::Debug>,
) -> fmt::Result {
    match value {
        Some(value) => f.debug_tuple(name).field(value).finish(),
        None => f.debug_tuple(name).field(&format_args!("<uninit>")).finish(),
    }
}
