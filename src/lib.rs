//! Scalable spin locks and barriers for kernels and firmware, with no heap and no set-up.
//!
//! ```
//! static TICKS: localspin::Mutex<u64> = localspin::Mutex::new(0);
//!
//! *TICKS.lock() += 1;
//! assert_eq!(*TICKS.lock(), 1);
//! ```
//!
//! The crate root has `spin`'s API, from 0.9 to 0.12, so `spin = { package = "localspin", .. }`
//! replaces it. Most programs need no more than [`Mutex`], [`RwLock`], [`Once`], [`irq::Mutex`] and
//! [`sleep::Mutex`]. The last two ask for a few hooks, in a [`Kernel`](kernel::Kernel) or a
//! [`Park`](relax::Park).
//!
//! # Which mutex
//!
//! | if | use |
//! | --- | --- |
//! | sections are short, and nothing below applies | [`Mutex`] |
//! | an interrupt handler locks it too | [`irq::Mutex`] |
//! | the holder must not be preempted | [`irq::NoPreemptMutex`] |
//! | the holder may sleep, or holds it for long | [`sleep::Mutex`] |
//! | a wait needs a timeout | [`timed::Mutex`] |
//! | one thread takes it nearly every time | [`biased::Mutex`] |
//! | waiters must run a function of yours | [`mutex::Mutex`], with a [strategy](relax) |
//! | another crate asks for `lock_api` 0.4's | [`lock_api::Mutex`] |
//! | you want a certain algorithm: MCS, CLH, Hemlock, queued or NUMA | [`mutex::GenericMutex`], over a [`raw`] lock |
//! | two cores have no read-modify-write instruction | [`two_party::Peterson`] |
//!
//! # The rest
//!
//! | for | see |
//! | --- | --- |
//! | wait queues, condition variables and semaphores | [`sleep`] |
//! | readers on many CPUs | [`rwlock::ShardedRwLock`], and `SeqLock` with its feature |
//! | barriers for many CPUs | [`barrier`] |
//! | deadlock reports | [`diagnostics`], and the locks in [`checked`] |
//! | room for the reports' records | [`diagnostics::Tables`] |
//! | queue nodes that a kernel owns, so that two images can share a lock | [`kernel::Tables`] |
//!
//! # Features
//!
//! | feature | gives |
//! | --- | --- |
//! | `cas` (default) | On a target without compare-and-swap, everything, over one of `portable-atomic`'s fallbacks. Without it such a target gets only what needs loads and stores. |
//! | `lock_api` (default) | The `lock_api` module, and the traits of `lock_api` 0.4. Those of 0.5 are always there, in [`raw::lock_api`]. |
//! | `std` | Yielding, parking and a clock from the standard library. |
//! | `diagnostics` | Turns [`diagnostics::Checked`] on. |
//! | `critical-section`, `embassy-sync` | Adapters for those crates, in [`irq`]. |
//! | `seqlock` | `SeqLock`, for values that implement `bytemuck`'s traits. |
//! | `serde`, `defmt` | Serialising and logging a mutex, a reader-writer lock or a `SeqLock`. |
//! | `reentrant` | `irq::ReentrantMutex` on a target without compare-and-swap. Other targets always have it. |
//! | `membarrier` | A heavy fence for [`biased`] on Linux. |
//! | `use_ticket_mutex` | Makes [`Mutex`] a ticket lock, as in `spin`. |
//!
//! `spin`'s other feature names are accepted, and turn on `cas`.
//!
//! # Hardware
//!
//! Atomics must work in the memory that holds a lock, in `.bss` and on the stacks, where queue nodes
//! live. They do not in ESP32 PSRAM, on RP2350 without `EXTEXCLALL`, or on aarch64 with the MMU off.

#![no_std]
#![warn(missing_docs, missing_debug_implementations)]
// The load/store subset uses only part of the waiting code.
#![cfg_attr(
    not(any(target_has_atomic = "ptr", feature = "cas")),
    allow(dead_code, unused_imports, unused_macros)
)]

#[cfg(any(feature = "std", test))]
extern crate std;

#[macro_use]
mod example;
#[macro_use]
mod standard;

// `with_cas!` compiles the items in it only where there is compare-and-swap, real or emulated, and
// `without_cas!` only elsewhere.
cfg_if::cfg_if! {
    if #[cfg(any(target_has_atomic = "ptr", feature = "cas"))] {
        macro_rules! with_cas {
            ($($item:tt)*) => { $($item)* };
        }
        #[allow(unused_macros, reason = "only some features use it")]
        macro_rules! without_cas {
            ($($item:tt)*) => {};
        }

        mod aliases;
        mod clock;
        mod heavy_fence;

        pub mod biased;
        pub mod checked;
        pub mod lazy;
        pub mod lazylock;
        pub mod mutex;
        pub mod once;
        pub mod raw;
        pub mod rwlock;
        pub mod sleep;
        pub mod timed;

        pub use aliases::*;
    } else {
        macro_rules! with_cas {
            ($($item:tt)*) => {};
        }
        macro_rules! without_cas {
            ($($item:tt)*) => { $($item)* };
        }
    }
}

#[cfg(not(localspin_model))]
#[path = "../arch/mod.rs"]
mod arch;
mod config;
mod guard;
mod layer;
mod sync;
mod tables;
mod wait;
mod whole;

pub mod barrier;
pub mod diagnostics;
pub mod irq;
pub mod kernel;
#[cfg(feature = "lock_api")]
pub mod lock_api;
pub mod relax;
#[cfg(feature = "seqlock")]
pub mod seqlock;
pub mod two_party;

/// A small value that readers copy out without writing to memory. [`seqlock::SeqLock`] has its
/// methods, says what it can hold and how fair it is, and takes another lock for its writers.
///
/// ```
/// static UPTIME: localspin::SeqLock<u64> = localspin::SeqLock::new(0);
///
/// UPTIME.update(|ticks| *ticks += 1);
/// assert_eq!(UPTIME.read(), 1);
/// ```
#[cfg(feature = "seqlock")]
pub type SeqLock<T> = seqlock::SeqLock<T>;

#[cfg(feature = "std")]
pub use relax::Yield;
pub use relax::{RelaxStrategy, Spin};
