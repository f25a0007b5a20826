//! The layout of the tables, and a view of them that does not depend on their size.

use super::cycles::Step;
use super::holds::{Holds, Row};
use super::node::FIRST_LOCK;
use super::order::EdgeSlot;
use crate::config::SMALL_TABLES;
use crate::diagnostics::{Diagnostics, Report};
use crate::kernel::reporting::Storage;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::machine::SHORT_WAITS;
use crate::sync::{AtomicBool, AtomicUsize};
use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;
use core::panic::RefUnwindSafe;
use core::{ptr, slice};

const REMEMBERED: usize = if SHORT_WAITS { 1 } else { 31 };
/// How many callers at once can have a [`Desk`].
const DESKS: usize = if SMALL_TABLES { 3 } else { 8 };

/// What every size of table has.
#[repr(C)]
pub(super) struct Common {
    locks: AtomicUsize,
    pub(super) evictions: AtomicUsize,
    /// Hashes of recent reports.
    reported: [AtomicUsize; REMEMBERED],
    overflowed: AtomicBool,
    desks: [Seat; DESKS],
}

struct Seat {
    taken: AtomicBool,
    report: UnsafeCell<MaybeUninit<Report>>,
}

#[repr(C)]
pub(in crate::diagnostics) struct Records<const CPUS: usize, const ORDERS: usize> {
    common: Common,
    rows: [Row; CPUS],
    edges: [EdgeSlot; ORDERS],
    steps: [[Cell<Step>; ORDERS]; DESKS],
}

// SAFETY: each desk's report and steps are used only by whoever has taken it.
unsafe impl<const CPUS: usize, const ORDERS: usize> Sync for Records<CPUS, ORDERS> {}

impl<const CPUS: usize, const ORDERS: usize> RefUnwindSafe for Records<CPUS, ORDERS> {}

// So each part of `Records` starts where the last one ends.
static_assertions::const_assert!(
    align_of::<Common>() >= align_of::<Row>() && align_of::<Row>() >= align_of::<EdgeSlot>()
);

impl<const CPUS: usize, const ORDERS: usize> Records<CPUS, ORDERS> {
    pub(in crate::diagnostics) const fn new() -> Self {
        let common = Common {
            locks: AtomicUsize::new(0),
            evictions: AtomicUsize::new(0),
            reported: [const { AtomicUsize::new(0) }; _],
            overflowed: AtomicBool::new(false),
            desks: [const {
                Seat {
                    taken: AtomicBool::new(false),
                    report: UnsafeCell::new(MaybeUninit::zeroed()),
                }
            }; _],
        };
        let steps = [const { [const { Cell::new(Step::UNUSED) }; ORDERS] }; _];
        Self {
            common,
            rows: [const { Row::new() }; _],
            edges: [const { EdgeSlot::new() }; _],
            steps,
        }
    }
}

/// One kernel's tables. Each part is worked out when it is needed, which keeps this small on the stack.
pub(super) struct View {
    /// A `&'static Records<cpus, orders>`.
    start: *const Common,
    sizes: &'static Storage,
}

impl View {
    pub(super) fn of(settings: &'static Diagnostics) -> Self {
        Self { start: (settings.tables.find)().cast().as_ptr(), sizes: &settings.tables }
    }

    pub(super) fn common(&self) -> &'static Common {
        // SAFETY: it is the first part of the records.
        unsafe { &*self.start }
    }

    pub(super) fn holds(&self) -> Holds {
        // SAFETY: the rows come next.
        Holds(unsafe { self.part(0, self.sizes.cpus) })
    }

    pub(super) fn edges(&self) -> &'static [EdgeSlot] {
        // SAFETY: the edges follow the rows.
        unsafe { self.part(size_of_val(self.holds().0), self.sizes.orders) }
    }

    /// Takes a free desk. Its steps are not to be used once it is given up.
    #[inline(never)]
    pub(super) fn desk(&self) -> Option<(Desk, &'static [Cell<Step>])> {
        let (desks, orders) = (&self.common().desks, self.sizes.orders);
        // Acquire: pairs with the drop of the last user's `Desk`.
        let index = desks.iter().position(|seat| !seat.taken.swap(true, Acquire))?;
        let offset = size_of_val(self.holds().0) + size_of_val(self.edges());
        // SAFETY: the steps follow the edges, `orders` to a desk.
        let steps = unsafe { self.part(offset + index * orders * size_of::<Step>(), orders) };
        Some((Desk(&desks[index]), steps))
    }

    /// # Safety
    ///
    /// The records have `count` of `T`, from `offset` bytes after their common part.
    unsafe fn part<T>(&self, offset: usize, count: usize) -> &'static [T] {
        // SAFETY: the caller's promise.
        unsafe { slice::from_raw_parts(self.start.add(1).byte_add(offset).cast(), count) }
    }
}

/// Room for one search and one report, which are too large for a kernel's stack.
pub(super) struct Desk(&'static Seat);

impl Desk {
    /// An optimised build makes the report in place, and any other needs stack for it only in here.
    #[inline]
    pub(super) fn write(self, report: impl FnOnce() -> Report) -> Written {
        // SAFETY: we have taken the desk, and a report has no destructor.
        unsafe { *self.0.report.get().cast::<Report>() = report() };
        Written(self)
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        // Release: pairs with `View::desk`.
        self.0.taken.store(false, Release);
    }
}

/// A desk with a report on it.
pub(super) struct Written(Desk);

impl Written {
    pub(super) fn report(&mut self) -> &mut Report {
        // SAFETY: we have taken the desk, and `write` has been called.
        unsafe { (*self.0.0.report.get()).assume_init_mut() }
    }
}

impl Common {
    /// A number for a lock. It is never 0.
    pub(super) fn new_lock(&self) -> usize {
        // Each table counts from a point of its own, in case one lock is seen through two of them.
        let start = ptr::from_ref(self).addr().reverse_bits();
        start.wrapping_add(self.locks.fetch_add(1, Relaxed)) % (usize::MAX - FIRST_LOCK)
            + FIRST_LOCK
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
