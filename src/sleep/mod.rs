//! Sleeping until something happens: wait queues, condition variables, semaphores and locks.
//!
//! | to wait for | use |
//! | --- | --- |
//! | any condition, such as a flag that a handler sets | [`WaitQueue`] |
//! | a change to the value in a mutex | [`Condvar`] |
//! | one of a number of resources, or a counted event | [`Semaphore`] |
//! | a lock that is held for long, or across a sleep | [`Mutex`], [`RwLock`] |
//!
//! Each is built in a constant, and uses no heap and no static table. Each takes two parameters:
//!
//! - `S` is how a task sleeps. It is your scheduler's [`Park`](crate::relax::Park) hooks, or
//!   `StdScheduler` with the `std` feature. Firmware with no scheduler uses [`Spinning`] or
//!   [`WaitForInterrupt`].
//! - `W` is how a task spins for a moment first. Name your [`Kernel`](crate::kernel::Kernel) there.
//!
//! ```
//! use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
//! use localspin::sleep::{Spinning, WaitQueue};
//!
//! static DONE: AtomicBool = AtomicBool::new(false);
//! static DISK: WaitQueue<Spinning> = WaitQueue::new();
//!
//! fn disk_interrupt() {
//!     DONE.store(true, Relaxed);
//!     DISK.wake_all();
//! }
//!
//! std::thread::spawn(disk_interrupt);
//! DISK.wait_until(|| DONE.load(Relaxed));
//! ```
//!
//! # Handlers
//!
//! Waking, notifying, releasing and the `try_` methods that take no timeout never wait. A handler may
//! call them even if it has interrupted a waiter or a waker of the same object, provided that it may
//! call [`Park::unpark`](crate::relax::Park::unpark). It must not call anything that sleeps.
//!
//! # Timeouts
//!
//! They need `S` to have [`PARK_TIMEOUT`](crate::relax::Park::PARK_TIMEOUT) and to be a
//! [`Clock`](crate::timed::Clock). A waiter whose time runs out just as it is woken counts as woken,
//! or else the wake-up goes to the next waiter. It is never lost.
//!
//! # Freeing
//!
//! A call that wakes a task may still be using the object when that task runs. Safe code cannot
//! tell. Code that wakes through a raw pointer must keep the object alive until the call returns.

mod condvar;
mod guard;
mod in_order;
#[cfg(not(localspin_model))]
mod interrupt;
mod mutex;
mod rwlock;
mod semaphore;
mod spinning;
#[cfg(feature = "std")]
mod std_clock;
mod wait_queue;

pub use condvar::{Condvar, RawCondvar, WaitTimeoutResult};
pub use guard::Guard;
#[cfg(not(localspin_model))]
pub use interrupt::{Alarm, WaitForInterrupt};
pub use mutex::{Mutex, MutexGuard, RawMutex};
pub use rwlock::{RawRwLock, RwLock, RwLockReadGuard, RwLockUpgradableGuard, RwLockWriteGuard};
pub use semaphore::{Permit, Semaphore};
pub use spinning::Spinning;
pub use wait_queue::WaitQueue;
