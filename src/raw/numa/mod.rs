//! Locks that prefer a waiter on the holder's socket, so that the data seldom changes socket.
//!
//! `Cohort` pairs any global lock with a local one for each socket, and `HmcsT` does so with queues
//! that waiters can leave. `Hclh` and `FcMcs` splice a socket's waiters into one global queue as a
//! batch. `Hbo` has no queue: remote waiters only back off for longer.

mod cohort;
mod fc_mcs;
mod hbo;
mod hclh;
mod hmcs_t;
mod sockets;

pub use cohort::Cohort;
pub use fc_mcs::FcMcs;
pub use hbo::Hbo;
pub use hclh::Hclh;
pub use hmcs_t::HmcsT;
