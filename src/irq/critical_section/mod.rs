//! The adapter for the `critical-section` crate.

mod cpu;
mod tournament;

cfg_if::cfg_if! {
    // Where compare-and-swap is emulated, it may be by this very critical section. The models take
    // the second branch because they check `Hybrid` by itself.
    if #[cfg(all(target_has_atomic = "ptr", not(localspin_model)))] {
        mod hybrid;
        use hybrid::{lock, unlock};
    } else {
        use tournament::{lock, unlock};
    }
}

use super::{MaskGuard, mask};
use crate::kernel::Kernel;
use crate::wait::abort_on_unwind;
use ::critical_section::{Impl, RawRestoreState};
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use cpu::Cpu;

/// A multicore implementation of the `critical-section` crate: interrupts masked by the kernel `K`,
/// and one lock for the whole program.
///
/// The application installs it, once. It needs none of that crate's `restore-state` features and works
/// with any. Its masking counts with that of [`Masked`](super::Masked) locks, so a guard may be
/// dropped inside a section, or outlive one.
///
/// On a target without compare-and-swap, such as the RP2040, it uses only loads, stores and fences.
/// So it can stand under `portable-atomic`'s `critical-section` fallback there, and give every lock in
/// this crate to both cores. The kernel's `cpu` and masking must not enter a critical section, as
/// even a load does under that fallback. A panic in the wait for one aborts.
///
/// [`Kernel::POLL`] may enter a section. If its CPU is inside one, it enters at once, as any code
/// that a section calls does. If its CPU is waiting for one, it waits too, and is not called again
/// meanwhile.
///
/// Separately linked images share the section if their kernels name the same [`Kernel::TABLES`].
/// Otherwise each image has a section of its own, which does not keep the others out.
///
/// ```
#[doc = include_str!("../example_kernel.txt")]
/// critical_section::set_impl!(localspin::irq::CriticalSection<MyKernel>);
///
/// critical_section::with(|_| assert!(interrupts_are_masked()));
/// assert!(!interrupts_are_masked());
/// ```
#[derive(Debug)]
pub struct CriticalSection<K>(PhantomData<fn(K) -> K>);

// SAFETY: the outermost section takes the one lock, which orders all sections. An inner one is on the
// masked CPU that holds it, so by `Kernel`'s contract its caller is the holder.
unsafe impl<K: Kernel> Impl for CriticalSection<K> {
    #[inline(never)]
    unsafe fn acquire() -> RawRestoreState {
        let masked = mask::<K>();
        let cpu = Cpu::current(&masked);
        // A hook that enters during the wait leaves this as it found it.
        let depth = cpu.depth();
        if depth == 0 {
            abort_on_unwind(|| lock::<K>(cpu));
        }
        // It cannot overflow before the count of masking guards does.
        cpu.set_depth(depth + 1);
        core::mem::forget(masked);
        RawRestoreState::default()
    }

    #[inline(never)]
    unsafe fn release(_: RawRestoreState) {
        // SAFETY: the caller's `acquire` forgot one.
        let masked = ManuallyDrop::new(unsafe { MaskGuard::<K>::inherit() });
        let cpu = Cpu::current(&masked);
        let depth = cpu.depth() - 1;
        cpu.set_depth(depth);
        if depth == 0 {
            // SAFETY: this CPU's outermost `acquire` took the lock.
            unsafe { unlock::<K>(cpu) }
        }
        // SAFETY: this is that guard's `drop`, without the call.
        unsafe { MaskGuard::<K>::MASKING.leave() }
    }
}
