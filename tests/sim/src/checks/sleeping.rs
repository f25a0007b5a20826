//! The types that sleep, with an interrupt at each step of a waiter or a waker. The handler wakes,
//! or stands for a long preemption, or stops the CPU for good.

use super::broken::NoPermit;
use super::inject::at_each_step;
use super::{Checks, Verdict, jittery};
use crate::kernel::{Sim, TASKS};
use localspin::kernel::{CpuTable, Interrupts, Kernel, Tables};
use localspin::raw::Ttas;
use localspin::raw::lock_api::{GuardSend, RawMutex as _, RawMutexTimed};
use localspin::raw::lock_api::{RawRwLock as _, RawRwLockTimed};
use localspin::relax::{Park, Scheduler, SpinThenBlock, Wait};
use localspin::sleep::{Condvar, RawMutex, RawRwLock, Semaphore, WaitQueue};
use localspin::timed::Clock;
use localspin::{Spin, irq};
use localspin_model::{AtomicUsize, Nanos, Placed, Program, cpu};
use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// By then everybody has done all that they can.
pub const LATE: Nanos = 400_000;

thread_local! {
    /// The steps that timed parks have taken, since they poll.
    pub static PARKED_STEPS: Cell<u64> = const { Cell::new(0) };
}

/// The scheduler `P`, with a timed park.
pub struct Timed<P>(PhantomData<P>);

impl<P: Park> Scheduler for Timed<P> {
    /// It takes no time, so that a caller that yields before it joins gets as far as the queue.
    fn yield_now() {}
}

impl<P: Park> Park for Timed<P> {
    type Thread = P::Thread;

    const PARK_TIMEOUT: Option<fn(Duration)> = Some(|timeout| {
        let (before, end) = (cpu::steps(), cpu::now() + timeout.as_nanos() as Nanos);
        while cpu::now() < end && !TASKS[cpu::id()].0.permit.swap(false, Relaxed) {
            cpu::work(500);
        }
        PARKED_STEPS.set(PARKED_STEPS.get() + cpu::steps() - before);
    });

    fn current() -> P::Thread {
        P::current()
    }

    fn park() {
        cpu::require(!cpu::is_masked(), "slept with interrupts masked");
        P::park();
    }

    fn unpark(thread: P::Thread) {
        P::unpark(thread);
    }
}

impl<P> Clock for Timed<P> {
    type Instant = u64;

    fn now() -> u64 {
        Sim::now()
    }

    fn ticks_per_second() -> u64 {
        Sim::ticks_per_second()
    }
}

/// One of the types, used as an event that one task gives and another takes. It starts with none.
trait Event {
    fn new() -> Self;

    fn give(&self);

    /// Says whether it came in time.
    fn take(&self, timeout: Option<Duration>) -> bool;
}

struct Queued<S>(AtomicUsize, WaitQueue<S>);

impl<S: Park + Clock> Event for Queued<S> {
    fn new() -> Self {
        Self(AtomicUsize::new(0), WaitQueue::new())
    }

    fn give(&self) {
        self.0.fetch_add(1, Relaxed);
        self.1.wake_one();
    }

    fn take(&self, timeout: Option<Duration>) -> bool {
        let try_take = || loop {
            let count = self.0.load(Relaxed);
            if count == 0 || self.0.compare_exchange(count, count - 1, Relaxed, Relaxed).is_ok() {
                return count != 0;
            }
        };
        let Some(timeout) = timeout else {
            self.1.wait_until(try_take);
            return true;
        };
        self.1.wait_until_for(try_take, timeout)
    }
}

/// Its mutex masks, so a handler can take it.
struct Monitor<S>(irq::Mutex<usize, Sim, Ttas>, Condvar<S>);

impl<S: Park + Clock> Event for Monitor<S> {
    fn new() -> Self {
        Self(irq::Mutex::new(0), Condvar::new())
    }

    fn give(&self) {
        *self.0.lock() += 1;
        self.1.notify_one();
    }

    fn take(&self, timeout: Option<Duration>) -> bool {
        let mut count = self.0.lock();
        match timeout {
            Some(timeout) => _ = self.1.wait_while_for(&mut count, |count| *count == 0, timeout),
            None => self.1.wait_while(&mut count, |count| *count == 0),
        }
        count.checked_sub(1).map(|rest| *count = rest).is_some()
    }
}

impl<S: Park + Clock, W: Wait> Event for Semaphore<S, W> {
    fn new() -> Self {
        Self::new(0)
    }

    fn give(&self) {
        self.release();
    }

    fn take(&self, timeout: Option<Duration>) -> bool {
        let permit =
            timeout.map_or_else(|| Some(self.acquire()), |time| self.try_acquire_for(time));
        permit.map(|permit| permit.forget()).is_some()
    }
}

macro_rules! lock_as_event {
    ($lock:ident: $take:ident, $take_for:ident, $give:ident) => {
        impl<S: Park + Clock> Event for $lock<S> {
            fn new() -> Self {
                let lock = Self::INIT;
                lock.take(None);
                lock
            }

            fn give(&self) {
                cpu::require(self.is_locked(), "two holders");
                // SAFETY: it is held, protects nothing, and its guards can be sent.
                unsafe { self.$give(GuardSend::new()) }
            }

            fn take(&self, timeout: Option<Duration>) -> bool {
                timeout.map_or_else(|| Some(self.$take()), |time| self.$take_for(time)).is_some()
            }
        }
    };
}

lock_as_event!(RawMutex: lock, try_lock_for, unlock);
lock_as_event!(RawRwLock: lock_exclusive, try_lock_exclusive_for, unlock_exclusive);

/// Two tasks take an event each. A third gives one, and the handler that interrupts any of them gives
/// the other. If no interrupt comes, a fourth does so in the end.
fn handler_wakes<E: Event>(seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let (event, spare) = (Placed::new(E::new()), Cell::new(true));
        let give_spare = || _ = spare.take().then(|| event.give());
        let task = |me| match me {
            0 | 1 => _ = event.take(None),
            2 => {
                cpu::work(cpu::random(8000));
                event.give();
            }
            _ => {
                cpu::work(LATE);
                give_spare();
            }
        };
        let main = |me| {
            if me == seed as usize % 3 { injection.during(0, || task(me)) } else { task(me) }
        };
        let handler = |_| {
            injection.take();
            give_spare();
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(4, seed / 3))
    })
}

/// One event is given. Two tasks with timeouts pass it on if they get it, and so does one without.
/// Any of the four is preempted for longer than the timeouts.
fn timeouts_lose_nothing<E: Event>(seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let (event, running) = (Placed::new(E::new()), Cell::new(4));
        let task = |me| {
            cpu::work(cpu::random(if me == 3 { 12_000 } else { 1000 }));
            let timeout = (me < 2).then(|| Duration::from_nanos(2000 + cpu::random(10_000)));
            if me == 3 || event.take(timeout) {
                event.give();
            }
        };
        let main = |me| {
            if me == seed as usize % 4 {
                injection.during(0, || task(me))
            } else {
                task(me)
            };
            if running.replace(running.get() - 1) == 1 {
                let left = [(); 2].map(|()| event.take(Some(Duration::ZERO)));
                cpu::require(left == [true, false], "the event was lost or doubled");
            }
        };
        let handler = |_| {
            injection.take();
            cpu::work(30_000);
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(4, seed / 4))
    })
}

/// CPU 0 runs `first` and is stopped for good at each step of it. Later CPU 1 runs `second`, which
/// must let a sleeper through. The other CPUs run `sleep`, which says whether its end counts.
fn outlives_a_stopped_waker<T>(
    seeds: u64,
    sleepers: usize,
    new: impl Fn() -> T,
    [first, second]: [fn(&T); 2],
    sleep: fn(&T, usize) -> bool,
) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let (shared, passed) = (Placed::new(new()), Cell::new(false));
        let main = |me| match me {
            0 => {
                cpu::work(4 * LATE);
                injection.during(0, || first(&shared));
            }
            1 => {
                cpu::work(5 * LATE);
                second(&shared);
                cpu::work(LATE);
                cpu::require(passed.get(), "a sleeper was kept asleep");
                cpu::power_off();
            }
            _ => {
                cpu::work(me as Nanos * LATE / 4);
                if sleep(&shared, me - 2) {
                    passed.set(true);
                }
            }
        };
        let handler = |_| {
            injection.take();
            cpu::halt();
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(2 + sleepers, seed))
    })
}

/// Has one share of the table of sleepers, and no way to keep a task running.
struct OneShare;

// SAFETY: it masks nothing, and its table is always the same.
unsafe impl Kernel for OneShare {
    const TABLES: Option<Tables> = Some(Tables::per_cpu::<1>(|_| {
        static TABLE: CpuTable = CpuTable::new();
        &TABLE
    }));

    fn cpu() -> usize {
        cpu::id()
    }
}

/// `N` locks have a sleeper each. The waker of the last but one is stopped, and the last is released.
fn unrelated_locks<const N: usize>(seeds: u64) -> Verdict {
    type Lock = Ttas<SpinThenBlock<Sim, OneShare>>;
    fn release(lock: &Lock) {
        // SAFETY: it is held, protects nothing, and its guards can be sent.
        unsafe { lock.unlock(GuardSend::new()) }
    }
    let new = || {
        let locks = [Lock::INIT; N];
        locks.iter().for_each(|lock| _ = lock.try_lock());
        locks
    };
    let wakers: [fn(&[Lock; N]); 2] = [|all| release(&all[N - 2]), |all| release(&all[N - 1])];
    outlives_a_stopped_waker(seeds, N, new, wakers, |locks, index| {
        _ = locks[index].lock();
        index == N - 1
    })
}

/// Can mask, but has no preemption hooks.
pub struct MasksOnly;

// SAFETY: as for `Sim`, whose numbers and mask it has.
unsafe impl Kernel for MasksOnly {
    const INTERRUPTS: Option<Interrupts> = Sim::INTERRUPTS;

    fn cpu() -> usize {
        cpu::id()
    }
}

fn same_semaphore<W: Wait>(seeds: u64) -> Verdict {
    let new = || Semaphore::<Timed<Sim>, W>::new(0);
    outlives_a_stopped_waker(seeds, 2, new, [Event::give; 2], |event, _| event.take(None))
}

pub fn run(checks: &mut Checks) {
    macro_rules! for_each {
        ($claim:literal, $check:ident, $seeds:expr, $($name:literal: $event:ident),+) => {$(
            let (name, seeds) = (concat!("sleep: ", $claim, ": ", $name), checks.seeds($seeds));
            checks.check(name, || $check::<$event<Timed<Sim>>>(seeds));
            checks.control(&format!("{name}, with no token"), "nobody is left", || {
                $check::<$event<Timed<NoPermit>>>(seeds)
            });
        )+};
    }
    for_each!("a handler wakes", handler_wakes, 18,
        "wait queue": Queued, "condvar": Monitor, "semaphore": Semaphore);
    for_each!("a timeout loses nothing", timeouts_lose_nothing, 24,
        "wait queue": Queued, "condvar": Monitor, "semaphore": Semaphore,
        "mutex": RawMutex, "rwlock": RawRwLock);

    let (claim, kept) = ("sleep: a stopped waker holds nobody up", "kept asleep");
    let seeds = checks.seeds(2);
    checks.check(&format!("{claim}: on another lock"), || unrelated_locks::<3>(seeds));
    checks.control(&format!("{claim}: in a full table"), kept, || unrelated_locks::<5>(seeds));
    checks.check(&format!("{claim}: with preemption hooks"), || same_semaphore::<Sim>(seeds));
    checks.check(&format!("{claim}: with a mask"), || same_semaphore::<MasksOnly>(seeds));
    checks.control(&format!("{claim}: with neither"), kept, || same_semaphore::<Spin>(seeds));
}
