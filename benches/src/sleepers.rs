//! Many sleepers on one semaphore. They are coroutines on one thread, so no operating system is measured.

use crate::contenders::Entries;
use crate::contenders::Side::{Control, Ours};
use crate::crew::fail;
use crate::trial::{Outcome, Trial};
use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, Yielder};
use localspin::relax::{Park, Scheduler};
use localspin::sleep::{Semaphore, Timeout};
use localspin::timed::Clock;
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

pub fn contenders(all: &mut Entries) {
    all.add(Ours, "100", rounds::<100, true>);
    all.add(Ours, "1000", rounds::<1000, true>);
    all.add(Ours, "10000", rounds::<10_000, true>);
    // What the switches alone cost, once the stacks no longer fit in the cache.
    all.add(Control, "bare_100", rounds::<100, false>);
    all.add(Control, "bare_10000", rounds::<10_000, false>);
}

thread_local! {
    static RUNNING: Cell<*const Yielder<(), ()>> = const { Cell::new(std::ptr::null()) };
    static NOW: Cell<u64> = const { Cell::new(0) };
    /// How many waits have timed out, and how many have got a permit.
    static ENDS: Cell<[usize; 2]> = const { Cell::new([0; 2]) };
}

/// A task runs only when `rounds` resumes it.
struct Tasks;

impl Scheduler for Tasks {
    fn yield_now() {}
}

impl Park for Tasks {
    type Thread = ();

    const PARK_TIMEOUT: Option<fn(Duration)> = Some(|_| Self::park());

    fn current() {}

    fn park() {
        let yielder = RUNNING.get();
        // SAFETY: it is the running coroutine's, which sets it whenever it starts or resumes.
        unsafe { &*yielder }.suspend(());
        RUNNING.set(yielder);
    }

    fn unpark((): ()) {}
}

impl Clock for Tasks {
    type Instant = u64;

    fn now() -> u64 {
        NOW.get()
    }

    fn ticks_per_second() -> u64 {
        1
    }
}

/// In each round all join, every second one times out, in scattered order, and the rest get a permit each. An
/// operation is one whole wait.
fn rounds<const N: usize, const QUEUES: bool>(trial: &Trial) -> Outcome {
    type Task = Coroutine<(), (), ()>;
    static EVENT: Semaphore<Tasks> = Semaphore::new(0);
    thread_local!(static KEPT: Cell<Vec<Task>> = const { Cell::new(Vec::new()) });
    thread_local!(static IS_BARE: Cell<bool> = const { Cell::new(false) });
    let spawn = |_| {
        Task::with_stack(DefaultStack::new(32 << 10).unwrap(), |yielder, ()| {
            RUNNING.set(yielder);
            loop {
                Tasks::park();
                if !IS_BARE.get() {
                    let permit = EVENT.acquire_within(Timeout::At(NOW.get() + 1));
                    let mut ends = ENDS.get();
                    ends[usize::from(permit.map(|permit| permit.forget()).is_some())] += 1;
                    ENDS.set(ends);
                }
            }
        })
    };
    // An untimed race first, to make the tasks.
    let race = |is_timed: bool| {
        trial.race(&|_, job| {
            let mut tasks = KEPT.take();
            for mut task in (tasks.len()..N).map(spawn) {
                task.resume(());
                tasks.push(task);
            }
            IS_BARE.set(!QUEUES);
            let mut turns = 0;
            while is_timed && !job.stop.load(Relaxed) {
                tasks[..N].iter_mut().for_each(|task| _ = task.resume(()));
                NOW.set(NOW.get() + 1);
                (0..N / 2).for_each(|nth| _ = tasks[nth * 7919 % (N / 2) * 2].resume(()));
                for nth in 0..N / 2 {
                    if QUEUES {
                        EVENT.release();
                    }
                    tasks[2 * nth + 1].resume(());
                }
                if QUEUES && ENDS.take() != [N / 2; 2] {
                    fail(trial.label, "a wait ended in the wrong way");
                }
                turns += N as u64;
            }
            KEPT.set(tasks);
            turns
        })
    };
    race(false);
    race(true)
}
