//! Task switches under masking guards, with a timer interrupt that switches at each step.
//!
//! Each simulated CPU plays one task. The CPUs that the locks see are two numbers, which the tasks
//! hand to one another; a task that has neither waits, masked, inside its switch.

use super::inject::at_each_step;
use super::{Checks, Verdict, jittery};
use localspin::irq::{self, Masked, NoPreempt};
use localspin::kernel::{Interrupts, Kernel, Nesting, Preemption};
use localspin::mutex::GenericMutex;
use localspin::raw::{Hybrid, Mcs};
use localspin_model::{AtomicBool, Program, cpu};
use lock_api::RawMutex;
use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Acquire, Release};

const CPUS: usize = 2;
const TASKS: usize = 4;

thread_local! {
    /// For each task, the CPU that it is on or was last on, and its preemption count.
    static PLACES: [Cell<usize>; TASKS] = const { [const { Cell::new(0) }; TASKS] };
    static PINS: [Cell<usize>; TASKS] = const { [const { Cell::new(0) }; TASKS] };
}

static NESTING: Nesting = Nesting::new();

struct Os;

fn pins(change: impl FnOnce(usize) -> usize) -> usize {
    PINS.with(|all| {
        all[cpu::id()].update(change);
        all[cpu::id()].get()
    })
}

// SAFETY: a number is with one task at a time, and changes hands only in a switch.
unsafe impl Kernel for Os {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(
        || cpu::set_masked(true).into(),
        |found| _ = cpu::set_masked(found != 0),
        &NESTING,
    ));
    const PREEMPTION: Option<Preemption> = Some(Preemption::new(
        || _ = pins(|count| count + 1),
        || {
            cpu::require(irq::depth::<Os>() == 0, "preemption was turned on under a guard");
            pins(|count| count - 1);
        },
    ));

    fn cpu() -> usize {
        cpu::step();
        let number = PLACES.with(|places| places[cpu::id()].get());
        cpu::step();
        number
    }
}

struct Scheduler<L: RawMutex> {
    ready: GenericMutex<L, VecDeque<usize>>,
    resume: [AtomicBool; TASKS],
    tells_the_locks: bool,
}

impl<L: RawMutex> Scheduler<L> {
    fn await_cpu(&self) {
        let resume = &self.resume[cpu::id()];
        while !resume.swap(false, Acquire) {
            // SAFETY: it is one of the machine's atomics.
            unsafe { localspin_model::sleep(resume, 0) };
        }
    }

    /// Gives the CPU to the next task, if there is one. A task that is `finished` does not come back.
    fn reschedule(&self, finished: bool) {
        let found = (cpu::is_masked(), irq::depth::<Os>());
        let mut ready = self.ready.lock();
        let Some(next) = ready.pop_front() else { return };
        if !finished {
            ready.push_back(cpu::id());
        }
        let switch = || {
            PLACES.with(|places| places[next].set(places[cpu::id()].get()));
            self.resume[next].store(true, Release);
            if finished { cpu::halt() } else { self.await_cpu() }
        };
        if self.tells_the_locks {
            // SAFETY: every task is switched out here, with this lock held.
            unsafe { irq::across_switch::<Os>(switch) };
        } else {
            switch();
        }
        drop(ready);
        let now = (cpu::is_masked(), irq::depth::<Os>());
        cpu::require(now == found, "resumed with another task's interrupt state");
    }
}

/// `first_pins` is the preemption count of a task that inherits the run queue's lock.
fn keeps_its_state<L: RawMutex>(tells_the_locks: bool, first_pins: usize, seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let scheduler = Scheduler::<L> {
            ready: GenericMutex::new((CPUS..TASKS).collect()),
            resume: [const { AtomicBool::new(false) }; TASKS],
            tells_the_locks,
        };
        let (other, running) = (irq::Mutex::<(), Os>::new(()), Cell::new(TASKS));
        PLACES.with(|places| (0..TASKS).for_each(|task| places[task].set(task)));
        PINS.with(|all| (0..TASKS).for_each(|task| all[task].set(0)));
        let task = || {
            drop(other.lock());
            scheduler.reschedule(false);
            cpu::require(!cpu::is_masked(), "a task is left masked");
            // A task may also carry a second guard to another CPU.
            let masked = irq::mask::<Os>();
            scheduler.reschedule(false);
            drop(masked);
            cpu::require(!cpu::is_masked(), "resumed with another task's interrupt state");
        };
        let main = |me| {
            if me >= CPUS {
                cpu::set_masked(true);
                scheduler.await_cpu();
                pins(|_| first_pins);
                // SAFETY: the task that switched to this one has left the release to it.
                unsafe { scheduler.ready.force_unlock() };
                let clean = cpu::is_masked() && irq::depth::<Os>() == 0;
                cpu::require(clean, "a new task started with another task's interrupt state");
                cpu::set_masked(false);
            }
            if me == 0 {
                injection.during(0, task)
            } else {
                task()
            }
            cpu::require(pins(|count| count) == 0, "preemption is left off");
            running.set(running.get() - 1);
            if running.get() == 0 {
                cpu::power_off();
            }
            scheduler.reschedule(true);
        };
        let handler = |_| {
            injection.take();
            if pins(|count| count) == 0 {
                scheduler.reschedule(false);
            }
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(TASKS, seed))
    })
}

pub fn run(checks: &mut Checks) {
    let (claim, seeds) = ("a task keeps its interrupt state across a switch", checks.seeds(4));
    checks.check(&format!("{claim}: hybrid"), || {
        keeps_its_state::<Masked<Hybrid<Os>, Os>>(true, 0, seeds)
    });
    checks.check(&format!("{claim}: mcs, with an owner check"), || {
        keeps_its_state::<irq::OwnerChecked<Mcs<Os>, Os>>(true, 0, seeds)
    });
    checks.check(&format!("{claim}: no-preempt inside the mask"), || {
        keeps_its_state::<Masked<NoPreempt<Hybrid<Os>, Os>, Os>>(true, 1, seeds)
    });
    checks.check(&format!("{claim}: no-preempt outside the mask"), || {
        keeps_its_state::<NoPreempt<Masked<Hybrid<Os>, Os>, Os>>(true, 1, seeds)
    });
    checks.control(
        &format!("{claim}: without across_switch"),
        "another task's interrupt state",
        || keeps_its_state::<Masked<Hybrid<Os>, Os>>(false, 0, seeds),
    );
}
