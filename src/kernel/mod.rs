//! The one trait through which a kernel connects to the locks.

mod interrupts;
pub(crate) mod reporting;
#[cfg(not(localspin_model))]
mod shipped;

pub use crate::tables::{CpuTable, Tables};
pub use interrupts::{Interrupts, Nesting};

use crate::sync::machine;
use crate::wait::{Profile, RelaxStrategy};
use reporting::Diagnostics;

/// What a kernel knows and the locks cannot find out.
///
/// The implementing type is a [wait strategy](crate::relax::Wait): name it as a lock's or barrier's
/// last parameter, and waiters use their own CPU's queue nodes and run [`POLL`](Self::POLL). Each
/// of the other constants switches a layer on, and using a layer without it is a compile error.
///
/// ```
/// use localspin::{kernel::Kernel, raw::QSpin};
///
/// struct MyKernel;
///
/// // SAFETY: this program has one CPU.
/// unsafe impl Kernel for MyKernel {
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// static TICKS: lock_api::Mutex<QSpin<MyKernel>, u64> = lock_api::Mutex::new(0);
/// *TICKS.lock() += 1;
/// ```
///
/// # Safety
///
/// With [`INTERRUPTS`](Self::INTERRUPTS) and [`PREEMPTION`](Self::PREEMPTION) left out there is
/// nothing to uphold: every answer is a hint, and a wrong or stale one costs only speed.
///
/// With `PREEMPTION`, its hooks are sound to call in pairs wherever this type's locks are used.
///
/// With `INTERRUPTS`:
///
/// 1. It suits the processor, and the privilege level of all code that uses this type's locks.
/// 2. While it masks, the running code keeps its CPU, and `cpu` gives a number that is that CPU's
///    alone and always the same. All `Kernel` types that share a [`Nesting`], as those with the
///    same shipped `Interrupts` do, agree on the numbers.
/// 3. Dropping a CPU's last guard unmasks, and cannot tell that other code has masked since the
///    first was taken. So code that needs interrupts masked to be sound either masks through
///    [`irq::mask`](crate::irq::mask), or lets no older guard be dropped meanwhile.
/// 4. The `critical-section` and `embassy-sync` adapters let the CPU that is inside enter again.
///    So nothing unmasks inside one, and no handler that the mask lets through enters one.
///
/// The mutexes and reader-writer locks rely on none of 2 to 4 for exclusion.
pub unsafe trait Kernel {
    /// Runs in every wait loop, for example to answer cross-CPU calls while interrupts are masked.
    /// With a hook, waiters poll and never sleep in `wfe`.
    const POLL: Option<fn()> = None;

    /// How to mask interrupts, for [`irq::Masked`](crate::irq::Masked) and the rest of its module.
    const INTERRUPTS: Option<Interrupts> = None;

    /// How to hold the scheduler off, for [`irq::NoPreempt`](crate::irq::NoPreempt).
    const PREEMPTION: Option<Preemption> = None;

    /// Where reports go, for [`diagnostics::Checked`](crate::diagnostics::Checked).
    const DIAGNOSTICS: Option<Diagnostics> = None;

    /// The kernel's own queue nodes and other shared state, in place of the crate's statics.
    const TABLES: Option<Tables> = None;

    /// The calling CPU's number, counted from 0.
    ///
    /// Masking panics unless it is below `LOCALSPIN_CPUS`, a setting in the build's environment
    /// that is 256 by default, or 4 on a microcontroller.
    fn cpu() -> usize;

    /// The calling CPU's socket (NUMA node), counted from 0.
    fn socket() -> usize {
        0
    }
}

#[diagnostic::do_not_recommend]
impl<K: Kernel> RelaxStrategy for K {
    const PROFILE: Profile = Profile {
        may_sleep: K::POLL.is_none()
            && !matches!(K::DIAGNOSTICS, Some(Diagnostics { poll: Some(_), .. })),
        cpu: K::cpu,
        socket: K::socket,
        tables: K::TABLES,
        before_sleep: reporting::before_sleep::<K>,
    };

    #[inline]
    fn relax() {
        if let Some(poll) = K::POLL {
            poll();
        }
        if let Some(settings @ Diagnostics { poll: Some(poll), .. }) = K::DIAGNOSTICS {
            poll(settings, K::cpu);
        }
        machine::delay(1);
    }
}

/// A scheduler's hooks, for [`Kernel::PREEMPTION`]. [`NoPreempt`](crate::irq::NoPreempt) uses them.
///
/// ```
/// use localspin::kernel::Preemption;
/// # fn preempt_disable() {}
/// # fn preempt_enable() {}
///
/// const HOOKS: Preemption = Preemption::new(preempt_disable, preempt_enable);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Preemption {
    pub(crate) disable: unsafe fn(),
    pub(crate) enable: unsafe fn(),
}

impl Preemption {
    /// The hooks must count: preemption stays off until each `disable` has had its `enable`.
    /// `enable` runs after the lock is released, so it may reschedule.
    #[must_use]
    pub const fn new(disable: unsafe fn(), enable: unsafe fn()) -> Self {
        Self { disable, enable }
    }
}
