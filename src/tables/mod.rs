//! The static state that locks share.

mod mcs_node;
pub(crate) mod pool;

pub use mcs_node::McsNode;
