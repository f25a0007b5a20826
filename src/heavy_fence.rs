//! Fences whose cost falls on one side.

use crate::sync::Ordering::SeqCst;
use crate::sync::{compiler_fence, fence};

/// A fence that one thread runs on behalf of another, which then needs none of its own.
///
/// In a kernel it interrupts the other CPUs, and waits until each has answered. A CPU that waits for a
/// lock with interrupts masked must still answer, from [`Kernel::POLL`](crate::kernel::Kernel::POLL).
///
/// ```
/// use core::sync::atomic::{Ordering::SeqCst, fence};
/// use localspin::biased::{self, HeavyFence};
///
/// # fn call_other_cpus_and_wait(_: fn()) {}
/// struct CrossCall;
///
/// // SAFETY: every CPU fences before the call returns, and so does a switch of tasks.
/// unsafe impl HeavyFence for CrossCall {
///     fn heavy() {
///         fence(SeqCst);
///         call_other_cpus_and_wait(|| fence(SeqCst));
///         fence(SeqCst);
///     }
/// }
///
/// let run_queue = biased::Mutex::<u32, CrossCall>::new(0);
/// *run_queue.lock() += 1;
/// assert_eq!(*run_queue.prefer().unwrap().lock(), 1);
/// ```
///
/// # Safety
///
/// A call of `light` on any thread and a call of `heavy` on any other must order memory as two
/// `SeqCst` fences do. With the provided `light`, that holds if `heavy` fences, makes every other
/// running thread pass a full fence, waits for that, and fences again.
pub unsafe trait HeavyFence {
    /// Run by the threads that are not preferred. It may panic.
    fn heavy();

    /// Run by the preferred thread. As provided, it binds the compiler and emits no instruction.
    #[inline]
    fn light() {
        // SeqCst: pairs with `heavy`, which interrupts this thread as a signal would.
        compiler_fence(SeqCst);
    }
}

/// No hook: both sides use the hardware's full fence, which costs about as much as the
/// read-modify-write that it replaces.
///
/// ```
/// use localspin::biased::{self, Symmetric};
///
/// let count = biased::Mutex::<u32, Symmetric>::new(1);
/// assert_eq!(*count.prefer().unwrap().lock(), 1);
/// ```
#[derive(Debug)]
pub struct Symmetric;

// SAFETY: they are two `SeqCst` fences.
unsafe impl HeavyFence for Symmetric {
    #[inline]
    fn heavy() {
        // SeqCst: pairs with `light`.
        fence(SeqCst);
    }

    #[inline]
    fn light() {
        // SeqCst: pairs with `heavy`.
        fence(SeqCst);
    }
}
