//! What masking keeps besides its count, against a non-maskable handler at each step.

use super::inject::at_each_step;
use super::{Checks, Verdict, jittery};
use crate::kernel::Sim;
use localspin::irq;
use localspin::kernel::{Interrupts, Kernel, Preemption};
use localspin_model::{Program, cpu};
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

thread_local! {
    /// Each of two tasks has its own preemption count.
    static PINS: [Cell<isize>; 2] = const { [const { Cell::new(0) }; 2] };
    static TASK: Cell<usize> = const { Cell::new(0) };
}

fn count(change: isize) {
    cpu::step();
    PINS.with(|pins| pins[TASK.get()].update(|count| count + change));
    cpu::step();
}

/// A kernel of one CPU, whose preemption hooks only count.
struct Counting;

// SAFETY: as for `Sim`, whose numbers and mask it has.
unsafe impl Kernel for Counting {
    const INTERRUPTS: Option<Interrupts> = Sim::INTERRUPTS;
    const PREEMPTION: Option<Preemption> = Some(Preemption::new(|| count(1), || count(-1)));

    fn cpu() -> usize {
        cpu::id()
    }
}

/// The handler tries locks that turn preemption off, while `task` runs under a mask.
fn preemption_comes_back(task: fn()) -> Verdict {
    let handlers: [fn(); 3] = [
        || drop(irq::NoPreemptMutex::<(), Counting>::new(()).try_lock()),
        || drop(irq::MaskedNoPreemptMutex::<(), Counting>::new(()).try_lock()),
        || drop((irq::no_preempt::<Counting>(), irq::mask::<Counting>())),
    ];
    at_each_step(3, |seed, injection| {
        PINS.with(|pins| pins.iter().for_each(|count| count.set(0)));
        let main = |_| {
            injection.during(cpu::NON_MASKABLE, || {
                let _masked = irq::mask::<Counting>();
                task();
            });
            let clean = PINS.with(|pins| pins.iter().all(|count| count.get() == 0));
            cpu::require(clean && !cpu::is_masked(), "a count or the mask is left wrong");
        };
        let handler = |_| {
            injection.take();
            handlers[seed as usize]();
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(1, seed))
    })
}

/// Switches to a new task, which keeps a pin past the guard that it inherits and then switches back.
fn switch_and_back() {
    let switch_to = |task| {
        cpu::step();
        TASK.set(task);
        cpu::step();
    };
    let _pinned = irq::no_preempt::<Counting>();
    let new_task = || {
        switch_to(1);
        let pinned = irq::no_preempt::<Counting>();
        // SAFETY: the task before held a guard, so one is counted.
        drop(unsafe { irq::MaskGuard::<Counting>::inherit() });
        drop(pinned);
        switch_to(0);
    };
    // SAFETY: no lock changes hands.
    unsafe { irq::across_switch::<Counting>(new_task) }
}

/// The handler waits for a `Once` that the task is setting. It must get an answer, or be refused.
fn never_waits_for_its_own_cpu<T>(new: fn() -> T, set: fn(&T), poll: fn(&T)) -> Verdict {
    let report = panic::take_hook();
    panic::set_hook(Box::new(|_| ()));
    let verdict = at_each_step(1, |seed, injection| {
        let once = new();
        let main = |_| injection.during(cpu::NON_MASKABLE, || set(&once));
        let handler = |_| {
            injection.take();
            if let Err(panic) = panic::catch_unwind(AssertUnwindSafe(|| poll(&once))) {
                let named = panic.downcast_ref::<&str>().is_some_and(|it| it.contains("irq::Once"));
                cpu::require(named, "it panicked for another reason");
            }
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(1, seed))
    });
    panic::set_hook(report);
    verdict
}

pub fn run(checks: &mut Checks) {
    let claim = "a non-maskable handler leaves preemption on";
    let tasks: [(_, fn()); 3] = [
        ("as the last guard goes", || ()),
        ("beside the task's own calls", || {
            (0..2).for_each(|_| drop(irq::no_preempt::<Counting>()))
        }),
        ("in a switch", switch_and_back),
    ];
    for (name, task) in tasks {
        checks.check(&format!("{claim}: {name}"), || preemption_comes_back(task));
    }
    checks.control(&format!("{claim}: a switch without across_switch"), "left wrong", || {
        preemption_comes_back(|| TASK.set(1 - TASK.get()))
    });

    type Masking = irq::Once<u8, Sim>;
    type Plain = localspin::once::Once<u8, Sim>;
    let claim = "a non-maskable handler does not hang on a Once";
    checks.check(&format!("{claim}: call_once"), || {
        never_waits_for_its_own_cpu(Masking::new, |it| _ = it.call_once(|| 1), |it| _ = it.poll())
    });
    checks.check(&format!("{claim}: set"), || {
        never_waits_for_its_own_cpu(Masking::new, |it| _ = it.set(1), |it| _ = it.set(2))
    });
    checks.control(&format!("{claim}: the plain Once"), "hang", || {
        never_waits_for_its_own_cpu(Plain::new, |it| _ = it.set(1), |it| _ = it.poll())
    });
}
