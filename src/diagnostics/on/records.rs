//! The layout of the tables, and a view of them that does not depend on their size.

use super::holds::{Holds, Row};
use super::node::LockId;
use super::order::{EdgeSlot, Graph};
use crate::diagnostics::Diagnostics;
use crate::kernel::reporting::Storage;
use crate::sync::Ordering::Relaxed;
use crate::sync::machine::SHORT_WAITS;
use crate::sync::{AtomicBool, AtomicUsize};
use core::{ptr, slice};

const REMEMBERED: usize = if SHORT_WAITS { 1 } else { 31 };

/// What every size of table has.
#[repr(C)]
pub(super) struct Common {
    locks: AtomicUsize,
    pub(super) evictions: AtomicUsize,
    /// Hashes of recent reports.
    reported: [AtomicUsize; REMEMBERED],
    overflowed: AtomicBool,
}

#[repr(C)]
pub(in crate::diagnostics) struct Records<const CPUS: usize, const ORDERS: usize> {
    common: Common,
    rows: [Row; CPUS],
    edges: [EdgeSlot; ORDERS],
}

// So each part of `Records` starts where the last one ends.
static_assertions::assert_eq_align!(Common, Row, EdgeSlot);

impl<const CPUS: usize, const ORDERS: usize> Records<CPUS, ORDERS> {
    pub(in crate::diagnostics) const fn new() -> Self {
        let common = Common {
            locks: AtomicUsize::new(0),
            evictions: AtomicUsize::new(0),
            reported: [const { AtomicUsize::new(0) }; _],
            overflowed: AtomicBool::new(false),
        };
        Self { common, rows: [const { Row::new() }; _], edges: [const { EdgeSlot::new() }; _] }
    }
}

/// One kernel's tables.
#[derive(Clone, Copy)]
pub(super) struct View {
    pub(super) common: &'static Common,
    pub(super) holds: Holds,
    pub(super) graph: Graph,
}

impl View {
    pub(super) fn of(settings: &Diagnostics) -> Self {
        let Storage { find, cpus, orders } = settings.tables;
        let start = find().cast::<Common>().as_ptr();
        // SAFETY: `find` gives a `&'static Records<cpus, orders>`, whose layout this follows.
        let (common, rows, edges) = unsafe {
            let rows = start.add(1).cast::<Row>();
            let edges = rows.add(cpus).cast::<EdgeSlot>();
            (&*start, slice::from_raw_parts(rows, cpus), slice::from_raw_parts(edges, orders))
        };
        Self { common, holds: Holds(rows), graph: Graph { edges, common } }
    }
}

impl Common {
    pub(super) fn new_lock(&self) -> LockId {
        // Each table counts from a point of its own, in case one lock is seen through two of them.
        let start = ptr::from_ref(self).addr().reverse_bits();
        LockId::from_count(start.wrapping_add(self.locks.fetch_add(1, Relaxed)))
    }

    /// Whether the fault with this hash is news. Of several CPUs that find it at once, one is told so.
    #[allow(clippy::modulo_one, reason = "it is 1 only in a model")]
    pub(super) fn is_news(&self, hash: usize) -> bool {
        self.reported[hash % REMEMBERED].swap(hash | 1, Relaxed) != hash | 1
    }

    pub(super) fn is_first_overflow(&self) -> bool {
        !self.overflowed.swap(true, Relaxed)
    }
}
