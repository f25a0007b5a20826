//! What a kernel tells the diagnostics.

use super::Report;
use crate::kernel::Kernel;
use core::time::Duration;

/// Settings for [`Kernel::DIAGNOSTICS`]. All of a program's `Kernel` types share the tables, so give
/// them one `context` and one clock.
///
/// ```
/// use core::time::Duration;
/// use localspin::diagnostics::{self, Diagnostics};
/// use localspin::kernel::Kernel;
/// # struct Timer;
/// # impl localspin::timed::Clock for Timer {
/// #     type Instant = u64;
/// #     fn now() -> u64 { 0 }
/// #     fn ticks_per_second() -> u64 { 1_000_000 }
/// # }
/// # fn current_task_id() -> usize { 1 }
///
/// struct MyKernel;
///
/// // SAFETY: it sets neither `INTERRUPTS` nor `PREEMPTION`.
/// unsafe impl Kernel for MyKernel {
///     const DIAGNOSTICS: Option<Diagnostics> = Some(
///         Diagnostics::new(|report| panic!("{report}"))
///             .context(current_task_id)
///             .long_waits::<Timer>(Duration::from_secs(1)),
///     );
///
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// diagnostics::watchdog::<MyKernel>();
/// ```
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "diagnostics"), allow(dead_code))]
pub struct Diagnostics {
    pub(crate) handler: fn(&Report),
    pub(crate) context: Option<fn() -> usize>,
    pub(crate) threshold: Option<Threshold>,
    pub(crate) poll: Option<Poll>,
}

/// Runs in the kernel's wait loop, with its settings and [`Kernel::cpu`].
pub(crate) type Poll = fn(Diagnostics, fn() -> usize);

/// How long a wait may last, and the clock that times it.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "diagnostics"), allow(dead_code))]
pub(crate) struct Threshold {
    pub(crate) limit: Duration,
    pub(crate) now: fn() -> u64,
    pub(crate) ticks_between: fn(u64, u64) -> u64,
    pub(crate) ticks_per_second: fn() -> u64,
    pub(crate) bits: u32,
}

impl Diagnostics {
    /// Sends reports to `handler`. If it returns, the caller goes on as it would have.
    ///
    /// It may take locks, and nothing that it does is reported. But it runs in the middle of an
    /// attempt on the lock in question, so it should take any lock that could be that one, such as
    /// the console's, with a bounded wait. A panic during a long wait is a
    /// [panic while waiting](crate::RelaxStrategy).
    #[must_use]
    pub const fn new(handler: fn(&Report)) -> Self {
        Self { handler, context: None, threshold: None, poll: None }
    }

    /// Says who is running: any number that is the current task's alone, also in the handlers that
    /// interrupt it.
    ///
    /// The default is [`Kernel::cpu`], which is right only if no task is switched out while it holds
    /// a checked lock.
    #[must_use]
    pub const fn context(self, current: fn() -> usize) -> Self {
        Self { context: Some(current), ..self }
    }

    pub(crate) const fn of<K: Kernel>() -> Self {
        K::DIAGNOSTICS.expect("localspin: this kernel has no handler; set Kernel::DIAGNOSTICS")
    }
}
