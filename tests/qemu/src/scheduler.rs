//! A small preemptive scheduler. Tasks have their own stacks, and move between CPUs through one run queue, whose
//! lock is held across each switch and released by the task that runs next.
//!
//! Task `n` below `MAX_CPUS` is the code that was running on CPU `n`. It stays there, as that CPU's idle task.

use crate::board::{self, MAX_CPUS};
use crate::interrupt::{self, Source};
use crate::smp::{self, Count, Counts, Flag};
use crate::{ThisKernel, resumes, time::Deadline};
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use core::{cell::UnsafeCell, ptr, time::Duration};
use localspin::kernel::Preemption;
use localspin::relax::{Park, Scheduler};
use localspin::{diagnostics::Checked, irq, raw::Hybrid};

/// How many tasks there can be, besides the idle ones.
pub const MAX_TASKS: usize = if cfg!(board = "microbit") { 3 } else { 8 };
const STACK_WORDS: usize = if cfg!(board = "microbit") { 512 } else { 4096 };
const SLOTS: usize = MAX_CPUS + MAX_TASKS;

type Body<'a> = &'a (dyn Fn(usize) + Sync);

#[derive(Clone, Copy)]
enum State {
    Runnable,
    /// Until it has its token, or the deadline has passed.
    Parked(Option<Deadline>),
    Finished,
}

#[derive(Clone, Copy)]
struct Task {
    state: State,
    on_cpu: bool,
    token: bool,
}

struct Queue {
    tasks: [Task; SLOTS],
    /// The task that was picked last.
    cursor: usize,
    body: Option<Body<'static>>,
}

const NO_TASK: Task = Task { state: State::Finished, on_cpu: false, token: false };

static RUN_QUEUE: irq::OwnerCheckedMutex<
    Queue,
    ThisKernel,
    Checked<Hybrid<ThisKernel>, ThisKernel>,
> = irq::OwnerCheckedMutex::new(Queue { tasks: [NO_TASK; SLOTS], cursor: 0, body: None });

#[repr(align(16))]
struct Stacks(UnsafeCell<[[usize; STACK_WORDS]; MAX_TASKS]>);

// SAFETY: each task is given its own part.
unsafe impl Sync for Stacks {}

static STACKS: Stacks = Stacks(UnsafeCell::new([[0; STACK_WORDS]; MAX_TASKS]));
/// The stack pointer of each task that is switched out. The run queue's lock guards them.
static SAVED: [AtomicPtr<usize>; SLOTS] = [const { AtomicPtr::new(ptr::null_mut()) }; SLOTS];

// For each CPU: its task, or 0 for its idle one; its preemption count; and whether a tick found that above 0.
static RUNNING: Counts = [const { Count::new() }; MAX_CPUS];
static PINS: Counts = [const { Count::new() }; MAX_CPUS];
static OVERDUE: [Flag; MAX_CPUS] = [const { Flag::new() }; MAX_CPUS];

/// Runs `body(0)` to `body(tasks - 1)` as tasks on the first `cpus` CPUs, and returns when all have finished.
/// Meanwhile each CPU's timer handler calls `on_tick`.
pub fn run(cpus: usize, tasks: usize, on_tick: &(dyn Fn() + Sync), body: Body) {
    let mut queue = RUN_QUEUE.lock();
    // SAFETY: only the lifetime changes, and this function outlasts the tasks.
    queue.body = Some(unsafe { core::mem::transmute::<Body, Body<'static>>(body) });
    for task in 0..tasks {
        queue.tasks[MAX_CPUS + task] = Task { state: State::Runnable, ..NO_TASK };
        // SAFETY: no task is using the stack, and the frame lies at its top.
        let frame = unsafe {
            let frame = (&raw mut (*STACKS.0.get())[task][STACK_WORDS - board::FRAME_WORDS])
                .cast::<usize>();
            frame.add(board::RETURN_WORD).write((first_resume as *const ()).expose_provenance());
            frame
        };
        SAVED[MAX_CPUS + task].store(frame, Relaxed);
    }
    drop(queue);

    let finished = |task: &Task| matches!(task.state, State::Finished) && !task.on_cpu;
    let idle = || {
        while !RUN_QUEUE.lock().tasks[MAX_CPUS..].iter().all(finished) {
            board::wait_for_interrupt();
        }
    };
    smp::run(cpus, |_| {
        interrupt::with_handler(Source::Timer, on_tick, || {
            interrupt::with_handler(Source::Reschedule, &reschedule, idle);
        });
    });
}

/// The running task's number. That of `body(n)` is `MAX_CPUS + n`.
pub fn current() -> usize {
    interrupt::masked(|| match RUNNING[board::cpu()].get() {
        0 => board::cpu(),
        task => task as usize,
    })
}

/// Gives this CPU to the next task that can run. It is called from a timer interrupt, or by a task that yields.
fn reschedule() {
    let was_enabled = board::interrupts_enabled();
    let mut queue = RUN_QUEUE.lock();
    let (cpu, from) = (board::cpu(), current());
    if PINS[cpu].get() != 0 {
        return OVERDUE[cpu].raise();
    }
    OVERDUE[cpu].lower();
    assert!(irq::depth::<ThisKernel>() == 1, "a task was switched out with another lock held");

    queue.tasks[from].on_cpu = false;
    let to = queue.pick().unwrap_or(cpu);
    queue.tasks[to].on_cpu = true;
    if to == from {
        return;
    }
    let switch = || {
        RUNNING[cpu].set(if to == cpu { 0 } else { to as u32 });
        // SAFETY: `to` is on no CPU, and its stack has the frame that `switch_stacks` or `run` left there.
        unsafe { board::switch_stacks(SAVED[from].as_ptr(), SAVED[to].load(Relaxed)) }
    };
    if resumes::WITHOUT_ACROSS_SWITCH.is_raised() {
        switch();
    } else {
        // SAFETY: every task is switched out here, with this lock held and no other.
        unsafe { irq::across_switch::<ThisKernel>(switch) };
    }
    assert!(RUN_QUEUE.is_held_by_this_cpu());
    let migrated = board::cpu() != cpu;
    drop(queue);
    resumes::check(from, was_enabled, migrated);
}

impl Queue {
    /// The next task in turn that can run and is on no CPU.
    fn pick(&mut self) -> Option<usize> {
        let can_run = |task: Task| match task.state {
            State::Runnable => true,
            State::Parked(deadline) => task.token || deadline.is_some_and(|it| it.has_passed()),
            State::Finished => false,
        };
        self.cursor = (1..=SLOTS)
            .map(|step| (self.cursor + step) % SLOTS)
            .find(|&task| !self.tasks[task].on_cpu && can_run(self.tasks[task]))?;
        Some(self.cursor)
    }
}

/// Where a new task's first switch returns to.
extern "C" fn first_resume() -> ! {
    // SAFETY: the task that switched to this one holds the lock, and has left its release to us.
    unsafe { RUN_QUEUE.force_unlock() };
    resumes::check(current(), false, false);
    board::enter_task(task_main)
}

extern "C" fn task_main() -> ! {
    let body = RUN_QUEUE.lock().body.expect("`run` set it");
    body(current() - MAX_CPUS);
    leave_cpu(State::Finished);
    unreachable!("a finished task was resumed")
}

fn leave_cpu(state: State) {
    RUN_QUEUE.lock().tasks[current()].state = state;
    Tasks::yield_now();
}

fn park_until(deadline: Option<Deadline>) {
    leave_cpu(State::Parked(deadline));
    RUN_QUEUE.lock().tasks[current()] = Task { state: State::Runnable, on_cpu: true, token: false };
}

/// As [`Tasks::park`], but for at most about `timeout`.
pub fn park_for(timeout: Duration) {
    park_until(Some(Deadline::after(timeout.as_micros().min(1 << 30) as u32)));
}

/// This scheduler, for the locks that yield and sleep.
pub struct Tasks;

impl Scheduler for Tasks {
    fn yield_now() {
        assert!(
            board::interrupts_enabled() && !interrupt::in_handler(),
            "only an unmasked task can yield"
        );
        board::reschedule();
    }
}

impl Park for Tasks {
    type Thread = usize;

    fn current() -> usize {
        current()
    }

    fn park() {
        park_until(None);
    }

    fn unpark(task: usize) {
        RUN_QUEUE.lock().tasks[task].token = true;
    }
}

pub(crate) const PREEMPTION: Preemption = Preemption::new(
    || interrupt::masked(|| PINS[board::cpu()].step()),
    || {
        let guards = irq::depth::<ThisKernel>();
        let overdue = interrupt::masked(|| {
            let pins = &PINS[board::cpu()];
            pins.set(pins.get() - 1);
            assert!(pins.get() > 0 || guards == 0, "preemption came on under a masking guard");
            pins.get() == 0 && OVERDUE[board::cpu()].is_raised()
        });
        if overdue && board::interrupts_enabled() && !interrupt::in_handler() {
            Tasks::yield_now();
        }
    },
);
