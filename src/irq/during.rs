//! Locking for the length of a closure.

use crate::mutex::{GenericMutex, params::WaitsFor};
use crate::rwlock::{GenericRwLock, params::WaitsFor as WaitsForRw};
use lock_api::{RawMutex, RawRwLock};

impl<L: RawMutex, T: ?Sized, R: WaitsFor<L>> GenericMutex<L, T, R> {
    /// Runs `section` on the value, with the lock held.
    ///
    /// Prefer this to [`lock`](Self::lock) on a lock that masks interrupts. There is no guard to keep
    /// across an `await`, or to drop inside another crate's critical section.
    ///
    /// ```
    #[doc = include_str!("example_kernel.txt")]
    /// static TICKS: localspin::irq::Mutex<u64, MyKernel> = localspin::irq::Mutex::new(0);
    ///
    /// let now = TICKS.lock_during(|ticks| {
    ///     assert!(interrupts_are_masked());
    ///     *ticks += 1;
    ///     *ticks
    /// });
    /// assert!(now == 1 && !interrupts_are_masked());
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_during<U>(&self, section: impl FnOnce(&mut T) -> U) -> U {
        section(&mut self.lock())
    }
}

impl<L: RawRwLock, T: ?Sized, R: WaitsForRw<L>> GenericRwLock<L, T, R> {
    /// Runs `section` on the value, with shared access. [`GenericMutex::lock_during`] says why.
    ///
    /// ```
    #[doc = include_str!("example_kernel.txt")]
    /// static GAIN: localspin::irq::RwLock<u8, MyKernel> = localspin::irq::RwLock::new(1);
    ///
    /// GAIN.write_during(|gain| *gain *= 2);
    /// assert_eq!(GAIN.read_during(|gain| (*gain, interrupts_are_masked())), (2, true));
    /// assert!(!interrupts_are_masked());
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn read_during<U>(&self, section: impl FnOnce(&T) -> U) -> U {
        section(&self.read())
    }

    /// As [`read_during`](Self::read_during), with exclusive access.
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn write_during<U>(&self, section: impl FnOnce(&mut T) -> U) -> U {
        section(&mut self.write())
    }
}

#[cfg(any(target_has_atomic = "ptr", feature = "reentrant"))]
impl<T: ?Sized, K: crate::kernel::Kernel, L: RawMutex> super::ReentrantMutex<T, K, L> {
    /// Runs `section` on the value, with the lock held. [`GenericMutex::lock_during`] says why.
    ///
    /// ```
    #[doc = include_str!("example_kernel.txt")]
    /// let log = localspin::irq::ReentrantMutex::<_, MyKernel>::new(core::cell::Cell::new(0));
    ///
    /// log.lock_during(|outer| log.lock_during(|inner| inner.set(outer.get() + 1)));
    /// assert_eq!(log.into_inner().get(), 1);
    /// ```
    #[inline]
    pub fn lock_during<U>(&self, section: impl FnOnce(&T) -> U) -> U {
        section(&self.lock())
    }
}
