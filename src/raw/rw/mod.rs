//! Reader-writer locks.
//!
//! `ReadersFirst` lets a reader in whenever no writer holds the lock. `PhaseFair` lets readers and
//! writers take turns, so that neither starves. Both count their readers in one word. `Sharded`
//! takes turns as `PhaseFair` does, but counts each CPU's readers on a cache line of their own.

mod basics;
mod draining;
mod phase_fair;
mod readers_first;
mod recursive;
mod sharded;
#[cfg(test)]
mod tests;

pub use phase_fair::PhaseFair;
pub use readers_first::ReadersFirst;
pub use recursive::RecursiveRead;
pub use sharded::Sharded;
#[cfg(feature = "lock_api")]
pub(crate) use sharded::{Patience, Reading};
