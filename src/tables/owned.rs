//! Tables that a kernel owns.

use core::fmt;

/// One CPU's share of the state that locks keep outside themselves.
#[repr(C)]
#[allow(dead_code, reason = "which parts are used depends on the target and features")]
pub struct CpuTable {
    #[cfg(any(target_has_atomic = "ptr", feature = "cas"))]
    pub(crate) nodes: super::pool::Share,
    #[cfg(any(target_has_atomic = "ptr", feature = "cas"))]
    pub(crate) sleepers: super::sleepers::Share,
    pub(crate) nests: super::nest::Share,
    pub(crate) section: super::section::Share,
}

impl CpuTable {
    /// A table that nothing uses yet.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            #[cfg(any(target_has_atomic = "ptr", feature = "cas"))]
            nodes: super::pool::Share::new(),
            #[cfg(any(target_has_atomic = "ptr", feature = "cas"))]
            sleepers: super::sleepers::Share::new(),
            nests: super::nest::Share::new(),
            section: super::section::Share::new(),
        }
    }
}

impl Default for CpuTable {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for CpuTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CpuTable").finish_non_exhaustive()
    }
}

/// Where a kernel keeps its own [`CpuTable`]s, for [`Kernel::TABLES`](crate::kernel::Kernel::TABLES).
#[derive(Clone, Copy, Debug)]
#[allow(dead_code, reason = "which parts are used depends on the target and features")]
pub struct Tables {
    pub(crate) cpus: usize,
    /// Called only with numbers below `cpus`.
    pub(crate) of_cpu: fn(usize) -> &'static CpuTable,
}

impl Tables {
    /// `of_cpu` gives the table of each CPU from 0 to `CPUS - 1`.
    #[must_use]
    pub const fn per_cpu<const CPUS: usize>(of_cpu: fn(usize) -> &'static CpuTable) -> Self {
        const { assert!(1 <= CPUS && CPUS <= 8192, "localspin: tables are for 1 to 8192 CPUs") };
        Self { cpus: CPUS, of_cpu }
    }
}
