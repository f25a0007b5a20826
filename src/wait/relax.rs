//! The two traits of a wait strategy that users see. [`crate::relax`] exports them.

use super::{BeforeSleep, Shield, Strategy};
use crate::sync::machine;
use crate::tables::Tables;

/// A step taken between two reads of a busy lock.
///
/// A lock that backs off calls [`relax`](Self::relax) once for each read, and fills the rest of the
/// delay with the CPU's pause hint.
///
/// If `relax` panics, a waiter that can leave unwinds. One that others are queued behind cannot,
/// and aborts the program; each lock's page says which it does.
///
/// ```
/// use localspin::{RelaxStrategy, mutex::GenericMutex, raw::Ticket};
///
/// struct FeedWatchdog;
///
/// impl RelaxStrategy for FeedWatchdog {
///     fn relax() {
///         // Write to the watchdog's register here.
///         core::hint::spin_loop();
///     }
/// }
///
/// let lock = GenericMutex::<Ticket<FeedWatchdog>, _>::new(1);
/// assert_eq!(*lock.lock(), 1);
/// ```
pub trait RelaxStrategy {
    /// Not public API: what the crate's own strategies know beyond `relax`.
    #[doc(hidden)]
    const PROFILE: Profile = Profile::POLLING;

    /// Not public API: how a kernel keeps a task running.
    #[doc(hidden)]
    const SHIELD: Shield = Shield::NONE;

    /// Lets a moment go by.
    fn relax();
}

/// What the crate's own strategies know beyond `relax`. It cannot be named outside the crate, so it
/// cannot be overridden there.
#[derive(Debug)]
pub struct Profile {
    /// `relax` does nothing that a waiter asleep in `wfe` would miss.
    pub(crate) may_sleep: bool,
    /// `relax` lets other threads run.
    pub(crate) yields: bool,
    pub(crate) cpu: fn() -> usize,
    pub(crate) socket: fn() -> usize,
    pub(crate) tables: Option<Tables>,
    pub(crate) before_sleep: BeforeSleep,
}

impl Profile {
    pub(crate) const POLLING: Self = Self {
        may_sleep: false,
        yields: false,
        cpu: machine::thread_hint,
        socket: || 0,
        tables: None,
        before_sleep: |_, _| (),
    };
}

/// A way of waiting: any [`RelaxStrategy`], any [`Kernel`](crate::kernel::Kernel), or another of
/// this module's strategies. Use it as a bound; implement one of those two traits to make your own.
///
/// ```
/// use localspin::{mutex::GenericMutex, raw::Mcs, relax::Wait};
///
/// fn bump<W: Wait>(counter: &GenericMutex<Mcs<W>, u32>) {
///     *counter.lock() += 1;
/// }
///
/// bump::<localspin::Spin>(&GenericMutex::new(0));
/// ```
pub trait Wait: Strategy {}

impl<S: Strategy> Wait for S {}
