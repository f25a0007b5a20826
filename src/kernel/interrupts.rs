//! A way of masking interrupts.

use crate::tables::nest::{Nesting, Slot};

/// How a kernel masks interrupts, for [`Kernel::INTERRUPTS`](super::Kernel::INTERRUPTS).
///
/// These are shipped, each only on its own architecture:
///
/// | constant | masks | needs |
/// | --- | --- | --- |
/// | `X86` | the interrupt flag | ring 0, 32-bit or 64-bit |
/// | `AARCH64` | IRQ and FIQ | EL1 or above |
/// | `RISCV_MACHINE` | `mstatus.MIE` | machine mode |
/// | `RISCV_SUPERVISOR` | `sstatus.SIE` | supervisor mode |
/// | `CORTEX_M` | `PRIMASK` | privileged code on the M profile |
/// | `cortex_m_basepri::<CEILING>()` | `BASEPRI`, up to a priority | the same, on Cortex-M3 and above |
/// | `CORTEX_A_R` | IRQ and FIQ | a privileged mode on the 32-bit A or R profile |
///
/// Anything else, such as a priority threshold, takes [`new`](Self::new):
///
/// ```
/// use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
/// use localspin::irq;
/// use localspin::kernel::{Interrupts, Kernel, Nesting};
///
/// static THRESHOLD: AtomicUsize = AtomicUsize::new(2);
/// static NESTING: Nesting = Nesting::new();
///
/// struct MyKernel;
///
/// // SAFETY: this program has one thread and no handlers.
/// unsafe impl Kernel for MyKernel {
///     const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(
///         || THRESHOLD.fetch_max(7, Relaxed),
///         |before| THRESHOLD.store(before, Relaxed),
///         &NESTING,
///     ));
///
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// let masked = irq::mask::<MyKernel>();
/// assert_eq!(THRESHOLD.load(Relaxed), 7);
/// drop(masked);
/// assert_eq!(THRESHOLD.load(Relaxed), 2);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Interrupts {
    pub(super) mask: unsafe fn() -> usize,
    pub(super) restore: unsafe fn(usize),
    /// Given the first guard's state, panics if restoring it would end another's masked section.
    pub(super) verify: Option<unsafe fn(usize)>,
    /// Where guards are counted, unless there is a `slot` and the kernel has tables.
    pub(super) nesting: Option<&'static Nesting>,
    pub(super) slot: Option<Slot>,
}

impl Interrupts {
    /// `mask` masks the calling CPU's interrupts, and gives the state that it found. It must never
    /// unmask anything: a priority threshold that is already higher stays where it is. When the CPU's
    /// last guard goes, `restore` gets the first one's state.
    ///
    /// Give each mask register one `nesting`, and use that for every way of masking that writes it.
    #[must_use]
    pub const fn new(
        mask: unsafe fn() -> usize,
        restore: unsafe fn(usize),
        nesting: &'static Nesting,
    ) -> Self {
        Self { mask, restore, verify: None, nesting: Some(nesting), slot: None }
    }

    /// As [`new`](Self::new), but the guards are counted in [`Kernel::TABLES`](super::Kernel::TABLES),
    /// as those of the shipped masks are when a kernel has tables. The tables have room for one such
    /// register. Masking does not compile unless the kernel has tables.
    #[must_use]
    pub const fn counted_in_tables(mask: unsafe fn() -> usize, restore: unsafe fn(usize)) -> Self {
        Self { mask, restore, verify: None, nesting: None, slot: Some(Slot::KernelsOwn) }
    }
}
