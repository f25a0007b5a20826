//! Queue locks in which a waiter links itself behind its predecessor and spins on its own node.
//!
//! `Mcs` (in `lock`) keeps its node until it unlocks, and `McsSwap` does the same without
//! compare-and-swap. `K42` needs a node only while it waits, so the node can be on its stack. The
//! three share `queue`. `QSpin` names its nodes by number, to fit the lock into four bytes.

mod k42;
pub(super) mod lock;
mod qspin;
pub(super) mod queue;
mod swap;

pub use k42::{K42, K42Swap};
pub use lock::Mcs;
pub use qspin::QSpin;
pub use swap::McsSwap;
