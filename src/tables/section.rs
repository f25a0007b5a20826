//! The state of the program's one critical section.

/// One CPU's part, in a [`CpuTable`](super::CpuTable).
pub(crate) struct Share {}

impl Share {
    pub(super) const fn new() -> Self {
        Self {}
    }
}
