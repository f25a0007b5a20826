//! A lock for a small value, whose readers copy it out and write nothing.
//!
//! A writer makes a sequence number odd, stores the value, and makes the number even again. A reader
//! copies the value, and keeps the copy only if the number was even and the same before and after.
//! Boehm (MSPC 2012) analyses such locks under the memory model that Rust uses.
//!
//! [`SeqLock`] has the methods. The one at the crate root is the same type with its defaults filled in.

mod cell;
#[cfg(test)]
mod tests;
mod writers;

use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::fence;
use crate::sync::plain::AtomicUsize;
use crate::wait::Waiter;
use bytemuck::{CheckedBitPattern, NoUninit};
use cell::{Pieces, Piecewise};
use core::marker::PhantomData;
use lock_api::{Mutex, RawMutex};
use writers::DefaultWriters;

/// A value that readers copy out without writing to memory, so that they never slow one another or a
/// writer down. Use it for something small, such as the time of day.
///
/// ```
/// static CLOCK: localspin::SeqLock<[u64; 2]> = localspin::SeqLock::new([0, 0]);
///
/// CLOCK.write([5, 999]);
/// CLOCK.update(|[seconds, millis]| (*seconds, *millis) = (*seconds + 1, 0));
/// assert_eq!(CLOCK.read(), [6, 0]);
/// ```
///
/// # What it can hold
///
/// `T` has no padding and no references. Integers, floats, arrays of those, `bool` and `char` work as
/// they are. For a struct of your own, depend on `bytemuck` with its `derive` feature, and derive
/// `Pod` and `Zeroable`. For an enum, or a struct with a `bool` or an enum in it, derive `NoUninit`
/// and `CheckedBitPattern`. A type with padding does not compile:
///
/// ```compile_fail,E0277
/// # // It compiles with `[1_u64, 2]` for `(1_u8, 2_u64)`.
/// localspin::SeqLock::new((1_u8, 2_u64));
/// ```
///
/// # Writers and interrupt handlers
///
/// Writers take the raw lock `L`, which is the one under [`Mutex`](crate::Mutex) by default. A reader
/// waits, with the strategy `W`, while a write is under way. So a handler that reads would wait for
/// ever if it had interrupted the writer. A [`Masked`](crate::irq::Masked) lock prevents that, and
/// readers still need no mask. A non-maskable handler must use [`try_read`](Self::try_read).
///
/// ```
#[doc = include_str!("../irq/example_kernel.txt")]
/// use localspin::{irq::Masked, raw::Hybrid, seqlock::SeqLock};
///
/// static TICKS: SeqLock<u64, Masked<Hybrid<MyKernel>, MyKernel>> = SeqLock::new(0);
///
/// TICKS.update(|ticks| {
///     assert!(interrupts_are_masked());
///     *ticks += 1;
/// });
/// assert_eq!(TICKS.read(), 1);
/// ```
///
/// Reading needs only loads. On a target without compare-and-swap, and without the `cas` feature,
/// there is no default lock for writers. Name your own as `L`, or use
/// [`write_unlocked`](Self::write_unlocked).
///
/// # Fairness and limits
///
/// Writers never wait for readers, and among themselves are as fair as `L`. Readers are promised
/// nothing: one write after another keeps them trying for ever.
///
/// The sequence number is as wide as a pointer, and comes round after 2³¹ writes on a 32-bit part. A
/// reader that is stopped in the middle of its copy for exactly that many can return a mixture of two
/// values. That takes 36 minutes at a million writes a second, and 25 days at a thousand. On a 16-bit
/// part it is 2¹⁵ writes, or 33 seconds at a thousand a second. Even then the result is a valid `T`,
/// because its bits are checked.
// The number comes first, so that it shares a cache line with the start of the value.
#[repr(C)]
pub struct SeqLock<T, L = DefaultWriters, W = Spin> {
    sequence: AtomicUsize,
    value: Piecewise<T>,
    writers: Mutex<L, ()>,
    strategy: PhantomData<fn() -> W>,
}

impl<T: NoUninit + CheckedBitPattern, L: RawMutex, W: Wait> SeqLock<T, L, W> {
    /// A lock that holds `value`.
    #[inline]
    pub const fn new(value: T) -> Self {
        Self::from_raw(L::INIT, value)
    }

    /// A copy of the value. It waits while a write is under way, and never sleeps.
    ///
    /// # Panics
    ///
    /// If the value is one that its own `CheckedBitPattern` refuses.
    #[inline]
    pub fn read(&self) -> T {
        let mut waiter = Waiter::<W>::new();
        let mut refused = false;
        loop {
            match self.try_copy().map(Pieces::checked) {
                Some(Some(value)) => return value,
                // The first may be a mixture, if the number came round during the copy.
                Some(None) => assert!(
                    !core::mem::replace(&mut refused, true),
                    "localspin: a SeqLock holds a value that its CheckedBitPattern refuses; make \
                     is_valid_bit_pattern accept every value that is written"
                ),
                None => {}
            }
            core::hint::cold_path();
            let Ok(()) = waiter.poll(1);
        }
    }

    /// A copy of the value, or `None` if a write overlapped this call or the value's own
    /// `CheckedBitPattern` refuses it. It never waits.
    #[inline]
    pub fn try_read(&self) -> Option<T> {
        self.try_copy()?.checked()
    }

    #[inline]
    fn try_copy(&self) -> Option<Pieces<T>> {
        // Acquire: pairs with the last store in `publish`.
        let before = self.sequence.load(Acquire);
        if !before.is_multiple_of(2) {
            return None;
        }
        let copy = self.value.load();
        // Pairs with the fence in `publish`: a copy with a piece of a later value in it is followed
        // by a later number.
        fence(Acquire);
        (self.sequence.load(Relaxed) == before).then_some(copy)
    }

    /// Waits for the writers' lock, and replaces the value.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn write(&self, value: T) {
        let _turn = self.writers.lock();
        self.publish(&value);
    }

    /// Waits for the writers' lock, and lets `change` alter the value, with no other write in between.
    ///
    /// `change` works on a copy, which is stored when it returns. Until then readers get the old value
    /// without waiting, and if it panics the old value stays. It must not write to this lock.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn update<U>(&self, change: impl FnOnce(&mut T) -> U) -> U {
        let _turn = self.writers.lock();
        // SAFETY: the lock orders this after every earlier write, and before every later one.
        let mut value = unsafe { self.value.load().assume_whole() };
        let result = change(&mut value);
        self.publish(&value);
        result
    }

    /// Replaces the value without taking the writers' lock. This needs no compare-and-swap.
    ///
    /// ```
    /// static TICKS: localspin::SeqLock<u64> = localspin::SeqLock::new(0);
    ///
    /// // SAFETY: only the timer's handler writes, and it does not interrupt itself.
    /// unsafe { TICKS.write_unlocked(TICKS.read() + 1) };
    /// assert_eq!(TICKS.read(), 1);
    /// ```
    ///
    /// # Safety
    ///
    /// Every other write or update of this lock is ordered wholly before or wholly after this call.
    /// That is so if one thread makes them all, or if they are all made under some other lock.
    #[inline]
    pub unsafe fn write_unlocked(&self, value: T) {
        self.publish(&value);
    }

    /// A lock whose writers take a raw lock that the caller has built.
    #[inline]
    pub const fn from_raw(raw: L, value: T) -> Self {
        Self {
            sequence: AtomicUsize::new(0),
            value: Piecewise::new(value),
            writers: Mutex::from_raw(raw, ()),
            strategy: PhantomData,
        }
    }

    /// The value. An exclusive borrow needs no locking.
    #[inline]
    pub const fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    /// Takes the value out.
    #[inline]
    pub fn into_inner(mut self) -> T {
        *self.get_mut()
    }

    /// The caller is the only writer. Nothing here runs the user's code, so the number is never left odd.
    #[inline]
    fn publish(&self, value: &T) {
        let before = self.sequence.load(Relaxed);
        self.sequence.store(before.wrapping_add(1), Relaxed);
        // Pairs with the fence in `try_copy`.
        fence(Release);
        self.value.store(value);
        // Release: pairs with the first load in `try_copy`.
        self.sequence.store(before.wrapping_add(2), Release);
    }
}

crate::guard::formats! {
    "SeqLock", [T: NoUninit + CheckedBitPattern, L: RawMutex, W: Wait] SeqLock<T, L, W>,
    |lock| lock.try_read().as_ref(), lock.read()
}

impl<T: NoUninit + CheckedBitPattern + Default, L: RawMutex, W: Wait> Default for SeqLock<T, L, W> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: NoUninit + CheckedBitPattern, L: RawMutex, W: Wait> From<T> for SeqLock<T, L, W> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}
