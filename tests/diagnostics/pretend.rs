//! A kernel for each test, with tables of its own. A thread says which CPU and task it is.

#![allow(dead_code, reason = "most of the tests need the feature")]

use crate::common::breathe;
use localspin::diagnostics::{Checked, Cycle, InterruptState, Report};
use localspin::mutex::GenericMutex;
use localspin::raw::{Hybrid, ReadersFirst};
use localspin::rwlock::GenericRwLock;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::Scope;

pub type Mutex<K, L = Hybrid<K>> = GenericMutex<Checked<L, K>, ()>;
pub type RwLock<K, L = ReadersFirst<K>> = GenericRwLock<Checked<L, K>, ()>;

thread_local! {
    pub static CPU: Cell<usize> = const { Cell::new(0) };
    pub static TASK: Cell<usize> = const { Cell::new(0) };
    pub static MASKED: Cell<bool> = const { Cell::new(false) };
    static IN_HANDLER: Cell<bool> = const { Cell::new(false) };
    static POLLS: Arc<AtomicUsize> = Arc::default();
    static REPORTS: RefCell<Vec<Report>> = const { RefCell::new(Vec::new()) };
    static UNWINDS: Cell<bool> = const { Cell::new(false) };
}

/// Declares a kernel, with the given calls made on its `Diagnostics`.
macro_rules! kernel {
    ($name:ident $($settings:tt)*) => {
        struct $name;

        // SAFETY: threads that mask at the same time have their own numbers, and nothing interrupts them.
        unsafe impl localspin::kernel::Kernel for $name {
            const POLL: Option<fn()> = Some($crate::pretend::poll);
            const INTERRUPTS: Option<localspin::kernel::Interrupts> = {
                static NESTING: localspin::kernel::Nesting = localspin::kernel::Nesting::new();
                Some(localspin::kernel::Interrupts::new(
                    || $crate::pretend::MASKED.replace(true).into(),
                    |found| $crate::pretend::MASKED.set(found != 0),
                    &NESTING,
                ))
            };
            const PREEMPTION: Option<localspin::kernel::Preemption> =
                Some(localspin::kernel::Preemption::new(|| (), || ()));
            const DIAGNOSTICS: Option<localspin::diagnostics::Diagnostics> = {
                static TABLES: localspin::diagnostics::Tables<4> = localspin::diagnostics::Tables::new();
                Some(
                    localspin::diagnostics::Diagnostics::new($crate::pretend::handle)
                        .tables(|| &TABLES)
                        $($settings)*
                )
            };

            fn cpu() -> usize {
                $crate::pretend::CPU.get()
            }
        }
    };
}

/// Gives the line that it is on, and then its argument.
#[allow(unused_macros, reason = "most of the tests need the feature")]
macro_rules! at {
    ($expression:expr) => {
        (line!(), $expression)
    };
}

pub fn poll() {
    POLLS.with(|polls| polls.fetch_add(1, SeqCst));
    breathe();
}

pub fn handle(report: &Report) {
    REPORTS.with_borrow_mut(|reports| reports.push(*report));
    if UNWINDS.take() {
        resume_unwind(Box::new(()));
    }
}

pub fn task() -> usize {
    TASK.get()
}

pub fn interrupt_state() -> InterruptState {
    match (IN_HANDLER.get(), MASKED.get()) {
        (true, _) => InterruptState::InHandler,
        (false, true) => InterruptState::Masked,
        (false, false) => InterruptState::Enabled,
    }
}

pub fn in_handler<T>(handler: impl FnOnce() -> T) {
    let masked = MASKED.replace(true);
    IN_HANDLER.set(true);
    drop(handler());
    IN_HANDLER.set(false);
    MASKED.set(masked);
}

/// This thread's reports since the last call.
pub fn reports() -> Vec<Report> {
    REPORTS.take()
}

#[track_caller]
pub fn assert_quiet() {
    if let Some(report) = reports().first() {
        panic!("{report:#}");
    }
}

#[track_caller]
pub fn the_report() -> Report {
    match reports()[..] {
        [report] => report,
        ref other => panic!("{} reports: {other:#?}", other.len()),
    }
}

/// The one report of an `attempt` that would hang, from which the handler unwinds.
#[track_caller]
pub fn report_before_hang<T>(attempt: impl FnOnce() -> T) -> Report {
    UNWINDS.set(true);
    assert!(catch_unwind(AssertUnwindSafe(attempt)).is_err(), "nothing was reported");
    the_report()
}

#[track_caller]
pub fn the_inversion() -> Cycle {
    match the_report() {
        Report::Inversion { cycle, .. } => cycle,
        other => panic!("{other}"),
    }
}

/// The names of a cycle's classes.
pub fn names(cycle: &Cycle) -> Vec<String> {
    cycle.links().iter().map(|link| link.class.unwrap().to_string().replace('"', "")).collect()
}

/// Runs `body` as the CPU and task `number`, and returns once that is waiting for a lock.
pub fn spawn_waiter<'s>(scope: &'s Scope<'s, '_>, number: usize, body: impl FnOnce() + Send + 's) {
    let (send, receive) = std::sync::mpsc::channel();
    scope.spawn(move || {
        CPU.set(number);
        TASK.set(number);
        send.send(POLLS.with(Arc::clone)).unwrap();
        body();
        assert_quiet();
    });
    let polls = receive.recv().unwrap();
    // Some locks look many times before they queue.
    crate::common::wait_for(|| polls.load(SeqCst) >= 100);
}
