//! Sleeping while a spin lock is held.

use crate::common::watchdog;
use crate::pretend::*;
use localspin::diagnostics::{Checked, InterruptState, Report, child, might_sleep, nested};
use localspin::mutex::GenericMutex;
use localspin::raw::{Hybrid, Mcs, Ttas, lock_api};
use localspin::relax::{SpinThenBlock, SpinThenYield, StdScheduler};
use localspin::sleep::{self, Condvar, Semaphore, WaitQueue};
use localspin::{checked, irq};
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

#[test]
fn every_raw_lock_says_how_its_waiters_wait() {
    kernel!(Os.sleeps());

    fn is_spin_lock<L: lock_api::RawMutex>() -> bool {
        let lock = Box::new(Mutex::<Os, L>::new(()));
        let _held = lock.try_lock().unwrap();
        might_sleep::<Os>();
        !reports().is_empty()
    }

    macro_rules! check {
        ($name:ident, $lock:ty, $($_:tt)*) => {
            assert!(!is_spin_lock::<$lock>(), stringify!($name));
        };
    }

    let _watchdog = watchdog();
    for_each_lock!(check, SpinThenYield<StdScheduler>);
    // A fault is reported once, so this comes last.
    assert!(is_spin_lock::<Ttas>());
}

#[test]
fn a_name_does_not_make_a_strategy_yield() {
    kernel!(Os.sleeps());
    struct Yield;

    impl localspin::RelaxStrategy for Yield {
        fn relax() {}
    }

    let _watchdog = watchdog();
    let (line, _) = at!(drop((Mutex::<Os, Ttas<Yield>>::new(()).lock(), might_sleep::<Os>())));
    assert_reported([line; 2]);
}

#[test]
fn a_sleep_in_a_handler_or_under_a_mask_is_reported_once_for_each_place() {
    kernel!(Os.sleeps().interrupts(interrupt_state));

    #[track_caller]
    fn assert_masked(line: u32, expected: InterruptState) {
        let report @ Report::SleepWhileMasked { sleep, state, .. } = the_report() else { panic!() };
        assert_eq!(
            (sleep.location.file(), sleep.location.line(), state),
            (file!(), line, expected)
        );
        assert!(report.to_string().contains(&sleep.to_string()));
    }

    let _watchdog = watchdog();
    let (semaphore, unchecked) =
        (Semaphore::<StdScheduler, Os>::new(1), irq::Mutex::<(), Os>::new(()));
    let sleeping = checked::sleep::Mutex::<(), StdScheduler, Os>::new(());
    let calls: [(u32, &dyn Fn()); 3] = [
        at!(&|| drop(semaphore.acquire())),
        at!(&|| drop(sleeping.lock())),
        at!(&|| might_sleep::<Os>()),
    ];
    for (line, call) in calls {
        (0..2).for_each(|_| in_handler(call));
        assert_masked(line, InterruptState::InHandler);
        (0..2).for_each(|_| drop((irq::mask::<Os>(), call())));
        assert_masked(line, InterruptState::Masked);
    }
    let (line, _) = at!(drop((unchecked.lock(), might_sleep::<Os>())));
    assert_masked(line, InterruptState::Masked);

    // The wait gives its own guard's mask up, and a handler may try.
    _ = Condvar::<StdScheduler, Os>::new()
        .wait_for(&mut unchecked.lock(), Duration::from_micros(1));
    in_handler(|| (semaphore.try_acquire(), semaphore.release()));
    might_sleep::<Os>();
    assert_quiet();
}

#[test]
fn a_condition_variable_takes_a_lock_back_as_it_was_taken() {
    kernel!(Os.by_class());
    let _watchdog = watchdog();
    let changed = Condvar::<StdScheduler>::new();
    let wait = |guard: &mut _| _ = changed.wait_for(guard, Duration::from_micros(1));
    let inodes = [const { checked::sleep::Mutex::<(), StdScheduler, Os>::new(()) }; 5];
    {
        let (_parent, mut guard) = (inodes[0].lock(), nested::<Os, _>(|| inodes[1].lock()));
        wait(&mut guard);
        drop(nested::<Os, _>(|| inodes[2].lock()));
        wait(&mut guard);
    }
    for (above, below) in [(3, 4), (4, 3)] {
        let _parent = inodes[above].lock();
        wait(&mut child::<Os, _>(|| inodes[below].lock()));
    }
    assert_quiet();

    // Taking the parent back under its child can deadlock.
    let (mut parent, _child) = (inodes[0].lock(), nested::<Os, _>(|| inodes[1].lock()));
    let (line, _) = at!(changed.wait_for(&mut parent, Duration::from_micros(1)));
    let Report::SameClass { wanted, .. } = the_report() else { panic!() };
    assert_eq!((wanted.location.file(), wanted.location.line()), (file!(), line));
}

/// xv6's `iput` takes an inode's lock, which it knows to be free, under the table's spin lock.
#[test]
fn a_sleeping_lock_under_a_spin_lock_is_one_report_however_many_cycles_it_is_in() {
    fn run<K: localspin::kernel::Kernel>(tries: bool) -> Vec<Report> {
        let sleeping = |name| checked::sleep::Mutex::<(), StdScheduler, K>::named(name, ());
        let (table, inode) = (Mutex::<K>::named("table", ()), sleeping("inode"));
        for name in ["log", "buffer", "disk", "file", "pipe"] {
            drop((table.lock(), if tries { inode.try_lock() } else { Some(inode.lock()) }));
            let between = sleeping(name);
            drop((inode.lock(), between.lock()));
            drop((between.lock(), table.lock()));
        }
        reports()
    }

    kernel!(Sleeps.by_class().sleeps());
    kernel!(Orders.by_class());
    let _watchdog = watchdog();
    assert!(run::<Sleeps>(true).is_empty());
    assert!(matches!(run::<Sleeps>(false)[..], [Report::SleepUnderSpinLock { .. }]));
    assert!(matches!(run::<Orders>(false)[..], [Report::Inversion { .. }]));
}

#[test]
fn a_wait_while_that_need_not_wait_is_checked_without_its_own_lock() {
    kernel!(Os.sleeps().interrupts(interrupt_state));
    let _watchdog = watchdog();
    let changed = Condvar::<StdScheduler, Os>::new();
    let (spinning, other) = (checked::irq::Mutex::<(), Os>::new(()), Mutex::<Os>::new(()));
    let sleeping = sleep::Mutex::<(), StdScheduler>::new(());
    let foreign = lock_api::Mutex::<Checked<Ttas, Os>, ()>::new(());
    changed.wait_while(&mut spinning.lock(), |()| false);
    changed.wait_while(&mut foreign.lock(), |()| false);
    assert_quiet();

    let (held, guard) = at!(other.lock());
    assert_reported([held, at!(changed.wait_while(&mut spinning.lock(), |()| false)).0]);
    assert_reported([held, at!(changed.wait_while(&mut sleeping.lock(), |()| false)).0]);
    assert_reported([held, at!(changed.wait_while(&mut foreign.lock(), |()| false)).0]);
    // One that does wait is still one report.
    let moment = Duration::from_micros(100);
    assert_reported([held, at!(changed.wait_while_for(&mut spinning.lock(), |()| true, moment)).0]);
    drop(guard);
    in_handler(|| changed.wait_while(&mut sleeping.lock(), |()| false));
    assert!(matches!(the_report(), Report::SleepWhileMasked { .. }));
}
