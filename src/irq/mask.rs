//! Masking interrupts without a lock, and across a task switch.

use crate::kernel::{Kernel, Masking, reporting};
use core::fmt;
use core::marker::PhantomData;
use lock_api::GuardNoSend;

/// Masks interrupts until the result is dropped, and counts as one of this CPU's [`Masked`](super::Masked)
/// guards.
///
/// Build the kernel's own critical sections on this. Then no guard that is dropped inside one can
/// unmask it.
///
/// # Panics
///
/// If [`Kernel::cpu`] is too large. While that panic is being handled it does not panic again, so
/// that the panic handler can take a masking lock; the CPU then stays masked.
// With no `inline` here and on the guard's `drop`, a build for size keeps one copy of each.
pub fn mask<K: Kernel>() -> MaskGuard<K> {
    MaskGuard::<K>::MASKING.enter();
    MaskGuard(PhantomData, PhantomData)
}

/// How many masking guards the running task holds, with those of the handlers that have interrupted
/// it. Each guard of a masking lock counts as one, and so does each result of [`mask`].
///
/// A scheduler can assert with it that only the run queue's lock is held.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::irq;
///
/// let run_queue = irq::Mutex::<(), MyKernel>::new(());
/// assert_eq!(irq::depth::<MyKernel>(), 0);
/// let _held = run_queue.lock();
/// assert_eq!(irq::depth::<MyKernel>(), 1);
/// ```
#[inline]
#[must_use]
pub fn depth<K: Kernel>() -> usize {
    // Unmasked, the caller could read one CPU's number and then another task's count there.
    let _masked = mask::<K>();
    MaskGuard::<K>::MASKING.depth().saturating_sub(1)
}

/// Forgets the guards that the calling CPU counts, and any call of `enable` that they put off. It
/// neither masks nor unmasks.
///
/// A CPU that is powered off or reset under a guard still counts it when it starts again, and so would
/// never unmask. Call this first in the code that starts a CPU, once [`Kernel::cpu`] is right.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::irq;
///
/// core::mem::forget(irq::mask::<MyKernel>());
/// // SAFETY: the only guard has been forgotten.
/// unsafe { irq::reset_cpu::<MyKernel>() };
/// assert_eq!(irq::depth::<MyKernel>(), 0);
/// ```
///
/// It releases no lock, and does not touch the kernel's own preemption count.
///
/// # Safety
///
/// No guard that this CPU counts is dropped or relied on afterwards. The CPU did not stop inside a
/// critical section, an `EmbassyRawMutex` or a `ReentrantMutex`, which would take it for their holder.
#[inline]
pub unsafe fn reset_cpu<K: Kernel>() {
    // SAFETY: the two functions have one contract.
    unsafe { MaskGuard::<K>::MASKING.reset() }
}

/// Runs the kernel's context switch for a task that may hold masking guards.
///
/// A CPU counts its guards, and remembers the interrupt state that the first one found. Both belong to
/// the running task. This keeps them on the task's stack while it is switched out, and puts them back
/// on whichever CPU it resumes. Its guards then restore the state that this task found, and not that
/// of the task which ran before it. Interrupts are masked while `switch` runs.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// # fn switch_stacks() {}
/// use localspin::irq;
///
/// static RUN_QUEUE: irq::Mutex<(), MyKernel> = irq::Mutex::new(());
///
/// let queue = RUN_QUEUE.lock();
/// // SAFETY: every task is switched out here with this lock held, so whichever resumes this one
/// // holds it too.
/// unsafe { irq::across_switch::<MyKernel>(switch_stacks) };
/// drop(queue);
/// assert!(!interrupts_are_masked());
/// ```
///
/// # A new task
///
/// A task that has never run does not return from this function. It starts masked, and with one guard
/// counted if the task before it held any. It releases the lock that it inherits with
/// [`force_unlock`](crate::mutex::GenericMutex::force_unlock), or drops [`MaskGuard::inherit`] if there
/// is no lock. That leaves it masked with no guard, and it then enables interrupts itself.
///
/// # Preemption
///
/// The count behind [`Kernel::PREEMPTION`] is the kernel's own, and this does not touch it. If the
/// lock that is handed over turns preemption off, its release calls `enable` in the next task. So a
/// count that is kept for each task starts at 1 in a new one.
///
/// A call of `enable` that was put off under the task's masking guards is made when the task resumes,
/// on whichever CPU. So keep the count in the task, or save and restore it in the switch.
///
/// While the guard that is handed over belongs to neither task, nor does the count. So a guard that a
/// non-maskable handler or a new task takes meanwhile calls no hook, unless it outlives that one.
///
/// # Panics
///
/// In the task that is resumed, if it can tell that `switch` broke the second rule below.
///
/// # Safety
///
/// - `switch` does not unmask, and the task is resumed masked, by a switch that is also made in here.
/// - `switch` drops no guard that was taken before it, and keeps none that it takes. It wakes no
///   sleeper.
/// - A lock that the next task releases is held again when this task resumes, by the task that resumes
///   it. Such a lock is a [`GenericMutex`](crate::mutex::GenericMutex), as [`Mutex`](super::Mutex) is,
///   since that keeps the holder's queue node in the lock and not in the guard. No borrow of its value
///   lasts across the call.
/// - The task is not inside, or waiting for, a critical section, an `EmbassyRawMutex` or a
///   `ReentrantMutex`. Those know a caller by its CPU, and would let the CPU's next task in.
/// - Nothing else that the task has borrowed relies on its staying on this CPU.
#[inline(always)]
pub unsafe fn across_switch<K: Kernel>(switch: impl FnOnce()) {
    // SAFETY: the two functions have one contract.
    unsafe { MaskGuard::<K>::MASKING.across_switch::<K>(|| reporting::across_switch::<K>(switch)) }
}

/// Keeps interrupts masked on this CPU. It is not `Send`.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// let guard = localspin::irq::mask::<MyKernel>();
/// assert!(interrupts_are_masked());
/// drop(guard);
/// assert!(!interrupts_are_masked());
/// ```
///
/// It cannot be coerced to the guard of another kernel type, which might mask in another way:
///
/// ```compile_fail
/// # // It compiles with `for<'a> fn(&'a ())` for `fn(&'static ())`.
/// use localspin::{irq::MaskGuard, kernel::Kernel};
///
/// struct Os<T>(T);
///
/// unsafe impl<T> Kernel for Os<T> {
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// fn coerce(guard: MaskGuard<Os<for<'a> fn(&'a ())>>) -> MaskGuard<Os<fn(&'static ())>> {
///     guard
/// }
/// ```
#[must_use = "interrupts are restored when this is dropped"]
pub struct MaskGuard<K: Kernel>(PhantomData<GuardNoSend>, PhantomData<fn(K) -> K>);

impl<K: Kernel> MaskGuard<K> {
    pub(super) const MASKING: Masking = Masking::of::<K>().expect(
        "localspin: this kernel does not say how to mask interrupts; set Kernel::INTERRUPTS",
    );

    /// A guard that is counted already: the one that a new task inherits from
    /// [`across_switch`], or one that was forgotten.
    ///
    /// # Safety
    ///
    /// This CPU counts a guard that nothing else will drop or rely on.
    #[inline]
    pub unsafe fn inherit() -> Self {
        Self(PhantomData, PhantomData)
    }

    /// How many calls of [`Kernel::POLL`] the caller is under, of those made under a guard.
    #[cfg(feature = "embassy-sync")]
    pub(super) fn polls(&self) -> usize {
        Self::MASKING.polls()
    }
}

impl<K: Kernel> Drop for MaskGuard<K> {
    #[inline(never)]
    fn drop(&mut self) {
        // SAFETY: each guard stands for one call of `mask`.
        unsafe { Self::MASKING.leave() }
    }
}

impl<K: Kernel> fmt::Debug for MaskGuard<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MaskGuard")
    }
}
