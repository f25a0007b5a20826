//! `kill`, `poll`, a futex and a completion, with an interrupt at each step of a waiter or the waker. Then
//! what a kernel that can mask is promised: a wait that ends on time, and wakes nobody under its guard.

#[path = "../../../qemu/src/shared/stories.rs"]
mod stories;

use super::inject::at_each_step;
use super::sleeping::{LATE, MasksOnly, PARKED_STEPS, Timed};
use super::{Checks, Verdict, jittery};
use crate::kernel::Sim;
use localspin::mutex::SpinMutex;
use localspin::raw::Ttas;
use localspin::relax::{Park, Scheduler, Wait};
use localspin::sleep::{Condvar, Registration, Semaphore, Spinning, WaitQueue};
use localspin::{Spin, irq};
use localspin_model::{AtomicPtr, AtomicUsize, Nanos, Placed, Program, cpu};
use std::cell::Cell;
use std::pin::pin;
use std::time::Duration;
use stories::{Completion, Futex, KINDS_OF_WAIT, Kill, Poll, Story};

/// The handler wakes if it may and nobody has begun to, and otherwise stands for a preemption.
fn tell<T: Story>(seeds: u64, can_mask: bool, is_control: bool, new: fn(u64) -> T) -> Verdict {
    let cpus = T::WAITERS + 1;
    at_each_step(seeds, |seed, injection| {
        let (story, is_waking) = (Placed::new(new(seed / cpus as u64)), Cell::new(false));
        let (is_woken, running) = (Cell::new(false), Cell::new(cpus));
        let try_wake = || {
            if !is_waking.replace(true) {
                is_woken.set(story.wake());
                is_waking.set(is_woken.get());
            }
        };
        let task = |me| {
            if me < T::WAITERS {
                return story.wait(me, is_control.then_some(&|| cpu::work(LATE)));
            }
            while !is_woken.get() {
                cpu::work(cpu::random(24_000));
                try_wake();
            }
        };
        let main = |me| {
            if me == seed as usize % cpus {
                injection.during(0, || task(me))
            } else {
                task(me)
            }
            if running.replace(running.get() - 1) == 1 {
                cpu::require(story.ended_well(), "something was left behind");
            }
        };
        let handler = |_| {
            injection.take();
            if can_mask || T::SUITS_ANY_HANDLER {
                try_wake();
            }
            cpu::work(10_000);
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(cpus, seed))
    })
}

const TIMEOUT: Duration = Duration::from_micros(20);

/// A task that releases, or one that waits, is preempted for good at each step. Another's wait runs out.
fn ends_on_time<W: Wait>(seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let event = Placed::new(Semaphore::<Timed<Sim>, W>::new(0));
        let main = |me| match me {
            0 => {
                cpu::work(12_000);
                injection.during(0, || match seed % 2 {
                    0 => event.release(),
                    _ => drop(event.try_acquire_for(TIMEOUT / 10)),
                });
            }
            1 => {
                drop(event.try_acquire_for(TIMEOUT));
                cpu::work(TIMEOUT.as_nanos() as Nanos);
                cpu::power_off();
            }
            _ => {
                cpu::work(LATE);
                cpu::require(false, "a timeout was late");
            }
        };
        let handler = |_| {
            injection.take();
            cpu::halt();
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(3, seed))
    })
}

/// A handler makes a timed wait of its own, at each step of the one that it interrupts.
fn two_levels<W: Wait>(seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let event = Placed::new(Semaphore::<Spinning<Sim>, W>::new(0));
        let wait = || cpu::require(event.try_acquire_for(TIMEOUT / 10).is_none(), "a permit came");
        let handler = |_| {
            injection.take();
            wait();
        };
        let main = |_| injection.during(0, wait);
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(1, seed))
    })
}

/// With no kernel, a release is interrupted at each step, for so long that a crowd joins meanwhile or half of it
/// times out. Then all are let through. Gives the most steps that a run took, for each of the crowd.
fn catching_up(crowd: usize, joins_late: bool) -> Result<u64, String> {
    let most = Cell::new(0);
    at_each_step(1, |seed, injection| {
        let (event, steps) = (Placed::new(Semaphore::<Timed<Sim>, Spin>::new(0)), Cell::new(0));
        PARKED_STEPS.set(0);
        let main = |me| {
            // One at a time, so that they do not contend.
            let start = me as Nanos * LATE / 200 + Nanos::from(joins_late && me > 1) * LATE * 5 / 4;
            cpu::work(if me == 0 { LATE } else { start });
            if me == 0 {
                injection.during(0, || event.release());
                for _ in 0..crowd {
                    cpu::work(LATE / 10);
                    event.release();
                }
            } else if me % 2 == 0 && !joins_late {
                drop(event.try_acquire_for(Duration::from_nanos(LATE * 5 / 4)));
            } else {
                event.acquire().forget();
            }
            steps.set(steps.get() + cpu::steps());
        };
        let handler = |_| {
            injection.take();
            cpu::work(2 * LATE);
        };
        let verdict =
            Program { handler: &handler, ..Program::new(&main) }.run(jittery(crowd + 1, seed));
        most.set(most.get().max(steps.get() - PARKED_STEPS.get()));
        verdict
    })?;
    Ok(most.get() / crowd as u64)
}

/// While a third task joins the queue, one wake-up is sent to each of two waiters, in the two ways.
fn two_kinds_of_wake_up(seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let queue = Placed::new(WaitQueue::<Sim>::new());
        let main = |me| {
            let mut first = pin!(Registration::with_key(&queue, me));
            if me == 0 {
                cpu::work(10_000);
                injection.during(0, || first.as_mut().register());
                first.cancel();
                return;
            }
            let mut second = pin!(Registration::with_key(&queue, me));
            first.as_mut().register();
            cpu::work(20_000);
            queue.wake_one();
            second.as_mut().register();
            cpu::require(queue.wake_keyed(me, 1) == 1, "nobody was counted");
            cpu::work(LATE);
            cpu::require(first.is_woken() && second.is_woken(), "one waiter got both");
        };
        let handler = |_| {
            injection.take();
            cpu::work(40_000);
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(2, seed))
    })
}

/// A task that joins a condition variable is preempted for good at each step, as another is notified.
fn notified_beside_a_joiner(seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let changed = Placed::new(Condvar::<Sim, Sim>::new());
        let wait = || changed.wait(&mut SpinMutex::<_>::new(()).lock());
        let main = |me| match me {
            0 => {
                cpu::work(20_000);
                injection.during(0, wait);
            }
            1 => {
                wait();
                cpu::work(20_000);
                cpu::power_off();
            }
            _ => {
                cpu::work(20_000 + cpu::random(1000));
                changed.notify_one();
            }
        };
        let handler = |_| {
            injection.take();
            cpu::halt();
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(3, seed))
    })
}

/// Each crowd has one of the rare long spins.
fn catches_up_in_linear_time(joins_late: bool) -> Verdict {
    let [few, many] = [catching_up(66, joins_late)?, catching_up(132, joins_late)?];
    let seen = format!("{few} steps for each of 66, and {many} for each of 132");
    if (1..=few).contains(&many) { Ok(seen) } else { Err(seen) }
}

static TASK_TABLE: irq::Mutex<usize, MasksOnly, Ttas> = irq::Mutex::new(0);

/// A scheduler whose hooks lock the task table.
struct Locking;

impl Scheduler for Locking {
    fn yield_now() {
        Sim::yield_now();
    }
}

impl Park for Locking {
    type Thread = usize;

    fn current() -> usize {
        Sim::current()
    }

    fn park() {
        drop(TASK_TABLE.lock());
        Sim::park();
    }

    fn unpark(thread: usize) {
        let _table = TASK_TABLE.lock();
        Sim::unpark(thread);
    }
}

/// Three tasks wait for a count in the task table, and end up with its guard. A task adds to it outside
/// that lock, and a handler that locks the table comes at each step.
fn holds_the_task_table(seeds: u64, with_condvar: bool, is_control: bool) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let objects = Placed::new((
            WaitQueue::<Locking, MasksOnly>::new(),
            Condvar::<Locking, MasksOnly>::new(),
        ));
        let (queue, changed) = &*objects;
        let task = |me| {
            cpu::work(cpu::random(if me == 0 { 6000 } else { 4000 }));
            if me == 0 {
                for _ in 0..3 {
                    let mut count = TASK_TABLE.lock();
                    *count += 1;
                    let _kept = is_control.then_some(count);
                    if with_condvar { changed.notify_all() } else { queue.wake_one() }
                }
            } else if with_condvar {
                let mut count = TASK_TABLE.lock();
                changed.wait_while(&mut count, |count| *count == 0);
                *count -= 1;
            } else {
                *queue.wait_until_some(|| Some(TASK_TABLE.lock()).filter(|count| **count != 0)) -=
                    1;
            }
        };
        let main =
            |me| if me == seed as usize % 2 { injection.during(0, || task(me)) } else { task(me) };
        let handler = |_| {
            injection.take();
            cpu::work(2000);
            drop(TASK_TABLE.lock());
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(4, seed))
    })
}

pub fn run(checks: &mut Checks) {
    let stuck = "nobody is left";
    macro_rules! story {
        ($name:literal, $seeds:expr, $new:expr) => {{
            fn check<W: Wait>(seeds: u64, can_mask: bool, is_control: bool) -> Verdict {
                tell(seeds, can_mask, is_control, $new)
            }
            let (name, seeds) = (concat!("waits: ", $name), $seeds);
            checks
                .check(&format!("{name}, with a mask"), || check::<MasksOnly>(seeds, true, false));
            checks.check(&format!("{name}, with no kernel"), || check::<Spin>(seeds, false, false));
            checks.control(&format!("{name}, with a gap"), stuck, || {
                check::<MasksOnly>(seeds, true, true)
            });
        }};
    }
    let seeds = checks.seeds(12);
    story!("kill", seeds.max(2 * KINDS_OF_WAIT as u64), |kind| {
        Kill::<Sim, W>::new(kind as usize % KINDS_OF_WAIT, || Sim::unpark(0))
    });
    story!("poll", seeds, |_| Poll::<Sim, W>::default());
    story!("futex", seeds, |_| Futex::<Sim, W, 3>::default());
    story!("completion", seeds, |_| Completion::<Sim, W>::new(|_| ()));

    let claim = "waits: a timeout ends on time";
    checks.check(&format!("{claim}: with a mask"), || ends_on_time::<MasksOnly>(seeds));
    checks.control(&format!("{claim}: with no kernel"), "late", || ends_on_time::<Spin>(seeds));
    checks.check("waits: two interrupt levels time out", || two_levels::<MasksOnly>(1));
    checks.control("waits: two interrupt levels, with no kernel", stuck, || two_levels::<Spin>(1));
    checks.check("waits: a late release catches up: with arrivals", || {
        catches_up_in_linear_time(true)
    });
    checks.check("waits: a late release catches up: with timeouts", || {
        catches_up_in_linear_time(false)
    });
    checks.check("waits: a counted wake-up after a plain one", || two_kinds_of_wake_up(2));
    checks.check("waits: a notification beside a joiner", || notified_beside_a_joiner(2 * seeds));
    for (name, with_condvar) in [("wait queue", false), ("condvar", true)] {
        let claim = format!("waits: no hook runs under the waiter's guard: {name}");
        checks.check(&claim, || holds_the_task_table(seeds, with_condvar, false));
        checks.control(&format!("{claim}, woken under it"), stuck, || {
            holds_the_task_table(seeds, with_condvar, true)
        });
    }
}
