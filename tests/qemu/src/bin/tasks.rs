//! Masking locks under the preemptive scheduler.

#![no_std]
#![no_main]

use core::fmt::Display;
use kernel::scheduler::{self, MAX_TASKS, Tasks};
use kernel::smp::Count;
use kernel::suite::{Suite, Verdict, require};
use kernel::time::{self, Deadline, dawdle};
use kernel::{ThisKernel as K, board, interrupt, resumes};
use localspin::irq::{self, Masked, NoPreempt};
use localspin::mutex::GenericMutex;
use localspin::raw::{Hybrid, Mcs};
use localspin::relax::Scheduler;
use lock_api::RawMutex;

kernel::main!(main);

const SIZES: [usize; 3] = [1, 2, 4];

fn main(suite: &mut Suite) {
    // The diagnostics would object to the control before it could be judged.
    if !cfg!(feature = "diagnostics") {
        resumes::WITHOUT_ACROSS_SWITCH.raise();
        for cpus in suite.sizes(SIZES) {
            suite.control(
                "tasks switched without across_switch",
                cpus,
                share::<Masked<Hybrid<K>, K>>,
            );
        }
        resumes::WITHOUT_ACROSS_SWITCH.lower();
    }
    suite.test_each("tasks share irq::Mutex", SIZES, share::<Masked<Hybrid<K>, K>>);
    suite.test_each(
        "tasks share masked no-preempt",
        SIZES,
        share::<Masked<NoPreempt<Hybrid<K>, K>, K>>,
    );
    suite.test_each(
        "tasks share no-preempt masked",
        SIZES,
        share::<NoPreempt<Masked<Mcs<K>, K>, K>>,
    );
}

/// Tasks and timer handlers count under one lock. Each task yields now and then, and is preempted in between.
fn share<L: RawMutex + Sync>(cpus: usize) -> Verdict<impl Display + use<L>> {
    let tasks = MAX_TASKS.min(2 * cpus + 1);
    let (total, pinned) = (GenericMutex::<L, u32>::new(0), irq::NoPreemptMutex::<(), K>::new(()));
    let turns = [const { Count::new() }; MAX_TASKS + 1];
    let count = |turns: &Count| {
        let mut total = total.lock();
        let before = *total;
        assert!(!board::interrupts_enabled(), "a holder runs unmasked");
        dawdle(4);
        *total = before + 1;
        turns.step();
    };
    let deadline = Deadline::for_stress();
    scheduler::run(cpus, tasks, &|| count(&turns[MAX_TASKS]), &|task| {
        for round in (0..).take_while(|_| !resumes::are_enough(cpus) || !deadline.has_passed()) {
            let busy = Deadline::after(if round % 2 == 0 { interrupt::LONGEST_TICK } else { 100 });
            while !busy.has_passed() {
                count(&turns[task]);
                assert!(
                    board::interrupts_enabled() && irq::depth::<K>() == 0,
                    "a task is left masked"
                );
                dawdle(16);
            }
            if round % 4 == 1 {
                // A tick comes meanwhile, and has to leave this task where it is.
                let (_pinned, cpu) = (pinned.lock(), board::cpu());
                time::delay(interrupt::LONGEST_TICK);
                assert!(board::cpu() == cpu, "a task moved with preemption off");
            }
            Tasks::yield_now();
        }
    });
    let resumes = resumes::verdict(cpus)?;
    require(total.into_inner() == turns.iter().map(Count::get).sum(), "an update was lost")?;
    Ok(resumes)
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    kernel::suite::fail_on_panic(panic)
}
