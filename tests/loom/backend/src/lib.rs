//! What the library's atomics facade needs, over loom.
//!
//! Two things set this apart from using loom's atomics directly.
//!
//! The shipped locks are built in `const` context, and some state is `static`. So each execution
//! makes a slab of loom atomics first, and a facade atomic takes the next one on first use. Statics
//! are thus back at their initial values in every execution.
//!
//! A waiter touches no atomic until something it has read has a newer value. That leaves out only
//! looks that would fail again, adds no happens-before edge, and lets models with several waiters
//! finish. A deadlock fails the model.

mod atomic;
mod execution;
mod stores;

pub use atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicUsize};
pub use core::sync::atomic::compiler_fence;
pub use execution::{Model, forbid_racing_stores, free, set_thread_hint, sleep, spin, thread_hint};
pub use loom::sync::atomic::fence;

/// Bounded waits last one round, so that models reach what lies beyond them.
pub const SHORT_WAITS: bool = true;

/// Time does not pass in a model. The scheduler tries the other threads here anyway.
pub fn delay(_units: u32) {}

/// Nor does arithmetic take any.
pub fn multiply(_count: u32) {}
