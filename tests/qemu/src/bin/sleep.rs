//! The types that sleep, under the preemptive scheduler and with none. A lost wake-up is a hang.

#![no_std]
#![no_main]

use core::fmt::{self, Display};
use core::time::Duration;
use kernel::interrupt::{self, Source};
use kernel::scheduler::{self, MAX_TASKS, Tasks};
use kernel::smp::{Count, Flag};
use kernel::suite::{Suite, Verdict, about_to_deadlock, require};
use kernel::time::{Deadline, dawdle};
use kernel::{Micros, ThisKernel as K, board};
use localspin::relax::{Park, Scheduler, Wait};
use localspin::sleep::{
    Alarm, Condvar, Mutex, RwLock, Semaphore, Spinning, WaitForInterrupt, WaitQueue,
};
use localspin::timed::Clock;
use localspin::{Spin, irq};
use portable_atomic::{AtomicU32, Ordering::Relaxed};

kernel::main!(main);

const SIZES: [usize; 3] = [1, 2, 4];

fn main(suite: &mut Suite) {
    // With `Spin`, a task can be preempted at any step of its work on a queue.
    suite.test_each("bounded buffer", SIZES, bounded_buffer::<K>);
    suite.test_each("bounded buffer, preempted anywhere", SIZES, bounded_buffer::<Spin>);
    suite.test_each("a handler releases a semaphore", SIZES, ticks::<Semaphore<Sleepy, K>>);
    suite.test_each("a handler wakes a wait queue", SIZES, ticks::<Queued>);
    suite.test_each("a handler notifies under irq::Mutex", SIZES, ticks::<Monitor>);
    suite.test_each("timeouts sleep, and are never early", SIZES, timeouts);
    suite.test_each("timeouts lose no permit", SIZES, racing_timeouts);
    suite.test("no scheduler: spinning", 1, |_| firmware::<Spinning<Micros>>());
    suite.test("no scheduler: waiting for an interrupt", 1, |_| stops_the_cpu());
    suite.deadlock("a park that forgets its token", 1, forgetful);
}

static PARKS: AtomicU32 = AtomicU32::new(0);
static FORGETS_TOKEN: Flag = Flag::new();
static HAS_RELEASED: Flag = Flag::new();

/// The scheduler, with its timed park and a count of sleeps.
struct Sleepy;

impl Scheduler for Sleepy {
    fn yield_now() {
        Tasks::yield_now();
    }
}

impl Park for Sleepy {
    type Thread = usize;

    const PARK_TIMEOUT: Option<fn(Duration)> = Some(|timeout| {
        PARKS.fetch_add(1, Relaxed);
        scheduler::park_for(timeout);
    });

    fn current() -> usize {
        Tasks::current()
    }

    fn park() {
        PARKS.fetch_add(1, Relaxed);
        if FORGETS_TOKEN.is_raised() {
            HAS_RELEASED.wait();
            scheduler::park_for(Duration::ZERO);
            about_to_deadlock("the wake-up came before the park");
        }
        Tasks::park();
    }

    fn unpark(task: usize) {
        Tasks::unpark(task);
    }
}

impl Clock for Sleepy {
    type Instant = u32;

    fn now() -> u32 {
        Micros::now()
    }

    fn ticks_per_second() -> u64 {
        Micros::ticks_per_second()
    }
}

/// How many things were done, and in how many sleeps.
struct Seen(u32, &'static str, u32);

impl Display for Seen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}, {} sleeps", self.0, self.1, self.2)
    }
}

fn seen(count: u32, what: &'static str) -> Verdict<Seen> {
    let parks = PARKS.swap(0, Relaxed);
    require(parks != 0, "nobody slept")?;
    Ok(Seen(count, what, parks))
}

/// Half of the tasks put numbers into two slots, and half take them out.
fn bounded_buffer<W: Wait>(cpus: usize) -> Verdict<Seen> {
    const EACH: u32 = 60;
    let pairs = MAX_TASKS / 2;
    // The slots, and how many items have been put in and taken out.
    let buffer = Mutex::<_, Sleepy, W>::new(([0; 2], 0, 0));
    let [not_full, not_empty] = [const { Condvar::<Sleepy, W>::new() }; 2];
    let sum = RwLock::<_, Sleepy, W>::new(0);
    scheduler::run(cpus, 2 * pairs, &|| (), &|task| {
        for item in 1..=EACH {
            let mut guard = buffer.lock();
            if task % 2 == 0 {
                not_full.wait_while(&mut guard, |(slots, put, taken)| *put - *taken == slots.len());
                let (slots, put, _) = &mut *guard;
                slots[*put % 2] = item;
                dawdle(16);
                *put += 1;
                not_empty.notify_one();
            } else {
                not_empty.wait_while(&mut guard, |(_, put, taken)| put == taken);
                let item = guard.0[guard.2 % 2];
                guard.2 += 1;
                drop(guard);
                not_full.notify_one();
                let sum = sum.upgradeable_read();
                let before = *sum;
                if item % 8 == 0 {
                    Tasks::yield_now();
                }
                *sum.upgrade() = before + item;
            }
        }
    });
    let expected = pairs as u32 * EACH * (EACH + 1) / 2;
    require(sum.into_inner() == expected, "an item was lost or doubled")?;
    seen(pairs as u32 * EACH, "items")
}

/// One of the types, used as an event that is given and taken. It starts with none.
trait Event: Sync {
    const NEW: Self;

    fn give(&self);

    fn take(&self);
}

impl<W: Wait> Event for Semaphore<Sleepy, W> {
    const NEW: Self = Self::new(0);

    fn give(&self) {
        self.release();
    }

    fn take(&self) {
        self.acquire().forget();
    }
}

/// It names no kernel, so nothing keeps a waker or a waiter from being switched out.
struct Queued(AtomicU32, WaitQueue<Sleepy>);

impl Event for Queued {
    const NEW: Self = Self(AtomicU32::new(0), WaitQueue::new());

    fn give(&self) {
        self.0.fetch_add(1, Relaxed);
        self.1.wake_one();
    }

    fn take(&self) {
        self.1.wait_until(|| self.0.fetch_update(Relaxed, Relaxed, |n| n.checked_sub(1)).is_ok());
    }
}

/// The scheduler panics if a task sleeps with interrupts masked.
struct Monitor(irq::Mutex<u32, K>, Condvar<Sleepy, K>);

impl Event for Monitor {
    const NEW: Self = Self(irq::Mutex::new(0), Condvar::new());

    fn give(&self) {
        let mut count = self.0.lock();
        *count += 1;
        self.1.notify_one();
    }

    fn take(&self) {
        let mut count = self.0.lock();
        self.1.wait_while(&mut count, |count| *count == 0);
        assert!(!board::interrupts_enabled(), "a waiter came back unmasked");
        *count -= 1;
    }
}

/// A timer handler that calls `give` this many times in all, on whichever CPUs it runs.
fn on_ticks(times: u32, give: impl Fn() + Sync) -> impl Fn() + Sync {
    let left = AtomicU32::new(times);
    move || {
        if left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok() {
            give();
        }
    }
}

/// Handlers give exactly as many events as the tasks use up. Each is first passed on a few times, so
/// that ticks interrupt wakers as well as waiters.
fn ticks<E: Event>(cpus: usize) -> Verdict<Seen> {
    const EACH: u32 = 12;
    let (event, total) = (E::NEW, EACH * MAX_TASKS as u32);
    scheduler::run(cpus, MAX_TASKS, &on_ticks(total, || event.give()), &|_| {
        for _ in 0..EACH {
            for _ in 0..4 {
                event.take();
                event.give();
            }
            event.take();
        }
    });
    seen(total, "events")
}

fn timeouts(cpus: usize) -> Verdict<Seen> {
    const MICROS: u32 = 20_000;
    const TIMEOUT: Duration = Duration::from_micros(MICROS as u64);
    let (mutex, rwlock) = (Mutex::<_, Sleepy, K>::new(()), RwLock::<_, Sleepy, K>::new(()));
    let (queue, semaphore) = (WaitQueue::<Sleepy, K>::new(), Semaphore::<Sleepy, K>::new(0));
    let Monitor(count, changed) = Monitor::NEW;
    let _held = (mutex.try_lock(), rwlock.try_write());
    let waits: [&(dyn Fn() -> bool + Sync); 5] = [
        &|| queue.wait_until_for(|| false, TIMEOUT),
        &|| !changed.wait_for(&mut count.lock(), TIMEOUT).timed_out(),
        &|| semaphore.try_acquire_for(TIMEOUT).is_some(),
        &|| mutex.try_lock_for(TIMEOUT).is_some(),
        &|| rwlock.try_read_for(TIMEOUT).is_some(),
    ];
    scheduler::run(cpus, 3, &|| (), &|_| {
        for wait in waits {
            let deadline = Deadline::after(MICROS);
            assert!(!wait() && deadline.has_passed(), "a wait ended early");
        }
    });
    // A park can end early because of a token that an earlier test left.
    require(PARKS.load(Relaxed) <= 3 * 5 * 3, "a timeout polled")?;
    seen(3 * 5, "timeouts")
}

/// The timeouts are about as long as a tick.
fn racing_timeouts(cpus: usize) -> Verdict<Seen> {
    const PERMITS: u32 = 100;
    let (event, taken) = (Semaphore::<Sleepy>::new(0), AtomicU32::new(0));
    scheduler::run(cpus, MAX_TASKS, &on_ticks(PERMITS, || event.release()), &|task| {
        while taken.load(Relaxed) < PERMITS {
            if let Some(permit) = event.try_acquire_for(Duration::from_micros(300 << (task % 4))) {
                permit.forget();
                taken.fetch_add(1, Relaxed);
            }
        }
    });
    require(
        taken.into_inner() == PERMITS && event.try_acquire().is_none(),
        "a permit was doubled",
    )?;
    seen(PERMITS, "permits")
}

fn firmware<S: Park + Clock>() -> Verdict<&'static str> {
    const EVENTS: u32 = 30;
    let event = Semaphore::<S, K>::new(0);
    interrupt::with_handler(Source::Timer, &on_ticks(EVENTS, || event.release()), || {
        (0..EVENTS).for_each(|_| event.acquire().forget());
    });
    let deadline = Deadline::after(10_000);
    let permit = event.try_acquire_for(Duration::from_millis(10));
    require(permit.is_none() && deadline.has_passed(), "a wait ended early")?;
    require(board::interrupts_enabled(), "a waiter was left masked")?;
    Ok("woken by each tick, and timed out")
}

static ALARMS: Count = Count::new();

/// The timer ticks anyway, so its alarm only counts how often the CPU was about to stop.
struct Ticker;

impl Alarm for Ticker {
    fn set(_: Duration) {
        ALARMS.step();
    }
}

impl Clock for Ticker {
    type Instant = u32;

    fn now() -> u32 {
        Micros::now()
    }

    fn ticks_per_second() -> u64 {
        Micros::ticks_per_second()
    }
}

fn stops_the_cpu() -> Verdict<Seen> {
    type Idle = WaitForInterrupt<K, Ticker>;
    firmware::<Idle>()?;
    let ticks = Count::new();
    ALARMS.set(0);
    interrupt::with_handler(Source::Timer, &|| ticks.step(), || {
        WaitQueue::<Idle>::new().wait_until_for(|| false, Duration::from_millis(30))
    });
    // QEMU's `wfe` never sleeps.
    let polls = cfg!(any(target_arch = "arm", target_arch = "aarch64"));
    require(polls || ALARMS.get() <= 2 * ticks.get() + 2, "the CPU did not stop")?;
    Ok(Seen(ticks.get(), "ticks", ALARMS.get()))
}

fn forgetful(cpus: usize) -> Verdict<()> {
    let event = Semaphore::<Sleepy, K>::new(0);
    let release = || {
        if PARKS.load(Relaxed) != 0 && !HAS_RELEASED.is_raised() {
            event.release();
            HAS_RELEASED.raise();
        }
    };
    PARKS.store(0, Relaxed);
    FORGETS_TOKEN.raise();
    scheduler::run(cpus, 1, &release, &|_| event.take());
    Ok(())
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    kernel::suite::fail_on_panic(panic)
}
