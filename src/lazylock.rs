//! A value that is made on first use.

use crate::once::Once;
use crate::relax::{Spin, Wait};
use core::cell::Cell;

/// A value that `F` makes when it is first dereferenced. Other callers wait with the strategy `R`.
///
/// If `F` panics, so does every later use.
///
/// ```
/// use localspin::{lazylock::LazyLock, relax::Loop};
///
/// static SQUARES: LazyLock<[usize; 4], fn() -> [usize; 4], Loop> =
///     LazyLock::new(|| core::array::from_fn(|n| n * n));
/// assert_eq!(LazyLock::get(&SQUARES), None);
/// assert_eq!(SQUARES[3], 9);
/// ```
pub struct LazyLock<T, F = fn() -> T, R = Spin> {
    value: Once<T, R>,
    make: Cell<Option<F>>,
}

impl<T, F, R> LazyLock<T, F, R> {
    /// A pointer to the value, which is uninitialised until first use.
    #[inline]
    pub const fn as_mut_ptr(&self) -> *mut T {
        self.value.as_mut_ptr()
    }
}

/// Gives its methods to a `LazyLock` whose fields are `value`, of the `Once` in scope, and `make`.
/// `$default` is the type with a plain function for `F`.
macro_rules! lazy_lock {
    ($lazy:ty, $default:ty, $w:ident: $waits:path) => {
        // SAFETY: `make` is taken only by the one thread that `Once` lets initialise. Otherwise as `Once`.
        unsafe impl<T: Send + Sync, F: Send, $w> Sync for $lazy {}

        impl<T, F, $w> $lazy {
            /// A value that `make` will make.
            #[inline]
            pub const fn new(make: F) -> Self {
                Self { value: Once::new(), make: Cell::new(Some(make)) }
            }

            /// The value, if it has been made. It never waits.
            #[inline]
            pub fn get(this: &Self) -> Option<&T> {
                this.value.get()
            }

            /// The value, if it has been made.
            #[inline]
            pub fn get_mut(this: &mut Self) -> Option<&mut T> {
                this.value.get_mut()
            }
        }

        impl<T, F: FnOnce() -> T, $w: $waits> $lazy {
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
                unsafe { this.value.get_mut().unwrap_unchecked() }
            }
        }

        impl<T, F: FnOnce() -> T, $w: $waits> core::ops::Deref for $lazy {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                Self::force(self)
            }
        }

        impl<T, F: FnOnce() -> T, $w: $waits> core::ops::DerefMut for $lazy {
            #[inline]
            fn deref_mut(&mut self) -> &mut T {
                Self::force_mut(self)
            }
        }

        impl<T: Default, $w> Default for $default {
            fn default() -> Self {
                Self::new(T::default)
            }
        }

        impl<T: core::fmt::Debug, F, $w> core::fmt::Debug for $lazy {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                $crate::once::describe(f, "LazyLock", self.value.get())
            }
        }
    };
}
pub(crate) use lazy_lock;

lazy_lock!(LazyLock<T, F, R>, LazyLock<T, fn() -> T, R>, R: Wait);
