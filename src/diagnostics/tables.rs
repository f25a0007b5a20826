//! Where the diagnostics keep their records.

use super::tracking;
use crate::config::{CPUS, SMALL_TABLES};
use crate::sync::machine::SHORT_WAITS;

/// A model checker has room for only a few.
const ORDERS: usize = match () {
    () if SHORT_WAITS => 4,
    () if SMALL_TABLES => 64,
    () => 1024,
};

/// Records that a kernel owns, for [`Diagnostics::tables`](super::Diagnostics::tables).
///
/// There is room for `CPUS` times 15 held locks, shared among all tasks, and for the latest `ORDERS`
/// orders. On a microcontroller it is 7 locks, and `ORDERS` is 64 by default rather than 1,024. New
/// tables are all zero bytes. Without the `diagnostics` feature they have no size.
///
/// Images that name the same tables find the faults that span them. They must be built alike, and
/// each must be able to read the others' constants for as long as the tables are in use.
///
/// ```
/// use localspin::diagnostics::{Diagnostics, Tables};
///
/// static TABLES: Tables<8, 4096> = Tables::new();
///
/// const DIAGNOSTICS: Diagnostics =
///     Diagnostics::new(|report| println!("{report}")).tables(|| &TABLES);
/// ```
#[repr(transparent)]
pub struct Tables<const CPUS: usize, const ORDERS: usize = { self::ORDERS }>(
    tracking::Records<CPUS, ORDERS>,
);

impl<const CPUS: usize, const ORDERS: usize> Tables<CPUS, ORDERS> {
    /// Tables with nothing on record. Each parameter must be from 1 to 8,192.
    ///
    /// ```compile_fail,E0080
    /// # // It compiles with `<1>` for `<0>`.
    /// static TABLES: localspin::diagnostics::Tables<0> = localspin::diagnostics::Tables::new();
    /// ```
    #[must_use]
    pub const fn new() -> Self {
        const {
            assert!(
                1 <= CPUS && CPUS <= 8192 && 1 <= ORDERS && ORDERS <= 8192,
                "localspin: the diagnostics' tables are for 1 to 8192 CPUs and 1 to 8192 orders"
            );
        }
        Self(tracking::Records::new())
    }
}

standard!(Default + Debug for [const CPUS: usize, const ORDERS: usize] Tables<CPUS, ORDERS>);

pub(super) fn by_default() -> &'static Tables<CPUS> {
    static DEFAULT_TABLES: Tables<CPUS> = Tables::new();
    &DEFAULT_TABLES
}
