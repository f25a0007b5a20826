//! Lets a lock with padding be freed while its last `unlock` is still returning.
//!
//! A reference that is passed to a function must stay valid until that function returns, except
//! for its bytes that are inside an `UnsafeCell`. The next holder may free a lock as soon as it has
//! been handed over, so all of the lock must be inside cells, padding included. The same goes for
//! each part whose methods hand over. A type that is only atomics asserts that it has no padding.

use core::cell::UnsafeCell;
use core::fmt;
use core::ops::Deref;
use core::panic::RefUnwindSafe;

/// The fields of a lock, and their padding, in one cell that is at least as aligned as an `A`. Reach
/// through it to call a field's method, and give a `T` with padding no method that hands over.
#[repr(transparent)]
pub(crate) struct Whole<T, A = ()>(UnsafeCell<Aligned<T, A>>);

#[repr(C)]
struct Aligned<T, A>(T, [A; 0]);

// SAFETY: it gives out only shared references to the `T`, and has no `A`.
unsafe impl<T: Sync, A> Sync for Whole<T, A> {}

impl<T: RefUnwindSafe, A> RefUnwindSafe for Whole<T, A> {}

impl<T, A> Whole<T, A> {
    pub(crate) const fn new(fields: T) -> Self {
        Self(UnsafeCell::new(Aligned(fields, [])))
    }

    #[inline(always)]
    pub(crate) const fn contents(&self) -> &T {
        // SAFETY: nothing makes an exclusive reference from a shared one.
        unsafe { &(*self.0.get()).0 }
    }

    #[cfg(feature = "diagnostics")]
    pub(crate) const fn contents_mut(&mut self) -> &mut T {
        &mut self.0.get_mut().0
    }
}

impl<T, A> Deref for Whole<T, A> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.contents()
    }
}

impl<T: fmt::Debug, A> fmt::Debug for Whole<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
