//! Queue locks in which a waiter knows only its predecessor, and waits for a word of that one's.
//!
//! `Clh` (in `lock`) spins on the predecessor's node. `ClhNcc` first tells the predecessor where it
//! spins, for machines without coherent caches. `K42Clh` keeps the holder's state in the lock, and
//! `Hemlock` hands over by writing the lock's address. These name their nodes by number, and share
//! `tail` and `compact`. `ClhSwap` links by pointer, and lets its callers keep the nodes they inherit.

mod compact;
mod hemlock;
mod k42;
pub(super) mod lock;
mod ncc;
mod swap;
pub(super) mod tail;

pub use hemlock::{Hemlock, HemlockPlain};
pub use k42::K42Clh;
pub use lock::Clh;
pub use ncc::ClhNcc;
pub use swap::{ClhNode, ClhSwap};
