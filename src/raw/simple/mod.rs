//! Locks of one or two words, on which every waiter spins.
//!
//! They are the smallest locks and need no queue nodes, but each release disturbs every waiter.
//! `Tas` retries its swap, `Ttas` reads until the lock looks free, and `Backoff` waits longer after
//! each failure; the three share `flag`. `Fair` holds newcomers back for a caller that has waited
//! long, and `Ticket` serves callers in order.
//!
//! Where a critical section emulates the atomics, all but `Fair` unlock without entering it.

mod backoff;
mod fair;
pub(super) mod flag;
mod tas;
#[cfg(test)]
mod tests;
mod ticket;
mod ttas;

pub use backoff::Backoff;
pub use fair::Fair;
pub(crate) use fair::Starving;
pub use tas::Tas;
pub use ticket::Ticket;
pub use ttas::Ttas;
