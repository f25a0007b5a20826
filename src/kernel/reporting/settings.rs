//! What a kernel tells the diagnostics.

use super::{Place, Report};
use crate::kernel::Kernel;
use core::ops::Range;
use core::ptr::NonNull;
use core::time::Duration;

/// Settings for [`Kernel::DIAGNOSTICS`]. `Kernel` types that share tables, as all do by default,
/// must agree on [`context`](Self::context). In all else each may differ.
///
/// ```
/// use core::time::Duration;
/// use localspin::diagnostics::Diagnostics;
/// # struct Timer;
/// # impl localspin::timed::Clock for Timer {
/// #     type Instant = u64;
/// #     fn now() -> u64 { 0 }
/// #     fn ticks_per_second() -> u64 { 1_000_000 }
/// # }
/// # fn current_task_id() -> usize { 1 }
///
/// const DIAGNOSTICS: Diagnostics = Diagnostics::new(|report| panic!("{report}"))
///     .context(current_task_id)
///     .by_class()
///     .sleeps()
///     .long_waits::<Timer>(Duration::from_secs(1));
/// ```
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "diagnostics"), allow(dead_code))]
pub struct Diagnostics {
    pub(crate) handler: fn(&Report),
    pub(crate) context: Option<fn() -> usize>,
    pub(crate) threshold: Option<Threshold>,
    pub(crate) poll: Option<Poll>,
    pub(crate) by_class: bool,
    pub(crate) sleeps: bool,
    pub(crate) interrupts: Option<fn() -> InterruptState>,
    pub(crate) tables: Storage,
    /// `None` without the feature.
    pub(crate) hooks: Option<&'static Hooks>,
}

/// What can interrupt the running code, for [`Diagnostics::interrupts`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InterruptState {
    /// It is not a handler, and interrupts are on.
    Enabled,
    /// It is not a handler, and interrupts are masked.
    Masked,
    /// It is an interrupt handler.
    InHandler,
}

/// The diagnostics' part in what other modules do. Each takes the settings and [`Kernel::cpu`].
///
/// There is one in each copy of the crate, so its address tells images apart.
#[derive(Debug)]
pub(crate) struct Hooks {
    pub(crate) before_sleep: fn(&'static Diagnostics, fn() -> usize, Place, Own<'_>),
    pub(crate) across_switch: fn(&'static Diagnostics, fn() -> usize, Switch<'_>),
}

/// The addresses of a lock that the caller holds, but releases before it sleeps.
type Own<'a> = Option<&'a Range<usize>>;

/// A task switch, to be called once.
type Switch<'a> = &'a mut dyn FnMut();

/// Where the tables are, and their type's two parameters.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "diagnostics"), allow(dead_code))]
pub(crate) struct Storage {
    pub(crate) find: fn() -> NonNull<()>,
    pub(crate) cpus: usize,
    pub(crate) orders: usize,
}

/// Runs in the kernel's wait loop, with its settings and [`Kernel::cpu`].
pub(crate) type Poll = fn(&'static Diagnostics, fn() -> usize);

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
    /// Says who is running: any number that is the current task's alone, also in the handlers that
    /// interrupt it.
    ///
    /// The default is [`Kernel::cpu`]. That is right if a task that holds or waits for a checked lock
    /// is switched out only by its own call, inside [`irq::across_switch`](crate::irq::across_switch).
    /// Make the answer change inside that call too, or a lock that is handed over is not followed.
    #[must_use]
    pub const fn context(self, current: fn() -> usize) -> Self {
        Self { context: Some(current), ..self }
    }

    /// Keeps orders between [classes](super::Class) of lock, not between single locks. An inversion
    /// between inodes and pages is then found even if it never involves the same two twice.
    ///
    /// Taking one lock under another of its class is reported too, except inside
    /// [`nested`](crate::diagnostics::nested) or [`child`](crate::diagnostics::child).
    #[must_use]
    pub const fn by_class(self) -> Self {
        Self { by_class: true, ..self }
    }

    /// Reports a lock that a handler waits for and that is also held with interrupts on. With
    /// [`by_class`](Self::by_class), they may be two locks of one class.
    ///
    /// `state` is called before and after each hold, and must take no checked lock.
    #[must_use]
    pub const fn interrupts(self, state: fn() -> InterruptState) -> Self {
        Self { interrupts: Some(state), ..self }
    }

    /// Reports a call that may sleep while its task holds a checked spin lock. With
    /// [`interrupts`](Self::interrupts), also one in a handler or with interrupts masked.
    ///
    /// Such calls are the waits of the `sleep` module and of `SpinThenBlock`, when they name this
    /// kernel, and [`might_sleep`](crate::diagnostics::might_sleep).
    #[must_use]
    pub const fn sleeps(self) -> Self {
        Self { sleeps: true, ..self }
    }

    pub(crate) const fn of<K: Kernel>() -> Self {
        K::DIAGNOSTICS.expect("localspin: this kernel has no handler; set Kernel::DIAGNOSTICS")
    }
}
