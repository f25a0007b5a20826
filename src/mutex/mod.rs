//! Locks that give one thread at a time access to a value.
//!
//! All are aliases of [`GenericMutex`], which has the methods, and which takes any other
//! [raw lock](crate::raw) too.

pub mod fair;
mod generic;
mod guard;
#[cfg(feature = "use_ticket_mutex")]
mod in_order;
mod kept;
pub(crate) mod params;

use crate::relax::Spin;

pub use self::spin::{SpinMutex, SpinMutexGuard};
pub use fair::{FairMutex, FairMutexGuard, Starvation};
pub use generic::GenericMutex;
pub use guard::{GenericMutexGuard, MappedMutexGuard};
pub use ticket::{TicketMutex, TicketMutexGuard};

#[cfg(not(feature = "use_ticket_mutex"))]
pub(crate) use crate::raw::Hybrid as DefaultLock;
#[cfg(feature = "use_ticket_mutex")]
pub(crate) use in_order::InOrder as DefaultLock;

/// The default mutex, over [`Hybrid`](crate::raw::Hybrid), waiting with the strategy `R`.
///
/// The `use_ticket_mutex` feature makes it a [ticket lock](crate::raw::Ticket) instead.
///
/// ```
/// use localspin::{mutex::Mutex, relax::Loop};
///
/// static COUNT: Mutex<u32, Loop> = Mutex::new(0);
/// *COUNT.lock() += 1;
/// assert_eq!(*COUNT.lock(), 1);
/// ```
pub type Mutex<T, R = Spin> = GenericMutex<DefaultLock, T, R>;

/// The guard of a [`Mutex`].
///
/// ```
/// let lock = localspin::Mutex::new(1);
/// let guard: localspin::MutexGuard<'_, u8> = lock.lock();
/// assert_eq!(*guard, 1);
/// ```
pub type MutexGuard<'a, T, R = Spin> = GenericMutexGuard<'a, DefaultLock, T, R>;

pub mod spin {
    //! The smallest mutex.

    use super::{GenericMutex, GenericMutexGuard};
    use crate::{raw::Ttas, relax::Spin};

    /// A one-byte mutex with no fairness, over [`Ttas`].
    ///
    /// ```
    /// let lock = localspin::mutex::SpinMutex::<_>::new(1_u8);
    /// assert_eq!(*lock.lock(), 1);
    /// assert_eq!(size_of_val(&lock), 2);
    /// ```
    pub type SpinMutex<T, R = Spin> = GenericMutex<Ttas, T, R>;

    /// The guard of a [`SpinMutex`].
    ///
    /// ```
    /// use localspin::mutex::{SpinMutex, SpinMutexGuard};
    ///
    /// let lock = SpinMutex::<_>::new(1);
    /// assert_eq!(*SpinMutexGuard::leak(lock.lock()), 1);
    /// ```
    pub type SpinMutexGuard<'a, T, R = Spin> = GenericMutexGuard<'a, Ttas, T, R>;
}

pub mod ticket {
    //! A mutex that serves its callers in order.

    use super::{GenericMutex, GenericMutexGuard};
    use crate::{raw::Ticket, relax::Spin};

    /// A first-in, first-out mutex, over [`Ticket`].
    ///
    /// ```
    /// let lock = localspin::mutex::TicketMutex::<_>::new(1);
    /// assert_eq!(*lock.lock(), 1);
    /// ```
    pub type TicketMutex<T, R = Spin> = GenericMutex<Ticket, T, R>;

    /// The guard of a [`TicketMutex`].
    ///
    /// ```
    /// use localspin::mutex::{TicketMutex, TicketMutexGuard};
    ///
    /// let lock = TicketMutex::<_>::new(1);
    /// assert_eq!(*TicketMutexGuard::leak(lock.lock()), 1);
    /// ```
    pub type TicketMutexGuard<'a, T, R = Spin> = GenericMutexGuard<'a, Ticket, T, R>;
}
