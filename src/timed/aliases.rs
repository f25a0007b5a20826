//! The layer, with data in it.

use super::Timed;
use crate::mutex::{GenericMutex, GenericMutexGuard};
use crate::raw::Hybrid;

/// A mutex with timeouts measured by the clock `C`, over the default lock or another.
///
/// ```
#[doc = include_str!("example_clock.txt")]
/// use core::time::Duration;
/// use localspin::{raw::McsTry, timed::Mutex};
///
/// static BUS: Mutex<u8, Timer> = Mutex::new(0);
/// static IN_ORDER: Mutex<u8, Timer, McsTry> = Mutex::new(0);
///
/// let _held = BUS.lock();
/// assert!(BUS.try_lock_for(Duration::from_micros(50)).is_none());
/// assert!(IN_ORDER.try_lock_for(Duration::from_micros(50)).is_some());
/// ```
pub type Mutex<T, C, L = Hybrid> = GenericMutex<Timed<L, C>, T>;

/// The guard of a [`Mutex`] with the same parameters.
///
/// ```
#[doc = include_str!("example_clock.txt")]
/// use localspin::timed::{Mutex, MutexGuard};
///
/// static BUS: Mutex<u8, Timer> = Mutex::new(7);
///
/// fn claim_bus() -> Option<MutexGuard<'static, u8, Timer>> {
///     BUS.try_lock_for(core::time::Duration::from_millis(1))
/// }
///
/// assert_eq!(*claim_bus().unwrap(), 7);
/// ```
pub type MutexGuard<'a, T, C, L = Hybrid> = GenericMutexGuard<'a, Timed<L, C>, T>;
