//! Turning preemption off without a lock.

use crate::kernel::{self, Kernel, Preemption};
use core::fmt;
use core::marker::PhantomData;
use lock_api::GuardNoSend;

/// Turns preemption off until the result is dropped, as a [`NoPreempt`](super::NoPreempt) lock does.
///
/// Build the kernel's own sections on this, such as those round per-CPU data. Then none that ends
/// under a masking guard can reschedule there.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// let guard = localspin::irq::no_preempt::<MyKernel>();
/// assert_eq!((preempt_count(), interrupts_are_masked()), (1, false));
/// drop(guard);
/// assert_eq!(preempt_count(), 0);
/// ```
#[inline]
pub fn no_preempt<K: Kernel>() -> NoPreemptGuard<K> {
    _ = NoPreemptGuard::<K>::HOOKS;
    kernel::disable_preemption::<K>();
    NoPreemptGuard(PhantomData, PhantomData)
}

/// Keeps preemption off. It comes from [`no_preempt()`], and is not `Send`.
#[must_use = "preemption is turned back on when this is dropped"]
pub struct NoPreemptGuard<K: Kernel>(PhantomData<GuardNoSend>, PhantomData<fn(K) -> K>);

impl<K: Kernel> NoPreemptGuard<K> {
    pub(super) const HOOKS: Preemption = K::PREEMPTION
        .expect("localspin: this kernel has no preemption hooks; set Kernel::PREEMPTION");
}

impl<K: Kernel> Drop for NoPreemptGuard<K> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: each guard stands for one call of `no_preempt`.
        unsafe { kernel::enable_preemption::<K>() }
    }
}

impl<K: Kernel> fmt::Debug for NoPreemptGuard<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("NoPreemptGuard")
    }
}
