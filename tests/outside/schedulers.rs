//! A scheduler with only the required items, under the types that sleep. Those came with 16b71d0.

use crate::common::watchdog;
use crate::kernels::Os;
use crate::{THREADS, TURNS, contend, serves_as_a_mutex, serves_as_a_rwlock};
use localspin::raw::{Hybrid, Mcs};
use localspin::relax::{Park, Scheduler, SpinThenBlock, SpinThenYield};
use localspin::sleep::{self, Condvar, Semaphore, WaitQueue};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread::{self, Thread};

struct Threads;

impl Scheduler for Threads {
    fn yield_now() {
        thread::yield_now();
    }
}

impl Park for Threads {
    type Thread = Thread;

    fn current() -> Thread {
        thread::current()
    }

    fn park() {
        thread::park();
    }

    fn unpark(thread: Thread) {
        thread.unpark();
    }
}

#[test]
fn locks_yield_and_sleep() {
    serves_as_a_mutex::<Hybrid<SpinThenYield<Threads>>>();
    serves_as_a_mutex::<Mcs<SpinThenBlock<Threads>>>();
    serves_as_a_mutex::<sleep::RawMutex<Threads>>();
    serves_as_a_mutex::<sleep::RawMutex<Threads, Os>>();
    serves_as_a_rwlock::<sleep::RawRwLock<Threads, Os>>();
}

#[test]
fn each_kind_of_wait_ends() {
    static PERMITS: Semaphore<Threads, Os> = Semaphore::new(0);
    static QUEUE: WaitQueue<Threads> = WaitQueue::new();
    static CHANGED: Condvar<Threads> = Condvar::new();
    const ALL: u32 = THREADS * TURNS;

    let _watchdog = watchdog();
    let (locked, atomic) = (localspin::Mutex::new(0), AtomicU32::new(0));
    thread::scope(|scope| {
        scope.spawn(|| (0..ALL).for_each(|_| PERMITS.acquire().forget()));
        scope.spawn(|| QUEUE.wait_until(|| atomic.load(SeqCst) == ALL));
        scope.spawn(|| CHANGED.wait_while(&mut locked.lock(), |count| *count < ALL));
        contend(|| {
            PERMITS.release();
            atomic.fetch_add(1, SeqCst);
            QUEUE.wake_one();
            *locked.lock() += 1;
            CHANGED.notify_all();
        });
    });
    assert!(PERMITS.try_acquire().is_none());
}
