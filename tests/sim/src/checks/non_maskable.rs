//! What masking keeps besides its count, against a non-maskable handler at each step.

use super::inject::at_each_step;
use super::{Checks, Verdict, jittery};
use crate::kernel::Sim;
use localspin::irq;
use localspin::kernel::{Interrupts, Kernel, Preemption};
use localspin_model::{Program, cpu};
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

thread_local!(static PINS: Cell<usize> = const { Cell::new(0) });

/// A kernel of one CPU, whose preemption hooks only count.
struct Counting;

// SAFETY: as for `Sim`, whose numbers and mask it has.
unsafe impl Kernel for Counting {
    const INTERRUPTS: Option<Interrupts> = Sim::INTERRUPTS;
    const PREEMPTION: Option<Preemption> =
        Some(Preemption::new(|| PINS.set(PINS.get() + 1), || PINS.set(PINS.get() - 1)));

    fn cpu() -> usize {
        cpu::id()
    }
}

/// The handler tries a lock that turns preemption off, while the task masks and unmasks.
fn preemption_comes_back(task_owes: bool) -> Verdict {
    at_each_step(1, |seed, injection| {
        let lock = irq::NoPreemptMutex::<(), Counting>::new(());
        PINS.set(0);
        let main = |_| {
            injection.during(cpu::NON_MASKABLE, || {
                let _masked = irq::mask::<Counting>();
                drop(task_owes.then(|| lock.lock()));
            });
            cpu::require(PINS.get() == 0, "preemption is left off");
        };
        let handler = |_| {
            injection.take();
            let _masked = task_owes.then(irq::mask::<Counting>);
            drop(lock.try_lock());
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(1, seed))
    })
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
    checks.check(&format!("{claim}: as the last guard goes"), || preemption_comes_back(false));
    checks.check(&format!("{claim}: beside the task's own call"), || preemption_comes_back(true));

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
