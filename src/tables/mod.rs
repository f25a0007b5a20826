//! The static state that locks share: the default tables, and the ones that a kernel can own instead.

mod mcs_node;
pub(crate) mod nest;
pub(crate) mod node;
mod owned;
pub(crate) mod section;
pub(crate) mod sleepers;

pub use mcs_node::McsNode;
pub use owned::{CpuTable, Tables};
