//! The atomics facade: the only module that knows whether the code runs on hardware or in a checker.
//!
//! `tests/loom` and `tests/sim` compile this library with `--cfg localspin_model` and a crate named
//! `localspin_model`, which stands in for both `portable_atomic` and [`crate::arch`]. So the rest of
//! the library uses only `new`, `from_ptr`, `load`, `store`, `swap`, `compare_exchange`,
//! `compare_exchange_weak` and `fetch_{add, sub, and, or, update}`, and never relies on an atomic's layout.

pub(crate) mod plain;

cfg_if::cfg_if! {
    if #[cfg(localspin_model)] {
        pub(crate) use localspin_model::{self as atomic, self as machine};
    } else {
        pub(crate) use {crate::arch as machine, portable_atomic as atomic};
    }
}

pub(crate) use atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicUsize};
#[allow(unused_imports, reason = "which are used depends on the target and features")]
pub(crate) use atomic::{compiler_fence, fence};
pub(crate) use core::sync::atomic::Ordering;

cfg_if::cfg_if! {
    if #[cfg(target_pointer_width = "16")] {
        /// A wrapping counter with more values than there can be threads, no wider than a pointer.
        pub(crate) type Count = u16;
        pub(crate) type AtomicCount = AtomicU16;
    } else {
        /// A wrapping counter with more values than there can be threads, no wider than a pointer.
        pub(crate) type Count = u32;
        pub(crate) type AtomicCount = atomic::AtomicU32;
    }
}

/// An atomic that can be waited on.
///
/// # Safety
///
/// Implemented only for the facade's atomics and their transparent wrappers, with `bits` the zero-extended stored value.
pub unsafe trait Word {
    /// What it holds.
    type Value: Copy + Eq;

    /// The atomic's own `load`.
    fn read(&self, order: Ordering) -> Self::Value;

    /// The atomic's own `store`.
    fn write(&self, value: Self::Value, order: Ordering);

    /// `value` as the hardware sees it.
    fn bits(value: Self::Value) -> usize;
}

macro_rules! words {
    ($($atomic:ty: $value:ty),*) => {$(
        words!(@ [] $atomic, $value, |value| value as usize);
    )*};
    (@ [$($param:ident)?] $atomic:ty, $value:ty, |$name:ident| $bits:expr) => {
        // SAFETY: one of the facade's atomics, and the cast zero-extends.
        unsafe impl<$($param)?> Word for $atomic {
            type Value = $value;

            #[inline(always)]
            fn read(&self, order: Ordering) -> $value {
                self.load(order)
            }

            #[inline(always)]
            fn write(&self, value: $value, order: Ordering) {
                self.store(value, order);
            }

            #[inline(always)]
            fn bits($name: $value) -> usize {
                $bits
            }
        }
    };
}

#[cfg(not(target_pointer_width = "16"))]
words!(AtomicCount: Count);
words!(plain::Bit: bool, plain::Byte: u8, plain::Counter: Count);
words!(AtomicBool: bool, AtomicU8: u8, AtomicU16: u16, AtomicUsize: usize);
words!(@ [T] AtomicPtr<T>, *mut T, |value| value.addr());
