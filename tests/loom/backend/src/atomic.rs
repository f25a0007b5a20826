//! `const`-constructible atomics over loom's.
//!
//! Every slab location starts at zero, so it holds the difference from the atomic's initial value.
//! That sits in the top bits, where it wraps as the narrower type does.

use crate::execution::{Binding, note_access, note_read, set_passing, stand_in};
use loom::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering;

/// A value that an atomic can hold.
pub trait Value: Copy {
    const BITS: u32;
    fn to_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

macro_rules! integers {
    ($($int:ty),*) => {$(
        impl Value for $int {
            const BITS: u32 = <$int>::BITS;
            fn to_bits(self) -> u64 {
                self as u64
            }
            fn from_bits(bits: u64) -> Self {
                bits as Self
            }
        }
    )*};
}

integers!(u8, u16, u32, usize);

impl Value for bool {
    const BITS: u32 = 1;
    fn to_bits(self) -> u64 {
        self.into()
    }
    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl<T> Value for *mut T {
    const BITS: u32 = usize::BITS;
    fn to_bits(self) -> u64 {
        self.expose_provenance() as u64
    }
    fn from_bits(bits: u64) -> Self {
        std::ptr::with_exposed_provenance_mut(bits as usize)
    }
}

/// Any of the atomics.
pub struct Atomic<V> {
    initial: V,
    binding: Binding,
}

// SAFETY: `initial` is plain data that is never written, or dereferenced if a pointer.
unsafe impl<V: Value> Send for Atomic<V> {}
// SAFETY: as above, and `Binding` is `Sync`.
unsafe impl<V: Value> Sync for Atomic<V> {}

pub type AtomicBool = Atomic<bool>;
pub type AtomicU8 = Atomic<u8>;
pub type AtomicU16 = Atomic<u16>;
pub type AtomicU32 = Atomic<u32>;
pub type AtomicUsize = Atomic<usize>;
pub type AtomicPtr<T> = Atomic<*mut T>;

impl<V: Value> Atomic<V> {
    const SHIFT: u32 = 64 - V::BITS;

    pub const fn new(initial: V) -> Self {
        Self { initial, binding: Binding::new() }
    }

    /// An atomic that starts with the value at `place`. The memory itself is never written.
    ///
    /// # Safety
    ///
    /// `place` is valid for reads, and the result is not used after this execution.
    pub unsafe fn from_ptr<'a>(place: *mut V) -> &'a Self
    where
        V: 'static,
    {
        // SAFETY: by this function's contract.
        unsafe { &*stand_in(place.addr(), || Self::new(*place)) }
    }

    fn top(value: V) -> u64 {
        value.to_bits() << Self::SHIFT
    }

    fn encode(&self, value: V) -> u64 {
        Self::top(value).wrapping_sub(Self::top(self.initial))
    }

    /// Runs `operation`, which gives the value it read and the one it wrote, if any.
    fn access(&self, operation: impl FnOnce(&AtomicU64) -> (Option<u64>, Option<u64>)) -> V {
        let initial = Self::top(self.initial);
        let location = self.binding.location();
        set_passing(false);
        let (read, written) = operation(&location.atomic);
        set_passing(false);
        // After the operation, since loom switches threads inside it.
        self.binding.assert_live();
        note_access(&location, read.is_none());
        if let Some(written) = written {
            location.latest.set(written);
        }
        let left = written.or(read).expect("an access reads or writes");
        note_read(std::ptr::from_ref(self).addr(), location, read, left);
        V::from_bits(read.unwrap_or(left).wrapping_add(initial) >> Self::SHIFT)
    }

    fn modify(&self, operation: impl FnOnce(&AtomicU64) -> u64, new: impl FnOnce(u64) -> u64) -> V {
        self.access(|atomic| {
            let old = operation(atomic);
            (Some(old), Some(new(old)))
        })
    }

    /// The operand of a bitwise operation, which does not commute with the encoding's subtraction.
    fn mask(&self, value: V) -> u64 {
        assert_eq!(self.initial.to_bits(), 0, "bitwise operations need an atomic that starts at 0");
        Self::top(value)
    }

    pub fn load(&self, order: Ordering) -> V {
        self.access(|atomic| (Some(atomic.load(order)), None))
    }

    pub fn store(&self, value: V, order: Ordering) {
        let new = self.encode(value);
        self.access(|atomic| {
            atomic.store(new, order);
            (None, Some(new))
        });
    }

    pub fn swap(&self, value: V, order: Ordering) -> V {
        if V::BITS == 1 && matches!(order, Ordering::Relaxed | Ordering::Acquire) {
            // loom does not order a plain store after another thread's read-modify-write, so a
            // failed test-and-set could hide the unlock for ever. Not writing is equivalent.
            let other = V::from_bits(value.to_bits() ^ 1);
            return self.compare_exchange(other, value, order, order).unwrap_or_else(|seen| seen);
        }
        let new = self.encode(value);
        self.modify(|atomic| atomic.swap(new, order), |_| new)
    }

    pub fn compare_exchange(&self, old: V, new: V, ok: Ordering, err: Ordering) -> Result<V, V> {
        let (old, new) = (self.encode(old), self.encode(new));
        let mut exchanged = false;
        let seen = self.access(|atomic| match atomic.compare_exchange(old, new, ok, err) {
            Ok(seen) => {
                exchanged = true;
                (Some(seen), Some(new))
            }
            Err(seen) => (Some(seen), None),
        });
        if exchanged { Ok(seen) } else { Err(seen) }
    }

    pub fn compare_exchange_weak(
        &self,
        old: V,
        new: V,
        ok: Ordering,
        err: Ordering,
    ) -> Result<V, V> {
        self.compare_exchange(old, new, ok, err)
    }

    pub fn fetch_update(
        &self,
        set: Ordering,
        fetch: Ordering,
        mut change: impl FnMut(V) -> Option<V>,
    ) -> Result<V, V> {
        let mut old = self.load(fetch);
        while let Err(now) = self.compare_exchange(old, change(old).ok_or(old)?, set, fetch) {
            old = now;
        }
        Ok(old)
    }

    pub fn fetch_add(&self, value: V, order: Ordering) -> V {
        let by = Self::top(value);
        self.modify(|atomic| atomic.fetch_add(by, order), |old| old.wrapping_add(by))
    }

    pub fn fetch_sub(&self, value: V, order: Ordering) -> V {
        let by = Self::top(value);
        self.modify(|atomic| atomic.fetch_sub(by, order), |old| old.wrapping_sub(by))
    }

    pub fn fetch_and(&self, value: V, order: Ordering) -> V {
        let mask = self.mask(value);
        self.modify(|atomic| atomic.fetch_and(mask, order), |old| old & mask)
    }

    pub fn fetch_or(&self, value: V, order: Ordering) -> V {
        let mask = self.mask(value);
        self.modify(|atomic| atomic.fetch_or(mask, order), |old| old | mask)
    }
}
