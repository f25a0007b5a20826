//! What a waiter does while it waits.
//!
//! Every lock and barrier takes a strategy as its last type parameter. The default, [`Spin`], uses
//! the architecture's own wait instructions.

mod scheduler;
#[cfg(feature = "std")]
mod std_scheduler;
mod yielding;

with_cas! {
    mod block;
    pub(crate) mod deadline;

    pub(crate) use deadline::{Deadline, Timer, Unless};
    pub(crate) use {scheduler::Rest, yielding::SPINS};

    pub use block::SpinThenBlock;
}

pub use scheduler::{Park, Scheduler};
#[cfg(feature = "std")]
pub use std_scheduler::StdScheduler;
pub use yielding::SpinThenYield;

use crate::sync::machine;
use crate::wait::Profile;
pub use crate::wait::{RelaxStrategy, Wait};

/// The default: `wfe` on the watched word on aarch64, the CPU's pause hint elsewhere.
///
/// ```
/// use localspin::{Spin, mutex::GenericMutex, raw::Ttas};
///
/// let lock: GenericMutex<Ttas<Spin>, u8> = GenericMutex::<Ttas, _>::new(0);
/// assert!(!lock.is_locked());
/// ```
#[derive(Debug)]
pub struct Spin;

impl RelaxStrategy for Spin {
    const PROFILE: Profile = Profile { may_sleep: true, ..Profile::POLLING };

    #[inline]
    fn relax() {
        machine::delay(1);
    }
}

/// Gives the rest of the time slice to the operating system each time that it reads a busy lock.
///
/// ```
/// let lock = localspin::mutex::GenericMutex::<localspin::raw::Mcs<localspin::Yield>, _>::new(1);
/// assert_eq!(*lock.lock(), 1);
/// ```
#[cfg(feature = "std")]
#[derive(Debug)]
pub struct Yield;

#[cfg(feature = "std")]
impl RelaxStrategy for Yield {
    const PROFILE: Profile = Profile { yields: true, ..Profile::POLLING };

    #[inline]
    fn relax() {
        std::thread::yield_now();
    }
}

/// Reads the lock again at once, with no hint to the CPU except while a lock backs off.
///
/// ```
/// let lock = localspin::mutex::GenericMutex::<localspin::raw::Ttas<localspin::relax::Loop>, _>::new(1);
/// assert_eq!(*lock.lock(), 1);
/// ```
#[derive(Debug)]
pub struct Loop;

impl RelaxStrategy for Loop {
    #[inline]
    fn relax() {}
}
