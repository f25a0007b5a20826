//! Sleeping while a spin lock is held.

use crate::common::watchdog;
use crate::pretend::*;
use localspin::diagnostics::{Checked, Report, might_sleep};
use localspin::mutex::GenericMutex;
use localspin::raw::{Hybrid, Mcs, Ttas};
use localspin::relax::{SpinThenBlock, SpinThenYield, StdScheduler};
use localspin::sleep::{self, Condvar, Semaphore, WaitQueue};
use std::time::Duration;

/// Checks the lines of the hold and of the sleep.
#[track_caller]
fn assert_reported(lines: [u32; 2]) {
    let report = the_report();
    let Report::SleepUnderSpinLock { sleep, held, .. } = report else { panic!("{report}") };
    let places = [held.location, sleep.location];
    assert_eq!(places.map(|at| (at.file(), at.line())), lines.map(|line| (file!(), line)));
    assert!(places.iter().all(|place| report.to_string().contains(&place.to_string())));
}

#[test]
fn it_is_reported_once_for_each_pair_of_places_and_only_if_asked() {
    kernel!(Os.sleeps());
    kernel!(Unasked);
    let _watchdog = watchdog();
    for round in 0..3 {
        let (lock, unasked) = (RwLock::<Os>::new(()), Mutex::<Unasked>::new(()));
        drop((might_sleep::<Os>(), unasked.lock(), might_sleep::<Unasked>()));
        let (held, _held) = at!(lock.try_read());
        let (sleep, ()) = at!(might_sleep::<Os>());
        if round == 0 {
            assert_reported([held, sleep]);
        }
        assert_quiet();
    }
}

#[test]
fn every_wait_that_may_sleep_is_reported_though_it_does_not() {
    kernel!(Os.sleeps());
    type S = StdScheduler;

    let _watchdog = watchdog();
    let spin = Mutex::<Os>::new(());
    let (semaphore, queue) = (Semaphore::<S, Os>::new(1), WaitQueue::<S, Os>::new());
    let (mutex, rwlock) = (sleep::Mutex::<(), S, Os>::new(()), sleep::RwLock::<(), S, Os>::new(()));
    let checked = Mutex::<Os, sleep::RawMutex<S, Os>>::new(());
    let blocking = Mutex::<Os, Mcs<SpinThenBlock<S>>>::new(());

    let (held, _held) = at!(spin.lock());
    assert_reported([held, at!(semaphore.acquire()).0]);
    assert_reported([held, at!(queue.wait_until(|| true)).0]);
    assert_reported([held, at!(mutex.lock()).0]);
    assert_reported([held, at!(rwlock.read()).0]);
    assert_reported([held, at!(checked.lock()).0]);
    assert_reported([held, at!(blocking.lock()).0]);
    drop((semaphore.try_acquire(), mutex.try_lock(), checked.try_lock()));
    queue.wake_all();
    assert_quiet();
}

#[test]
fn a_condition_variable_releases_only_its_own_lock() {
    kernel!(Os.sleeps());
    let _watchdog = watchdog();
    let (own, other) = (Mutex::<Os>::new(()), Mutex::<Os>::new(()));
    let changed = Condvar::<StdScheduler, Os>::new();
    _ = changed.wait_for(&mut own.lock(), Duration::from_micros(1));
    assert_quiet();
    let (held, _held) = at!(other.lock());
    let (sleep, _) = at!(changed.wait_for(&mut own.lock(), Duration::from_micros(1)));
    assert_reported([held, sleep]);
}

#[test]
fn a_checked_lock_whose_waiters_sleep_or_yield_is_not_a_spin_lock() {
    kernel!(Os.sleeps());
    type S = StdScheduler;

    macro_rules! check {
        ($lock:expr, $($take:ident),*) => {$(
            let lock = $lock;
            drop((lock.$take(), might_sleep::<Os>()));
            assert_quiet();
        )*};
    }

    let _watchdog = watchdog();
    check!(Mutex::<Os, sleep::RawMutex<S, Os>>::new(()), lock, try_lock);
    check!(RwLock::<Os, sleep::RawRwLock<S, Os>>::new(()), read, try_write);
    check!(Mutex::<Os, Hybrid<SpinThenBlock<S, Os>>>::new(()), lock, try_lock);
    check!(Mutex::<Os, Mcs<SpinThenYield<S>>>::new(()), lock, try_lock);
    check!(Mutex::<Os, Ttas<localspin::Yield>>::new(()), lock, try_lock);
    check!(
        GenericMutex::<_, ()>::from_raw(Checked::<Ttas, Os>::new(Ttas::new()).sleeping(), ()),
        lock,
        try_lock
    );

    let only_spins = Mutex::<Os, sleep::RawMutex<sleep::Spinning, Os>>::new(());
    let (line, _) = at!((only_spins.lock(), might_sleep::<Os>()));
    assert_reported([line; 2]);
}
