//! A strategy and a clock with only the items that were required in the first release.

use crate::common::{breathe, wait_for, watchdog};
use crate::{serves_as_a_mutex, serves_as_a_rwlock};
use localspin::raw::{Clh, Hybrid, PhaseFair};
use localspin::timed::Clock;
use localspin::{RelaxStrategy, mutex, timed};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

/// It spins, whatever its name says.
struct Yield;

impl RelaxStrategy for Yield {
    fn relax() {
        breathe();
    }
}

/// A millisecond passes at each reading.
pub struct Stepping;

impl Clock for Stepping {
    type Instant = u32;

    fn now() -> u32 {
        static NOW: AtomicU32 = AtomicU32::new(0);
        NOW.fetch_add(1, SeqCst)
    }

    fn ticks_per_second() -> u64 {
        1000
    }
}

#[test]
fn a_strategy_goes_in_any_raw_lock() {
    serves_as_a_mutex::<Hybrid<Yield>>();
    serves_as_a_mutex::<Clh<Yield>>();
    serves_as_a_rwlock::<PhaseFair<Yield>>();
}

#[test]
fn a_waiter_for_spins_mutex_runs_it() {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    struct Counting;

    impl RelaxStrategy for Counting {
        fn relax() {
            CALLS.fetch_add(1, SeqCst);
            breathe();
        }
    }

    let _watchdog = watchdog();
    let lock = mutex::Mutex::<(), Counting>::new(());
    thread::scope(|scope| {
        let _held = lock.lock();
        scope.spawn(|| drop(lock.lock()));
        wait_for(|| CALLS.load(SeqCst) > 10);
    });
}

#[test]
fn a_clock_ends_a_wait() {
    let _watchdog = watchdog();
    let lock = timed::Mutex::<(), Stepping>::new(());
    let _held = lock.try_lock_for(Duration::ZERO).expect("it is free");
    assert!(lock.try_lock_for(Duration::from_millis(20)).is_none());
}
