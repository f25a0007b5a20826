//! A kernel for tests that run on the host.

use super::reporting::Diagnostics;
use super::{CpuTable, Interrupts, Kernel, Preemption, Tables};
use core::cell::Cell;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

const CPUS: usize = 1024;

static TABLES: [CpuTable; CPUS] = [const { CpuTable::new() }; _];
static TAKEN: [AtomicBool; CPUS] = [const { AtomicBool::new(false) }; _];

// Only `LEASE` has a destructor, so the others are there for every destructor that takes a lock.
std::thread_local! {
    static CPU: Cell<Option<usize>> = const { Cell::new(None) };
    static CONTEXT: Cell<usize> = const { Cell::new(0) };
    static MASKED: Cell<bool> = const { Cell::new(false) };
    static PREEMPT_COUNT: Cell<usize> = const { Cell::new(0) };
    static LEASE: Lease = const { Lease };
}

/// A [`Kernel`] for testing a kernel's code on the host, with the `std` feature.
///
/// Each thread is a CPU with an interrupt flag and a preemption count of its own, so tests may run in
/// parallel. Nothing interrupts or preempts it. Waiters yield, releases are
/// [checked](Kernel::IS_MASKED), and a [report](crate::diagnostics) is a panic.
///
/// ```
/// use localspin::{irq, kernel::StdKernel};
///
/// let timers = irq::MaskedNoPreemptMutex::<u32, StdKernel>::new(0);
/// let _held = timers.lock();
/// assert!(StdKernel::is_masked() && StdKernel::preempt_count() == 1);
/// assert!(!std::thread::spawn(StdKernel::is_masked).join().unwrap());
/// ```
///
/// It has its own [`Tables`], whatever `LOCALSPIN_CPUS` is. They serve 1,024 threads at a time, and one
/// more panics. A thread that ends with a guard forgotten counts for good.
#[derive(Clone, Copy, Debug)]
pub struct StdKernel;

impl StdKernel {
    /// Whether the calling thread has masked its pretend interrupts.
    #[must_use]
    pub fn is_masked() -> bool {
        MASKED.get()
    }

    /// The calling thread's [preemption count](Preemption::new).
    #[must_use]
    pub fn preempt_count() -> usize {
        PREEMPT_COUNT.get()
    }
}

// SAFETY: there are no handlers and no task switches. A thread with a guard has a number that is its
// alone, and keeps it until it has none. No other kernel can name the tables but through this one.
unsafe impl Kernel for StdKernel {
    const POLL: Option<fn()> = Some(std::thread::yield_now);
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::counted_in_tables(
        || MASKED.replace(true).into(),
        |found| {
            MASKED.set(found != 0);
            give_back_if_ending();
        },
    ));
    const IS_MASKED: Option<fn() -> bool> = Some(Self::is_masked);
    const PREEMPTION: Option<Preemption> = Some(Preemption::new(
        || PREEMPT_COUNT.set(PREEMPT_COUNT.get() + 1),
        || {
            PREEMPT_COUNT.set(PREEMPT_COUNT.get() - 1);
            give_back_if_ending();
        },
    ));
    const DIAGNOSTICS: Option<Diagnostics> =
        Some(Diagnostics::new(|report| panic!("{report}")).context(context));
    const TABLES: Option<Tables> = Some(Tables::from_array(|| &TABLES));

    fn cpu() -> usize {
        if CPU.get().is_none() && !is_ending_with_no_guard() {
            // Acquire: pairs with `give_back_if_ending`.
            let take = |it: &AtomicBool| !it.load(Relaxed) && !it.swap(true, Acquire);
            let free = TAKEN.iter().position(take);
            CPU.set(Some(free.expect("localspin: StdKernel serves only 1024 threads at a time")));
        }
        // With no guard, a number is only a hint.
        CPU.get().unwrap_or(0)
    }
}

/// The thread, for the diagnostics. Unlike its CPU's number, this is never another thread's. It is also
/// far from the numbers of other kernels, which may share the records.
fn context() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(usize::MAX / 2);
    if CONTEXT.get() == 0 {
        CONTEXT.set(NEXT.fetch_add(1, Relaxed));
    }
    CONTEXT.get()
}

/// Gives its thread's number back when the thread ends. Later destructors borrow one for each guard.
struct Lease;

impl Drop for Lease {
    fn drop(&mut self) {
        give_back_if_ending();
    }
}

fn is_ending_with_no_guard() -> bool {
    LEASE.try_with(|_| ()).is_err() && !MASKED.get() && PREEMPT_COUNT.get() == 0
}

/// A number that went on with a guard counted would let the next thread into a `ReentrantMutex`.
fn give_back_if_ending() {
    if is_ending_with_no_guard()
        && let Some(cpu) = CPU.take()
    {
        // Release: pairs with `cpu`, for the counts in this CPU's table.
        TAKEN[cpu].store(false, Release);
    }
}
