//! Tables that a kernel owns.

use super::{nest, node, section, sleepers};
use core::ptr::NonNull;

/// One CPU's share of the state that locks keep outside themselves: four queue nodes, lists of
/// sleeping waiters, and what masking and the critical section need. [`Tables`] shows its use.
///
/// A table whose bytes are all zero is a new one, so tables can lie in a section that no image
/// loads, or in fresh shared memory. The layout depends on the target and on this crate's version,
/// but not on its features or on `LOCALSPIN_CPUS`.
#[repr(C)]
#[allow(dead_code, reason = "which parts are used depends on the target and features")]
pub struct CpuTable {
    pub(crate) nodes: node::Share,
    pub(crate) sleepers: sleepers::Share,
    pub(crate) nests: nest::Share,
    pub(crate) section: section::Share,
}

impl CpuTable {
    /// A table that nothing uses yet.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            nodes: node::Share::new(),
            sleepers: sleepers::Share::new(),
            nests: nest::Share::new(),
            section: section::Share::new(),
        }
    }
}

standard!(Default + Debug for [] CpuTable);

/// Where a kernel keeps its own [`CpuTable`]s, for [`Kernel::TABLES`](crate::kernel::Kernel::TABLES).
///
/// Locks that name such a kernel use its tables, and link none of the crate's own. That lets the
/// kernel choose their number and their place, and lets two separately linked images share every
/// lock, by naming the same tables.
///
/// ```
/// use localspin::kernel::{CpuTable, Kernel, Tables};
/// use localspin::{mutex::GenericMutex, raw::Clh};
///
/// static TABLES: [CpuTable; 2] = [const { CpuTable::new() }; 2];
///
/// struct MyKernel;
///
/// // SAFETY: the closure always gives the same array, which no other kernel names.
/// unsafe impl Kernel for MyKernel {
///     const TABLES: Option<Tables> = Some(Tables::from_array(|| &TABLES));
///
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// static COUNT: GenericMutex<Clh<MyKernel>, u32> = GenericMutex::new(0);
/// *COUNT.lock() += 1;
/// ```
#[derive(Clone, Copy, Debug)]
#[allow(dead_code, reason = "which parts are used depends on the target and features")]
pub struct Tables {
    pub(crate) cpus: usize,
    /// Called only with numbers below `cpus`.
    pub(crate) of_cpu: fn(usize) -> &'static CpuTable,
}

impl Tables {
    /// The tables in one array, with an element for each CPU.
    ///
    /// `array` is a function, or a closure that captures nothing. It runs whenever a lock needs a
    /// table, so it can give an array whose address is not known until the program is linked or runs.
    #[must_use]
    pub const fn from_array<const CPUS: usize, F>(array: F) -> Self
    where
        F: Fn() -> &'static [CpuTable; CPUS] + Copy + Sync + 'static,
    {
        const {
            assert!(
                size_of::<F>() == 0,
                "localspin: give `Tables::from_array` a closure that captures nothing, such as \
                 `|| &TABLES`"
            );
        }
        _ = array;
        Self::per_cpu::<CPUS>(|cpu| {
            // SAFETY: `F` has no bytes, so this is a copy of the value that we were given, which
            // any thread may copy at any time.
            let array = unsafe { NonNull::<F>::dangling().read() };
            &array()[cpu]
        })
    }

    /// Tables that lie apart, as in per-CPU areas or in each socket's own memory. `of_cpu` gives
    /// the table of each CPU from 0 to `CPUS - 1`, whichever CPU calls it.
    ///
    /// ```
    /// use localspin::kernel::{CpuTable, Tables};
    ///
    /// struct PerCpu {
    ///     locks: CpuTable,
    ///     // The rest of the kernel's state for one CPU.
    /// }
    ///
    /// static AREAS: [PerCpu; 8] = [const { PerCpu { locks: CpuTable::new() } }; 8];
    ///
    /// const TABLES: Tables = Tables::per_cpu::<8>(|cpu| &AREAS[cpu].locks);
    /// ```
    ///
    /// There must be 1 to 8,192 CPUs:
    ///
    /// ```compile_fail,E0080
    /// # // It compiles with `{ use localspin::kernel::CpuTable as T; static ONE: [T; 1] = [T::new()]; &ONE }` for `&[]`.
    /// const NONE: localspin::kernel::Tables = localspin::kernel::Tables::from_array(|| &[]);
    /// ```
    #[must_use]
    pub const fn per_cpu<const CPUS: usize>(of_cpu: fn(usize) -> &'static CpuTable) -> Self {
        const { assert!(1 <= CPUS && CPUS <= 8192, "localspin: tables are for 1 to 8192 CPUs") };
        Self { cpus: CPUS, of_cpu }
    }
}
