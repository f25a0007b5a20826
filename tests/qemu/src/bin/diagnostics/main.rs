//! The diagnostics under the preemptive scheduler, with real handlers.
//!
//! The run queue's lock is checked too, and any report about it is a panic.

#![no_std]
#![no_main]

mod stack;

use core::fmt::Display;
use kernel::scheduler::{self, MAX_TASKS, Tasks};
use kernel::smp::Flag;
use kernel::suite::{Suite, Verdict, require};
use kernel::time::{self, Deadline};
use kernel::{ThisKernel, board, interrupt, resumes};
use localspin::diagnostics::{self, Checked, Class, Diagnostics, InterruptState, Report};
use localspin::kernel::{Interrupts, Kernel, Preemption};
use localspin::mutex::GenericMutex;
use localspin::raw::Hybrid;
use localspin::relax::Scheduler;
use localspin::{irq, sleep};

kernel::main!(main);

/// The same kernel, with every check on. It shares the default tables with the scheduler's lock.
struct Os;

// SAFETY: as for `ThisKernel`.
unsafe impl Kernel for Os {
    const INTERRUPTS: Option<Interrupts> = ThisKernel::INTERRUPTS;
    const PREEMPTION: Option<Preemption> = ThisKernel::PREEMPTION;
    const DIAGNOSTICS: Option<Diagnostics> = Some(
        Diagnostics::new(hear).context(scheduler::current).by_class().interrupts(state).sleeps(),
    );

    fn cpu() -> usize {
        ThisKernel::cpu()
    }
}

fn state() -> InterruptState {
    match (interrupt::masked(interrupt::in_handler), board::interrupts_enabled()) {
        (true, _) => InterruptState::InHandler,
        (false, true) => InterruptState::Enabled,
        (false, false) => InterruptState::Masked,
    }
}

type Spin = Checked<Hybrid<Os>, Os>;
type Unmasked = GenericMutex<Spin, ()>;
type Masking = irq::Mutex<(), Os, Spin>;
type Sleeping = GenericMutex<Checked<sleep::RawMutex<Tasks, Os>, Os>, ()>;

/// How many reports there have been, and the last.
static HEARD: irq::Mutex<(u32, Option<Report>), ThisKernel> = irq::Mutex::new((0, None));

fn hear(report: &Report) {
    let mut heard = HEARD.lock();
    *heard = (heard.0 + 1, Some(*report));
}

fn the_report(is_right: impl FnOnce(&Report) -> bool) -> Verdict<Report> {
    match core::mem::take(&mut *HEARD.lock()) {
        (1, Some(report)) if is_right(&report) => Ok(report),
        (0, _) => Err("nothing was reported"),
        (1, _) => Err("the report is the wrong one"),
        _ => Err("there was more than one report"),
    }
}

fn main(suite: &mut Suite) {
    suite.test_each("diagnostics are quiet across switches", [1, 2, 4], correct_kernel);
    // A fault is reported once, so each of these can run only once.
    let cpus = suite.cpus().min(4);
    suite.test("diagnostics find a cycle of three classes", cpus, three_classes);
    suite.test("diagnostics find a class that a handler shares", cpus, shared_with_handler);
    suite.test("diagnostics find a sleep under a spin lock", cpus, sleep_under_spin_lock);
    stack::run(suite);
}

/// Tasks are preempted, sleep and migrate while they hold checked locks, and handlers take others.
fn correct_kernel(cpus: usize) -> Verdict<impl Display> {
    let files = [const { Sleeping::new(()) }; 2];
    let (timers, cache) = (Masking::new(()), Unmasked::new(()));
    let deadline = Deadline::for_stress();
    scheduler::run(cpus, MAX_TASKS.min(2 * cpus + 1), &|| drop(timers.lock()), &|task| {
        while !resumes::are_enough(cpus) || !deadline.has_passed() {
            let first = files[0].lock();
            let second = (task % 2 == 0).then(|| diagnostics::nested::<Os, _>(|| files[1].lock()));
            Tasks::yield_now();
            drop((cache.lock(), timers.lock()));
            diagnostics::might_sleep::<Os>();
            drop((first, second));
            // A tick comes while this task holds a spin lock of its own, and the next task sleeps.
            let own = Unmasked::new(());
            let _own = own.lock();
            time::delay(interrupt::LONGEST_TICK);
        }
    });
    if let (_, Some(report)) = *HEARD.lock() {
        panic!("{report}");
    }
    resumes::verdict(cpus)
}

/// Each task takes two new locks, so no two ever meet.
fn three_classes(cpus: usize) -> Verdict<Report> {
    const CLASSES: [&str; 3] = ["inode", "page", "journal"];
    scheduler::run(cpus, 3, &|| (), &|task| {
        for _ in 0..20 {
            let [outer, inner] = [task, task + 1].map(|at| Masking::named(CLASSES[at % 3], ()));
            drop((outer.lock(), inner.lock()));
            Tasks::yield_now();
        }
    });
    the_report(|report| {
        let Report::Inversion { cycle, .. } = report else { return false };
        let is_listed =
            |name| cycle.links().iter().any(|link| link.class == Some(Class::Named(name)));
        cycle.links().len() == 3 && CLASSES.into_iter().all(is_listed)
    })
}

/// The timer handler has one lock of a class, and a task takes another with interrupts on.
fn shared_with_handler(cpus: usize) -> Verdict<Report> {
    let ports = [const { Unmasked::new(()) }; 2];
    let ticked = Flag::new();
    let (handler_line, handler) = (line!(), || drop((ports[0].lock(), ticked.raise())));
    let (task_line, task) = (line!(), || drop(ports[1].lock()));
    scheduler::run(cpus, 1, &handler, &|_| {
        let deadline = Deadline::after(4 * interrupt::LONGEST_TICK);
        while !ticked.is_raised() || !deadline.has_passed() {
            task();
        }
    });
    the_report(|report| {
        let Report::InterruptUnsafe { in_handler, interrupts_on, .. } = report else {
            return false;
        };
        (in_handler.line(), interrupts_on.line()) == (handler_line, task_line)
    })
}

/// There is always a permit, so nobody sleeps.
fn sleep_under_spin_lock(cpus: usize) -> Verdict<Report> {
    let table = irq::NoPreemptMutex::<(), Os, Spin>::new(());
    let buffers = sleep::Semaphore::<Tasks, Os>::new(2);
    let (line, fault) = (line!(), || drop((table.lock(), buffers.acquire())));
    scheduler::run(cpus, 2, &|| (), &|_| (0..20).for_each(|_| fault()));
    let report = the_report(|report| matches!(report, Report::SleepUnderSpinLock { .. }))?;
    let Report::SleepUnderSpinLock { sleep, held, .. } = report else { unreachable!() };
    require([sleep, held].map(|site| site.location.line()) == [line; 2], "a place is wrong")?;
    Ok(report)
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    kernel::suite::fail_on_panic(panic)
}
