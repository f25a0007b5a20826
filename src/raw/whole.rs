//! Lets a lock with padding be freed while its last `unlock` is still returning.
//!
//! A reference that is passed to a function must stay valid until that function returns, except
//! for its bytes that are inside an `UnsafeCell`. The next holder may free a lock as soon as it has
//! been handed over, so all of the lock must be inside cells, padding included. The same goes for
//! each part whose methods hand over. A type that is only atomics asserts that it has no padding.

use core::cell::UnsafeCell;
use core::ops::Deref;
use core::panic::RefUnwindSafe;

/// The fields of a lock, and their padding, in one cell. Reach through it to call a field's method,
/// and give `T` itself no method that hands over.
pub(crate) struct Whole<T>(UnsafeCell<T>);

// SAFETY: it gives out only shared references.
unsafe impl<T: Sync> Sync for Whole<T> {}

impl<T: RefUnwindSafe> RefUnwindSafe for Whole<T> {}

impl<T> Whole<T> {
    pub(crate) const fn new(fields: T) -> Self {
        Self(UnsafeCell::new(fields))
    }
}

impl<T> Deref for Whole<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: nothing makes an exclusive reference from a shared one.
        unsafe { &*self.0.get() }
    }
}
