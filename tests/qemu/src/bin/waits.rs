//! `kill`, `poll`, a futex and a completion under the preemptive scheduler, and one CPU waking another.

#![no_std]
#![no_main]

#[path = "../shared/stories.rs"]
mod stories;

use core::mem::MaybeUninit;
use kernel::ThisKernel as K;
use kernel::board::{self, MAX_CPUS};
use kernel::scheduler::{self, MAX_TASKS, Tasks};
use kernel::smp::{self, Count, Flag};
use kernel::suite::{Suite, Verdict, about_to_deadlock, require};
use kernel::time::dawdle;
use localspin::relax::{Park, Scheduler, Wait};
use localspin::sleep::{Semaphore, WaitForInterrupt, WakeCpu};
use localspin::{Spin, irq};
use portable_atomic::{AtomicPtr, AtomicUsize};
use stories::{Completion, Futex, KINDS_OF_WAIT, Kill, Poll, Story};

kernel::main!(main);

const SIZES: [usize; 2] = [1, 2];

fn main(suite: &mut Suite) {
    suite.test_each("kill, in each kind of wait", SIZES, |cpus| rounds(cpus, true, kill::<K>));
    suite.test_each("kill, with no kernel", SIZES, |cpus| rounds(cpus, false, kill::<Spin>));
    suite.test_each("poll over two pipes", SIZES, |cpus| rounds(cpus, true, poll));
    suite.test_each("a futex", SIZES, |cpus| rounds(cpus, true, futex));
    suite.test_each("a completion on the stack", SIZES, |cpus| rounds(cpus, true, completion));
    suite.test_each("a CPU wakes another that has no tick", [2], |_| interrupts_another::<true>());
    suite.deadlock("kill, tested before the wait", 1, |_| too_early(kill::<K>(0)));
    suite.deadlock("poll, tested before it registers", 1, |_| too_early(poll(0)));
    suite.deadlock("a futex, read before it registers", 1, |_| too_early(futex(0)));
    suite.deadlock("a completion, cleared too late", 1, |_| too_early(completion(0)));
    // QEMU's `wfe` never sleeps.
    if !cfg!(any(target_arch = "arm", target_arch = "aarch64")) && suite.cpus() > 1 {
        suite.deadlock("a CPU that is sent no interrupt", 2, |_| interrupts_another::<false>());
    }
}

fn kill<W: Wait>(round: usize) -> Kill<Tasks, W> {
    Kill::new(round % KINDS_OF_WAIT, || Tasks::unpark(MAX_CPUS))
}

fn poll(_: usize) -> Poll<Tasks, K> {
    Poll::default()
}

fn futex(_: usize) -> Futex<Tasks, K, { MAX_TASKS - 1 }> {
    Futex::default()
}

/// A waker that came back would take these bytes for a queue with a waiter, and follow them.
fn completion(_: usize) -> Completion<Tasks, K> {
    Completion::new(|stack| {
        // SAFETY: any bytes will do for a `MaybeUninit`.
        unsafe { core::ptr::from_mut::<MaybeUninit<_>>(stack).write_bytes(0x55, 1) };
        core::hint::black_box(stack);
        Tasks::yield_now();
    })
}

/// The waker is a task in some rounds, which comes a little later each time, and a tick in the others.
fn rounds<T: Story>(cpus: usize, is_shielded: bool, new: fn(usize) -> T) -> Verdict<&'static str> {
    for round in 0..3 * KINDS_OF_WAIT {
        let story = new(round);
        let by_tick = round < KINDS_OF_WAIT && (is_shielded || T::SUITS_ANY_HANDLER);
        // Ticks to let go by, so that the waiters are asleep. It stays at 1 until they are woken.
        let ticks = irq::Mutex::<_, K>::new(if by_tick { 3 } else { 0 });
        let tick = || match &mut *ticks.lock() {
            left @ 2.. => *left -= 1,
            left @ 1 => *left -= u32::from(story.wake()),
            _ => {}
        };
        scheduler::run(cpus, T::WAITERS + 1, &tick, &|task| {
            if task < T::WAITERS {
                story.wait(task, None);
            } else if !by_tick {
                dawdle(round as u32 * 8);
                while !story.wake() {
                    Tasks::yield_now();
                }
            }
        });
        require(story.ended_well(), "something was left behind")?;
    }
    Ok("woken by a task and by a tick")
}

/// The wake-up comes in the gap that the waiter has left.
fn too_early(story: impl Story) -> Verdict<()> {
    let (is_in_gap, has_woken) = (Flag::new(), Flag::new());
    let gap = || {
        is_in_gap.raise();
        has_woken.wait();
        about_to_deadlock("the wake-up came before the wait");
    };
    scheduler::run(1, 2, &|| (), &|task| {
        if task == 0 {
            return story.wait(0, Some(&gap));
        }
        is_in_gap.wait();
        assert!(story.wake());
        has_woken.raise();
    });
    Ok(())
}

static SENT: Count = Count::new();

struct Ipi<const SENDS: bool>;

impl<const SENDS: bool> WakeCpu for Ipi<SENDS> {
    type Cpu = usize;

    fn current() -> usize {
        board::cpu()
    }

    fn wake(cpu: usize) {
        SENT.step();
        if SENDS {
            board::send_ipi(cpu);
        } else {
            about_to_deadlock("nothing ends the other CPU's wait");
        }
    }
}

fn interrupts_another<const SENDS: bool>() -> Verdict<u32> {
    let event = Semaphore::<WaitForInterrupt<K, (), Ipi<SENDS>>, K>::new(0);
    SENT.set(0);
    smp::run(2, |cpu| {
        if cpu == 0 {
            return kernel::interrupt::without_ticks(|| event.acquire().forget());
        }
        kernel::time::delay(50_000);
        event.release();
    });
    require(SENT.get() == 1, "the waiter was not asleep")?;
    Ok(SENT.get())
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    kernel::suite::fail_on_panic(panic)
}
