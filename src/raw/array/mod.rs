//! Queue locks that carry an array with a slot for each waiter to spin on.
//!
//! `Anderson` gives out the slots in turn, by a counter. In `GraunkeThakkar` a caller claims any
//! free slot, and spins on the slot of the caller before it.

mod anderson;
mod graunke_thakkar;
#[cfg(test)]
mod tests;

pub use anderson::Anderson;
pub use graunke_thakkar::GraunkeThakkar;
