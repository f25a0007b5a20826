use super::queue::Verdict;
use crate::arch::{self, idle};
use crate::clock::{Clock, clock_of};
use crate::irq;
use crate::kernel::Kernel;
use crate::relax::{Park, Rest, Scheduler, Wait};
use crate::sync::Ordering::Relaxed;
use crate::wait::Horizon;
use core::marker::PhantomData;
use core::time::Duration;

/// Stands in for a scheduler where there is none: a waiter stops its CPU until an interrupt, and does
/// so again until it has been woken.
///
/// An interrupt that comes just before the CPU stops is not missed. Wait with interrupts unmasked.
/// The kernel `K` must set [`Kernel::INTERRUPTS`], which vouches for the privilege that this needs.
/// For timeouts, give a type that is both an [`Alarm`] and a [`Clock`] as `A`. To wake other CPUs,
/// give a [`WakeCpu`] as `I`.
///
/// A `give_up` is asked after every interrupt, and once more just before the CPU stops, perhaps masked. A
/// condition in a [`WaitQueue`](super::WaitQueue) misses that last test, so whoever makes it true must wake
/// the queue.
///
/// | bare-metal target | stops with | a wake-up from another CPU |
/// | --- | --- | --- |
/// | Cortex-M, AArch64 | `wfe` | is sent with `sev`, if the chip connects the cores' events |
/// | RISC-V | `wfi`, under `K`'s mask, which must be the global enable bit | needs `I`, or else is seen after the waiter's next interrupt |
/// | x86 | `sti; hlt` | needs `I`, or else is seen after the waiter's next interrupt |
///
/// On any other target, on Arm before v7-A and v6-M, and under an operating system, the waiter spins.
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
pub struct WaitForInterrupt<K, A = (), I = ()>(PhantomData<Parts<K, A, I>>);

type Parts<K, A, I> = fn() -> (K, A, I);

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

/// An interrupt that one CPU sends to another, to end its [`WaitForInterrupt`].
///
/// ```
/// # fn hart_id() -> usize { 0 }
/// # fn send_software_interrupt(_: usize) {}
/// struct Clint;
///
/// impl localspin::sleep::WakeCpu for Clint {
///     type Cpu = usize;
///
///     fn current() -> usize {
///         hart_id()
///     }
///
///     fn wake(hart: usize) {
///         send_software_interrupt(hart);
///     }
/// }
/// ```
pub trait WakeCpu {
    /// Names a CPU.
    type Cpu: Clone + Sync + 'static;

    /// The calling CPU.
    fn current() -> Self::Cpu;

    /// Sends `cpu`, which may be the caller's, an interrupt that arrives after the caller's earlier
    /// writes. The handler need only acknowledge it. This runs wherever [`Park::unpark`] does.
    fn wake(cpu: Self::Cpu);
}

/// No interrupt.
impl WakeCpu for () {
    type Cpu = ();

    #[inline]
    fn current() {}

    #[inline]
    fn wake((): ()) {}
}

impl<K, A, I> Scheduler for WaitForInterrupt<K, A, I> {
    #[inline]
    fn yield_now() {}
}

impl<K: Kernel, A: Alarm, I: WakeCpu> Park for WaitForInterrupt<K, A, I> {
    type Thread = I::Cpu;

    const PARK_TIMEOUT: Option<fn(Duration)> = Some(|_| Self::park());

    #[inline]
    fn current() -> I::Cpu {
        I::current()
    }

    /// With no token to test, stopping here could miss a wake-up. So this only pauses.
    #[inline]
    fn park() {
        arch::delay(1);
    }

    #[inline]
    fn unpark(cpu: I::Cpu) {
        idle::signal();
        I::wake(cpu);
    }

    #[inline]
    fn rest<W: Wait>(rest: Rest<'_>) {
        // For the kernel's hook.
        W::pause(1, Horizon::Bounded, 0);
        let must_wait = || {
            if let Some(timeout) = rest.timeout {
                A::set(timeout);
            }
            Verdict::of(rest.status.load(Relaxed)).is_none()
                && !rest.gives_up.is_some_and(|gives_up| gives_up())
        };
        // SAFETY: `irq::mask` compiles only if `K` can mask, and `K` vouches for the privilege.
        unsafe { idle::until_interrupt(irq::mask::<K>, must_wait) }
    }
}

clock_of!([K, A: Clock, I] WaitForInterrupt<K, A, I> = A);
