//! A value that is made on first use.

use crate::once::Once;
use crate::relax::{Spin, Wait};
use core::cell::Cell;
use core::fmt;
use core::ops::{Deref, DerefMut};

/// A value that `F` makes when it is first dereferenced. Other callers wait with the strategy `R`.
///
/// If `F` panics, so does every later use.
///
/// ```
/// use localspin::{lazylock::LazyLock, relax::Loop};
///
/// static SQUARES: LazyLock<[usize; 4], fn() -> [usize; 4], Loop> =
///     LazyLock::new(|| core::array::from_fn(|n| n * n));
/// assert_eq!(SQUARES[3], 9);
/// ```
pub struct LazyLock<T, F = fn() -> T, R = Spin> {
    value: Once<T, R>,
    make: Cell<Option<F>>,
}

// SAFETY: `make` is taken only by the one thread that `Once` lets initialise. Otherwise as `Once`.
unsafe impl<T: Send + Sync, F: Send, R> Sync for LazyLock<T, F, R> {}

impl<T, F, R> LazyLock<T, F, R> {
    /// A value that `make` will make.
    #[inline]
    pub const fn new(make: F) -> Self {
        Self { value: Once::new(), make: Cell::new(Some(make)) }
    }

    /// The value, if it has been made. It never waits.
    ///
    /// ```
    /// use localspin::LazyLock;
    ///
    /// let mut answer = LazyLock::new(|| 41);
    /// assert_eq!(LazyLock::get(&answer), None);
    /// *answer += 1;
    /// assert_eq!(LazyLock::get(&answer), Some(&42));
    /// ```
    #[inline]
    pub fn get(this: &Self) -> Option<&T> {
        this.value.get()
    }

    /// The value, if it has been made.
    #[inline]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        this.value.get_mut()
    }

    /// A pointer to the value, which is uninitialised until first use.
    #[inline]
    pub const fn as_mut_ptr(&self) -> *mut T {
        self.value.as_mut_ptr()
    }
}

impl<T, F: FnOnce() -> T, R: Wait> LazyLock<T, F, R> {
    /// The value, made now if need be. The same as dereferencing.
    #[inline]
    pub fn force(this: &Self) -> &T {
        this.value.call_once(|| this.make.take().expect("`call_once` runs one closure")())
    }

    /// The value, made now if need be. The same as dereferencing mutably.
    #[inline]
    pub fn force_mut(this: &mut Self) -> &mut T {
        Self::force(this);
        // SAFETY: `force` has returned, so the value is set.
        unsafe { this.value.get_mut_unchecked() }
    }
}

impl<T, F: FnOnce() -> T, R: Wait> DerefMut for LazyLock<T, F, R> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        Self::force_mut(self)
    }
}

impl<T, F: FnOnce() -> T, R: Wait> Deref for LazyLock<T, F, R> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        Self::force(self)
    }
}

impl<T: Default, R> Default for LazyLock<T, fn() -> T, R> {
    fn default() -> Self {
        Self::new(T::default)
    }
}

impl<T: fmt::Debug, F, R> fmt::Debug for LazyLock<T, F, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.describe(f, "LazyLock")
    }
}
