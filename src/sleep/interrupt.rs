use super::spinning::clock_of;
use crate::arch::{self, idle};
use crate::clock::Clock;
use crate::irq;
use crate::kernel::Kernel;
use crate::relax::{Park, Rest, Scheduler, Wait};
use crate::sync::Ordering::Relaxed;
use crate::tables::sleepers::PARKED;
use crate::wait::Horizon;
use core::marker::PhantomData;
use core::time::Duration;

/// Stands in for a scheduler where there is none: a waiter stops its CPU until an interrupt, and does
/// so again until it has been woken.
///
/// An interrupt that comes just before the CPU stops is not missed. Wait with interrupts unmasked.
/// The kernel `K` must set [`Kernel::INTERRUPTS`], which vouches for the privilege that this needs.
/// For timeouts, give a type that is both an [`Alarm`] and a [`Clock`] as `A`.
///
/// | bare-metal target | stops with | a wake-up from another CPU |
/// | --- | --- | --- |
/// | Cortex-M, AArch64 | `wfe` | is sent with `sev`, if the chip connects the cores' events |
/// | RISC-V | `wfi`, under `K`'s mask, which must be the global enable bit | is seen after the waiter's next interrupt |
/// | x86 | `sti; hlt` | is seen after the waiter's next interrupt |
///
/// On any other target, and under an operating system, the waiter spins.
///
/// ```
#[doc = include_str!("../irq/example_kernel.txt")]
/// use localspin::sleep::{Semaphore, WaitForInterrupt};
///
/// static BYTES: Semaphore<WaitForInterrupt<MyKernel>> = Semaphore::new(0);
///
/// fn uart_interrupt() {
///     BYTES.release();
/// }
///
/// # uart_interrupt();
/// BYTES.acquire().forget();
/// ```
#[derive(Debug)]
pub struct WaitForInterrupt<K, A = ()>(PhantomData<fn() -> (K, A)>);

/// A timer that can end a [`WaitForInterrupt`] when its time is up.
///
/// ```
/// use core::time::Duration;
///
/// struct SysTick;
///
/// impl localspin::sleep::Alarm for SysTick {
///     /// It interrupts every millisecond anyway.
///     fn set(_after: Duration) {}
/// }
/// ```
pub trait Alarm {
    /// Makes sure that the calling CPU gets an interrupt no later than about `after` from now. It may
    /// be called with interrupts masked. The handler need only acknowledge the interrupt.
    fn set(after: Duration);
}

/// No timer, and so no timeouts.
impl Alarm for () {
    #[inline]
    fn set(_: Duration) {}
}

impl<K, A> Scheduler for WaitForInterrupt<K, A> {
    #[inline]
    fn yield_now() {}
}

impl<K: Kernel, A: Alarm> Park for WaitForInterrupt<K, A> {
    type Thread = ();

    const PARK_TIMEOUT: Option<fn(Duration)> = Some(|_| Self::park());

    #[inline]
    fn current() {}

    /// With no token to test, stopping here could miss a wake-up. So this only pauses.
    #[inline]
    fn park() {
        arch::delay(1);
    }

    #[inline]
    fn unpark((): ()) {
        idle::signal();
    }

    #[inline]
    fn rest<W: Wait>(rest: Rest<'_>) {
        // For the kernel's hook.
        W::pause(1, Horizon::Bounded, 0);
        let must_wait = || {
            if let Some(timeout) = rest.timeout {
                A::set(timeout);
            }
            rest.status.load(Relaxed) == PARKED
        };
        // SAFETY: `irq::mask` compiles only if `K` can mask, and `K` vouches for the privilege.
        unsafe { idle::until_interrupt(irq::mask::<K>, must_wait) }
    }
}

clock_of!(A in WaitForInterrupt<K, A>);
