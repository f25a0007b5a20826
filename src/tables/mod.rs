//! The static state that locks share: the default tables, and the ones that a kernel can own instead.

pub(crate) mod nest;
pub(crate) mod section;

with_cas! {
    mod mcs_node;
    pub(crate) mod pool;
    pub(crate) mod sleepers;

    pub use mcs_node::McsNode;
}

mod owned;

pub use owned::{CpuTable, Tables};
