//! Queue locks that waiters can leave, or be skipped in.
//!
//! In `try_queue`, under `ClhTry` and `McsTry`, a waiter that gives up is unlinked by its successor.
//! In `skip_queue`, under `McsTp` and `McsHandshake`, the releaser walks past waiters that have
//! left or seem to be preempted. `entry` has the way in that both kinds share.

mod clh_try;
pub(super) mod entry;
mod mcs_handshake;
mod mcs_tp;
mod mcs_try;
pub(super) mod skip_queue;
mod try_queue;

pub use clh_try::ClhTry;
pub use mcs_handshake::McsHandshake;
pub use mcs_tp::McsTp;
pub use mcs_try::McsTry;
