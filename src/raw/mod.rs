//! The lock algorithms. Each is a raw lock, which holds no data, under the traits of [`lock_api`] 0.5.
//!
//! Put one round a value with [`GenericMutex`](crate::mutex::GenericMutex) or
//! [`GenericRwLock`](crate::rwlock::GenericRwLock). None needs a heap or a set-up call:
//!
//! ```
//! use localspin::{mutex::GenericMutex, raw::QSpin};
//!
//! static COUNT: GenericMutex<QSpin, u64> = GenericMutex::new(0);
//!
//! *COUNT.lock() += 1;
//! assert_eq!(*COUNT.lock(), 1);
//! ```
//!
//! The last type parameter of each is its [wait strategy](crate::relax::Wait). Guards are `Send`
//! and may be dropped in any order. A lock whose guard was forgotten may be moved or dropped.
//!
//! # Queue nodes
//!
//! A waiter in a queue lock spins on a small record of its own, called a node. Locks whose pages
//! mention the pool take their nodes from one static array, with four for each CPU. A program that
//! uses none of them does not link it. It has room for 256 CPUs (64 KiB of zeroed memory), or for 4 on
//! a microcontroller (512 bytes) or a bare Cortex-A or Cortex-R of 32 bits (1 KiB). To change that, set
//! `LOCALSPIN_CPUS` when building, for example under `[env]` in `.cargo/config.toml`.
//!
//! A waiter that finds the pool empty waits outside the queue, until a node or the lock is free.
//! It loses its place in the order and nothing else.
//!
//! A kernel can supply the nodes itself, with [`Tables`](crate::kernel::Tables). Two separately linked
//! images that share a lock should do so; each lock's page says what happens otherwise.

#[macro_use]
mod basics;
mod holding;
mod pool;
mod sleeping;
#[cfg(test)]
mod testing;
mod traits;

mod abortable;
mod array;
mod biased;
mod clh;
mod hybrid;
mod mcs;
mod numa;
mod rw;
mod simple;

/// `lock_api` 0.5, whose traits these locks implement. [`crate::lock_api`] is for 0.4, as in `spin`.
#[doc(no_inline)]
pub use ::lock_api;

pub use crate::tables::McsNode;
pub use traits::{Abortable, DetectsWaiters, ThreadOblivious};
pub use {abortable::*, array::*, clh::*, mcs::*, numa::*, rw::*, simple::*};
pub use {biased::Biased, hybrid::Hybrid};

pub(crate) use sleeping::{SleepingMutex, SleepingRwLock};
pub(crate) use {biased::Raised, holding::attempt_unless};
