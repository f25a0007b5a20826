//! Atomics whose loads and stores never enter a critical section.
//!
//! On a target without compare-and-swap, `portable-atomic` may emulate its atomics with the
//! `critical-section` crate, and then even a load or a store waits for the section. Such an atomic
//! cannot build the section itself. Nor can it release a lock, because the CPU that is inside the
//! section may be waiting for that lock.

#![allow(dead_code, unused_imports, reason = "which are used depends on the target and features")]

use super::{Count, Ordering};

cfg_if::cfg_if! {
    if #[cfg(any(localspin_model, target_has_atomic = "8"))] {
        pub(crate) use super::{AtomicBool, AtomicCount, AtomicPtr, AtomicU8, AtomicUsize};

        pub(crate) const IN_SECTION: bool = false;

        /// Nothing is emulated, so the facade's atomic serves for every access.
        macro_rules! direct {
            ($atomic:expr, $plain:ident, $($call:tt)*) => { $atomic.$($call)* };
        }
    } else {
        mod native;
        pub(crate) use native::{AtomicBool, AtomicCount, AtomicPtr, AtomicU8, AtomicUsize};

        /// Whether `portable-atomic` emulates with `critical-section`, rather than by masking
        /// interrupts on a single core.
        pub(crate) const IN_SECTION: bool = !super::AtomicBool::is_always_lock_free();

        macro_rules! direct {
            ($atomic:expr, $plain:ident, $($call:tt)*) => {
                if IN_SECTION {
                    // SAFETY: both types have the size and alignment of the value, and with
                    // `IN_SECTION` every access goes through this one.
                    unsafe { $plain::from_ptr($atomic.as_ptr()) }.$($call)*
                } else {
                    $atomic.$($call)*
                }
            };
        }
    }
}

/// Runs `step` inside the critical section that atomics are emulated with, if there is one.
#[inline(always)]
pub(crate) fn in_emulating_section<T>(step: impl FnOnce() -> T) -> T {
    #[cfg(not(any(localspin_model, target_has_atomic = "8")))]
    if IN_SECTION {
        return critical_section::with(|_| step());
    }
    step()
}

macro_rules! plain {
    ($(#[$doc:meta])* $name:ident($atomic:ident, $value:ty)) => {
        $(#[$doc])*
        #[repr(transparent)]
        pub(crate) struct $name(super::$atomic);

        impl $name {
            pub(crate) const fn new(value: $value) -> Self {
                Self(super::$atomic::new(value))
            }

            #[inline(always)]
            pub(crate) fn load(&self, order: Ordering) -> $value {
                direct!(self.0, $atomic, load(order))
            }

            #[inline(always)]
            pub(crate) fn store(&self, value: $value, order: Ordering) {
                direct!(self.0, $atomic, store(value, order))
            }
        }
    };
}

plain! {
    /// A flag that can be waited on, and set by test-and-set.
    Bit(AtomicBool, bool)
}
plain! {
    /// A byte that can be waited on.
    Byte(AtomicU8, u8)
}
plain! {
    /// A [`Count`] that can be waited on.
    Counter(AtomicCount, Count)
}

impl Bit {
    /// Sets the bit, with `Acquire` ordering, and says whether it was clear. This alone may enter a
    /// critical section. Only the caller that set the bit may store to it.
    #[cfg(any(localspin_model, feature = "cas", target_has_atomic = "8"))]
    #[inline(always)]
    pub(crate) fn test_and_set(&self) -> bool {
        if IN_SECTION {
            return in_emulating_section(|| self.test_and_set_exclusively());
        }
        // Acquire: pairs with the store that cleared the bit.
        !self.0.swap(true, Ordering::Acquire)
    }

    /// [`test_and_set`](Self::test_and_set) by compare-and-swap, where that is native.
    #[cfg(any(localspin_model, feature = "cas", target_has_atomic = "8"))]
    #[inline(always)]
    pub(crate) fn compare_and_set(&self) -> bool {
        if IN_SECTION {
            return self.test_and_set();
        }
        // Acquire: pairs with the store that cleared the bit.
        self.0.compare_exchange(false, true, Ordering::Acquire, Ordering::Relaxed).is_ok()
    }

    /// [`test_and_set`](Self::test_and_set), for a caller that keeps all other such callers out.
    ///
    /// The store that clears the bit is not kept out. A swap, which writes back a bit that it found
    /// set, could undo that store and leave the bit set for ever. So this writes only after finding
    /// the bit clear, when nobody is entitled to store to it.
    #[inline(always)]
    pub(crate) fn test_and_set_exclusively(&self) -> bool {
        // Acquire: pairs with the store that cleared the bit.
        let clear = !self.load(Ordering::Acquire);
        if clear {
            // Relaxed: whatever keeps the callers apart also orders them.
            self.store(true, Ordering::Relaxed);
        }
        clear
    }
}
