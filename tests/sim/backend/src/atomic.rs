//! Atomics with the layout of the real ones, whose every operation is a step of the machine.
//!
//! All CPUs run on one thread, so the real operations underneath need no ordering.

use crate::machine::{self, Access};
use std::sync::atomic as real;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

/// An atomic of any type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Word {
    at: *const (),
    size: usize,
}

/// Evaluates `$body` with `$atomic` bound to the integer atomic that is as wide as `$word`.
macro_rules! as_integer {
    ($word:expr, |$atomic:ident| $body:expr) => {
        as_integer!($word, $atomic, $body, AtomicU8 AtomicU16 AtomicU32 AtomicU64)
    };
    ($word:expr, $atomic:ident, $body:expr, $($integer:ident)*) => {
        match $word.size {
            $(size if size == size_of::<real::$integer>() => {
                // SAFETY: the word is a live atomic of this size.
                let $atomic = unsafe { &*$word.at.cast::<real::$integer>() };
                $body
            })*
            size => unreachable!("no atomic has {size} bytes"),
        }
    };
}

impl Word {
    /// # Safety
    ///
    /// `A` is one of this module's atomics.
    pub(crate) unsafe fn of<A>(atomic: &A) -> Self {
        Self { at: std::ptr::from_ref(atomic).cast(), size: size_of::<A>() }
    }

    pub(crate) fn address(self) -> usize {
        self.at.addr()
    }

    /// # Safety
    ///
    /// The atomic is live.
    pub(crate) unsafe fn bits(self) -> usize {
        as_integer!(self, |atomic| atomic.load(Relaxed) as usize)
    }

    /// # Safety
    ///
    /// The atomic is live, and `bits` is a value of its type.
    pub(crate) unsafe fn set_bits(self, bits: usize) {
        as_integer!(self, |atomic| atomic.store(bits as _, Relaxed))
    }
}

/// Memory is sequentially consistent here, so a fence only takes time.
pub fn fence(order: Ordering) {
    if order == SeqCst {
        machine::drain();
    }
}

macro_rules! atomic {
    ($name:ident $(<$param:ident>)?, $value:ty $(, $fetch:ident)*) => {
        #[repr(transparent)]
        pub struct $name$(<$param>)?(real::$name$(<$param>)?);

        impl$(<$param>)? $name$(<$param>)? {
            pub const fn new(value: $value) -> Self {
                Self(real::$name::new(value))
            }

            /// # Safety
            ///
            /// As for the real atomic's `from_ptr`.
            pub unsafe fn from_ptr<'a>(place: *mut $value) -> &'a Self {
                // SAFETY: this type has the real one's layout.
                unsafe { &*place.cast() }
            }

            fn word(&self) -> Word {
                // SAFETY: `Self` is one of this module's atomics.
                unsafe { Word::of(self) }
            }

            /// Gets the line, then runs `operation`, which fails if it writes nothing.
            fn write(
                &self,
                access: Access,
                operation: impl FnOnce() -> Result<$value, $value>,
            ) -> Result<$value, $value> {
                machine::access(self.word(), access);
                let old = operation()?;
                machine::wrote(self.word(), old as usize, self.0.load(Relaxed) != old);
                Ok(old)
            }

            fn modify(&self, access: Access, operation: impl FnOnce() -> $value) -> $value {
                let (Ok(old) | Err(old)) = self.write(access, || Ok(operation()));
                old
            }

            pub fn load(&self, _: Ordering) -> $value {
                machine::access(self.word(), Access::Load);
                self.0.load(Relaxed)
            }

            pub fn store(&self, value: $value, order: Ordering) {
                let access = if order == SeqCst { Access::FencedStore } else { Access::Store };
                self.modify(access, || self.0.swap(value, Relaxed));
            }

            pub fn swap(&self, value: $value, _: Ordering) -> $value {
                self.modify(Access::Modify, || self.0.swap(value, Relaxed))
            }

            pub fn compare_exchange(
                &self,
                old: $value,
                new: $value,
                _: Ordering,
                _: Ordering,
            ) -> Result<$value, $value> {
                self.write(Access::Modify, || self.0.compare_exchange(old, new, Relaxed, Relaxed))
            }

            pub fn compare_exchange_weak(
                &self,
                old: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.compare_exchange(old, new, success, failure)
            }

            pub fn fetch_update(
                &self,
                set: Ordering,
                fetch: Ordering,
                mut change: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut old = self.load(fetch);
                while let Err(now) = self.compare_exchange(old, change(old).ok_or(old)?, set, fetch) {
                    old = now;
                }
                Ok(old)
            }

            $(pub fn $fetch(&self, value: $value, _: Ordering) -> $value {
                self.modify(Access::Modify, || self.0.$fetch(value, Relaxed))
            })*
        }
    };
}

atomic!(AtomicBool, bool, fetch_and, fetch_or);
atomic!(AtomicU8, u8, fetch_add, fetch_sub, fetch_and, fetch_or);
atomic!(AtomicU16, u16, fetch_add, fetch_sub, fetch_and, fetch_or);
atomic!(AtomicU32, u32, fetch_add, fetch_sub, fetch_and, fetch_or);
atomic!(AtomicUsize, usize, fetch_add, fetch_sub, fetch_and, fetch_or);
atomic!(AtomicPtr<T>, *mut T);
