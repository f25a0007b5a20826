//! Sleeping until something happens: wait queues, condition variables, semaphores and locks.
//!
//! | to wait for | use |
//! | --- | --- |
//! | any condition, such as a flag that a handler sets | [`WaitQueue`] |
//! | several queues, a key as in a futex, or a wake-up in async code | [`Registration`] |
//! | a change to the value in a mutex | [`Condvar`] |
//! | one of a number of resources, or a counted event | [`Semaphore`] |
//! | a lock that is held for long, or across a sleep | [`Mutex`], [`RwLock`] |
//!
//! Each is built in a constant, and uses no heap and no static table. Each takes two parameters:
//!
//! - `S` is how a task sleeps. It is your scheduler's [`Park`] hooks, or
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
//! # Interrupting a wait
//!
//! Set a flag of your own, and then call [`Park::unpark`] on the task, wherever it may be waiting. A
//! `wait_until` tests its closure again whenever `park` returns. The methods with `unless` in their names
//! take a closure `give_up`, which they ask before they sleep and whenever `park` returns. It is not asked
//! if there is no need to wait. All other waits go back to sleep, and use the token up. So a closure that
//! itself sleeps must test the flag last. A `give_up` must not keep a guard.
//!
//! # Timeouts
//!
//! They need `S` to have [`PARK_TIMEOUT`](Park::PARK_TIMEOUT) and to be a [`Clock`](crate::timed::Clock).
//! A waiter that times out or gives up just as it is woken counts as woken, or else the wake-up, permit or
//! lock goes to the next waiter. It is never lost.
//!
//! # Handlers
//!
//! `wake_one`, `wake_all`, notifying, releasing and the `try_` methods that take no timeout never wait. A
//! handler may call them even if it has interrupted a waiter or a waker of the same object, provided that it
//! may call [`Park::unpark`]. It must not call anything that sleeps.
//!
//! # With and without a kernel
//!
//! If `W` is a kernel with `INTERRUPTS` or `PREEMPTION`, no task is switched out while it changes a queue.
//! A waiter then leaves at once, whoever else has been preempted. With neither, a task that is preempted in
//! those few instructions holds up the wake-ups and timeouts of that one object until it runs again.
//!
//! # Freeing
//!
//! The release of a permit, and an unlock, do not touch the object once the task that gets it can run. So
//! that task may free it, and a semaphore can be on its waiter's stack. A `WaitQueue` or a `Condvar` must
//! outlast each call that wakes it.

mod condvar;
mod guard;
mod in_order;
#[cfg(not(localspin_model))]
mod interrupt;
mod mutex;
mod owner_checked;
pub(crate) mod parked;
mod queue;
mod raw_condvar;
mod registration;
mod rwlock;
mod semaphore;
mod signals;
mod spinning;
mod table;
mod unless;
mod wait_queue;

pub use crate::relax::deadline::Timeout;
pub use condvar::{Condvar, WaitTimeoutResult};
pub use guard::Guard;
#[cfg(not(localspin_model))]
pub use interrupt::{Alarm, WaitForInterrupt, WakeCpu};
pub use mutex::{Mutex, MutexGuard, RawMutex};
pub use owner_checked::{OwnerChecked, OwnerCheckedMutex, TaskId};
pub use raw_condvar::RawCondvar;
pub use registration::Registration;
pub use rwlock::{RawRwLock, RwLock, RwLockReadGuard, RwLockUpgradableGuard, RwLockWriteGuard};
pub use semaphore::{Permit, Semaphore};
pub use spinning::Spinning;
pub use wait_queue::WaitQueue;

use crate::relax::{Park, Wait};
use core::panic::Location;

/// Tells the kernel's diagnostics that the code at `caller` may put its task to sleep.
#[inline]
pub(crate) fn before_sleep<P: Park, W: Wait>(caller: &'static Location<'static>) {
    if P::SLEEPS {
        W::BEFORE_SLEEP(caller, None);
    }
}

/// Tells a `Checked` around `lock` that its waiters sleep. Its `is_locked` calls this.
#[inline(always)]
fn declare<P: Park, W: Wait>(lock: &impl Sized) {
    if P::SLEEPS {
        crate::kernel::reporting::declare::<crate::relax::SpinThenBlock<P, W>>(lock);
    }
}
