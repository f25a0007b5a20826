//! Locks that are held across a task switch. Each task is a thread, which runs only while it has been
//! given a CPU. Each test runs with a `context` and without one.

use crate::common::watchdog;
use crate::pretend::*;
use localspin::diagnostics::{Checked, Report, might_sleep};
use localspin::irq;
use localspin::kernel::Kernel;
use localspin::raw::Hybrid;
use std::sync::mpsc::{self, Receiver, Sender};
use std::{mem, thread};

type RunQueue<K> = irq::Mutex<(), K, Checked<Hybrid<K>, K>>;

struct Task {
    /// The way to give a CPU to each task.
    all: Vec<Sender<usize>>,
    cpus: Receiver<usize>,
}

impl Task {
    /// Gives this CPU to the task `next`, and waits for one.
    fn switch<K: Kernel>(&self, next: usize) {
        let switch = || {
            self.resume(next);
            self.wait();
        };
        // SAFETY: each test hands its locks over as that function asks.
        unsafe { irq::across_switch::<K>(switch) }
    }

    /// Gives this CPU to `next` for good.
    fn exit<K: Kernel>(&self, next: usize) {
        assert_quiet();
        // The thread cannot stop in the switch, so it comes back on a CPU that nothing else uses.
        let switch = || {
            self.resume(next);
            CPU.set(100 + TASK.get());
        };
        // SAFETY: as in `switch`. The caller has forgotten its guards.
        unsafe { irq::across_switch::<K>(switch) }
    }

    fn resume(&self, next: usize) {
        self.all[next].send(CPU.get()).unwrap();
    }

    fn wait(&self) {
        CPU.set(self.cpus.recv().unwrap());
        MASKED.set(true);
    }

    /// What a new task does first.
    fn start<K: Kernel>(&self, inherited: &RunQueue<K>) {
        self.wait();
        // SAFETY: the task before this one held it, and is switched out.
        unsafe { inherited.force_unlock() };
        MASKED.set(false);
    }
}

/// Runs the tasks. Each starts as the CPU of its own number, unless it waits for another.
fn run<const N: usize>(bodies: [&(dyn Fn(&Task) + Sync); N]) {
    let _watchdog = watchdog();
    let (all, receivers): (Vec<_>, Vec<_>) = (0..N).map(|_| mpsc::channel()).unzip();
    thread::scope(|scope| {
        for (number, (body, cpus)) in bodies.into_iter().zip(receivers).enumerate() {
            // A task cannot wake itself, so one that is left alone by a panic fails too.
            let mut all = all.clone();
            all[number] = mpsc::channel().0;
            scope.spawn(move || {
                CPU.set(number);
                TASK.set(number);
                body(&Task { all, cpus });
                assert_quiet();
            });
        }
        drop(all);
    });
}

#[track_caller]
fn assert_is_held<T>(attempt: impl FnOnce() -> T) {
    assert!(matches!(report_before_hang(attempt), Report::SelfDeadlock { .. }));
}

macro_rules! with_and_without_context {
    ($($test:ident),*) => {$(
        mod $test {
            use super::*;

            #[test]
            fn by_cpu() {
                kernel!(Os.by_class().sleeps());
                $test::<Os>();
            }

            #[test]
            fn by_task() {
                kernel!(Os.by_class().sleeps().context(task));
                $test::<Os>();
            }
        }
    )*};
}

with_and_without_context!(
    the_lock_that_is_handed_over_is_the_resumed_task_s,
    a_task_s_other_locks_go_with_it,
    a_task_that_migrates_inherits_the_other_cpu_s_lock
);

fn the_lock_that_is_handed_over_is_the_resumed_task_s<K: Kernel>() {
    let queue = RunQueue::<K>::new(());
    // Far more switches than the tables have slots.
    let take_turns = |task: &Task, other| {
        for _ in 0..200 {
            let held = queue.lock();
            task.switch::<K>(other);
            assert_is_held(|| queue.lock());
            drop(held);
            might_sleep::<K>();
            assert_quiet();
        }
    };
    run([
        &|task| {
            take_turns(task, 1);
            mem::forget(queue.lock());
            task.exit::<K>(1);
        },
        &|task| {
            task.start(&queue);
            might_sleep::<K>();
            take_turns(task, 0);
        },
    ]);
}

fn a_task_s_other_locks_go_with_it<K: Kernel>() {
    let queue = RunQueue::<K>::new(());
    let [kept, other] = ["kept", "other"].map(|name| Mutex::<K>::named(name, ()));
    run([
        &|task| {
            drop((other.lock(), kept.lock()));
            let kept_guard = kept.lock();
            for _ in 0..100 {
                let _held = queue.lock();
                task.switch::<K>(1);
                assert_is_held(|| kept.lock());
            }
            drop(kept_guard);
            drop(kept.lock());
            mem::forget(queue.lock());
            task.exit::<K>(1);
        },
        &|task| {
            task.start(&queue);
            for round in 0..100 {
                // Each would be reported under `kept`.
                drop((might_sleep::<K>(), other.lock()));
                CPU.set(round % 3);
                let _held = queue.lock();
                task.switch::<K>(0);
            }
        },
    ]);
}

fn a_task_that_migrates_inherits_the_other_cpu_s_lock<K: Kernel>() {
    let queues = [const { RunQueue::<K>::new(()) }; 2];
    run([
        &|task| {
            mem::forget(queues[0].lock());
            task.switch::<K>(1);
            assert_eq!(CPU.get(), 1);
            assert_is_held(|| queues[1].lock());
            // SAFETY: the task before this one held it, and has exited.
            unsafe { queues[1].force_unlock() };
            drop((might_sleep::<K>(), queues[0].lock()));
            drop(queues[1].lock());
        },
        &|task| {
            task.start(&queues[0]);
            CPU.set(1);
            mem::forget(queues[1].lock());
            task.exit::<K>(0);
        },
    ]);
}
