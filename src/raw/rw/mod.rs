//! Reader-writer locks.
//!
//! `ReadersFirst` lets a reader in whenever no writer holds the lock. `PhaseFair` lets readers and
//! writers take turns, so that neither starves.

mod basics;
mod phase_fair;
mod readers_first;
#[cfg(test)]
mod tests;

pub use phase_fair::PhaseFair;
pub use readers_first::ReadersFirst;
