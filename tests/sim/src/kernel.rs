//! The kernel that the simulated CPUs run.

use crate::locks::Line;
use localspin::kernel::{Interrupts, Kernel, Nesting, Preemption};
use localspin::relax::{Park, Scheduler, SpinThenBlock};
use localspin::timed::Clock;
use localspin_model::{AtomicBool, AtomicUsize, MAX_CPUS, cpu};
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

/// Has no hook, so its waiters sleep in `wfe` wherever they can.
pub struct Sim;

/// Waiters park once they have spun for a while.
pub type Blocking = SpinThenBlock<Sim, Sim>;

/// What the kernel keeps for each CPU. It is all atomics, so every run starts with it afresh.
pub struct Task {
    preemption_off: AtomicUsize,
    pub permit: AtomicBool,
}

pub static TASKS: [Line<Task>; MAX_CPUS] =
    [const { Line(Task { preemption_off: AtomicUsize::new(0), permit: AtomicBool::new(false) }) };
        MAX_CPUS];

static NESTING: Nesting = Nesting::new();

thread_local! {
    /// How often any task has gone to sleep.
    pub static PARKS: Cell<u64> = const { Cell::new(0) };
}

fn task() -> &'static Task {
    &TASKS[cpu::id()].0
}

// SAFETY: a task never leaves its CPU, the numbers are unique, and nothing else relies on the mask.
unsafe impl Kernel for Sim {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(
        || cpu::set_masked(true).into(),
        |found| _ = cpu::set_masked(found != 0),
        &NESTING,
    ));

    // A handler stands for the task that preempts, so holding off one holds off the other.
    const PREEMPTION: Option<Preemption> = Some(Preemption::new(
        || {
            cpu::set_masked(true);
            task().preemption_off.fetch_add(1, Relaxed);
        },
        || _ = cpu::set_masked(task().preemption_off.fetch_sub(1, Relaxed) != 1),
    ));

    fn cpu() -> usize {
        cpu::id()
    }

    fn socket() -> usize {
        cpu::socket()
    }
}

impl Clock for Sim {
    type Instant = u64;

    fn now() -> u64 {
        cpu::now()
    }

    fn ticks_per_second() -> u64 {
        1_000_000_000
    }
}

impl Scheduler for Sim {
    /// Each CPU has one task, which the scheduler picks again.
    fn yield_now() {
        cpu::work(200);
    }
}

impl Park for Sim {
    type Thread = usize;

    fn current() -> usize {
        cpu::id()
    }

    /// Never returns for no reason, since that would hide a lost wake-up.
    fn park() {
        PARKS.set(PARKS.get() + 1);
        if task().permit.swap(false, Relaxed) {
            return;
        }
        while !task().permit.swap(false, Relaxed) {
            // SAFETY: it is one of the machine's atomics.
            unsafe { localspin_model::sleep(&task().permit, 0) };
        }
        cpu::work(cpu::costs().wake_up);
    }

    fn unpark(thread: usize) {
        TASKS[thread].0.permit.store(true, Relaxed);
    }
}
