//! Reads, upgrades and bumps of reader-writer locks.

use crate::common::watchdog;
use crate::pretend::*;
use localspin::diagnostics::{Checked, Report};
use localspin::raw::{PhaseFair, lock_api};
use std::thread;

#[track_caller]
fn assert_self_deadlock<T>(held_at: u32, attempt: impl FnOnce() -> T) {
    let report = report_before_hang(attempt);
    let Report::SelfDeadlock { held, .. } = report else { panic!("{report}") };
    assert_eq!(held.location.line(), held_at);
}

#[test]
fn a_read_under_an_upgradable_read_is_reported_only_where_it_hangs() {
    kernel!(Os);
    let _watchdog = watchdog();
    let lock = RwLock::<Os>::new(());
    let (line, _held) = at!(lock.upgradeable_read());
    assert_self_deadlock(line, || lock.read());
    assert_self_deadlock(line, || lock.upgradeable_read());
    assert!(lock.try_read().is_none());

    let lock = RwLock::<Os, PhaseFair<Os>>::new(());
    drop((lock.upgradeable_read(), lock.read()));
    assert_quiet();
}

#[test]
fn a_second_read_is_reported_if_it_queues_behind_a_writer() {
    kernel!(Os);
    let _watchdog = watchdog();
    let (fair, unfair) = (RwLock::<Os, PhaseFair<Os>>::new(()), RwLock::<Os>::new(()));
    thread::scope(|scope| {
        let (line, _held) = at!(fair.read());
        drop(fair.read());
        spawn_waiter(scope, 1, || drop(fair.write()));
        assert_self_deadlock(line, || fair.read());
        assert_self_deadlock(line, || fair.upgradeable_read());
    });
    thread::scope(|scope| {
        let _held = unfair.read();
        spawn_waiter(scope, 1, || drop(unfair.write()));
        drop((unfair.read(), unfair.upgradeable_read()));
        assert_quiet();
    });
}

#[test]
fn a_second_read_is_reported_if_it_queues_behind_an_upgrade() {
    kernel!(Os);
    let _watchdog = watchdog();
    let lock = RwLock::<Os>::new(());
    thread::scope(|scope| {
        let (line, _held) = at!(lock.read());
        spawn_waiter(scope, 1, || drop(lock.upgradeable_read().upgrade()));
        assert_self_deadlock(line, || lock.read());
        assert_self_deadlock(line, || lock.upgradeable_read());
        drop(lock.read_recursive());
        assert_quiet();
    });
}

#[test]
fn a_second_read_that_an_upgradable_reader_only_delays_is_quiet() {
    kernel!(Os);
    let _watchdog = watchdog();
    let lock = RwLock::<Os>::new(());
    CPU.set(1);
    let first = lock.read();
    CPU.set(0);
    let upgradable = lock.upgradeable_read();
    thread::scope(|scope| {
        spawn_waiter(scope, 2, || drop(lock.write()));
        spawn_waiter(scope, 1, || drop((lock.read(), first)));
        drop(upgradable);
    });
}

#[test]
fn an_upgrade_under_a_lock_conflicts_with_readers_who_take_that_lock() {
    kernel!(Os);
    let _watchdog = watchdog();
    for reader_first in [true, false] {
        let (a, b) = (RwLock::<Os>::named("a", ()), Mutex::<Os>::named("b", ()));
        let upgrader = || {
            let (upgradable, _b) = (a.upgradeable_read(), b.lock());
            drop(upgradable.upgrade());
        };
        let reader = || drop((a.read(), b.lock()));
        let uses: [&dyn Fn(); 2] =
            if reader_first { [&reader, &upgrader] } else { [&upgrader, &reader] };
        uses[0]();
        // A writer cannot be inside during an upgrade.
        drop((a.write(), b.lock()));
        assert_quiet();
        (0..4).for_each(|round| uses[1 - round % 2]());
        assert_eq!(names(&the_inversion()), if reader_first { ["a", "b"] } else { ["b", "a"] });
    }
}

#[test]
fn an_upgrade_that_can_fail_sets_no_order_and_a_downgrade_makes_a_reader() {
    kernel!(Os);
    let _watchdog = watchdog();
    let (a, b) = (RwLock::<Os>::named("a", ()), Mutex::<Os>::named("b", ()));
    drop((a.write().downgrade(), b.lock()));
    let (upgradable, held) = (a.upgradeable_read(), b.lock());
    drop((upgradable.try_upgrade().unwrap(), held));
    assert_quiet();
    let (upgradable, _held) = (a.upgradeable_read(), b.lock());
    drop(upgradable.upgrade());
    assert_eq!(names(&the_inversion()), ["a", "b"]);
}

#[test]
fn recursive_reads_raise_no_false_alarm() {
    kernel!(Os.by_class().interrupts(interrupt_state));
    let _watchdog = watchdog();
    let [a, other] = [const { RwLock::<Os>::named("a", ()) }; 2];
    let b = Mutex::<Os>::named("b", ());
    drop((a.upgradeable_read(), a.read_recursive(), a.try_read_recursive()));
    drop((a.read(), b.lock(), a.read_recursive(), other.read_recursive()));
    drop((b.lock(), a.read_recursive()));
    assert_quiet();
    let seen_by_handlers = RwLock::<Os>::new(());
    let upgradable = seen_by_handlers.upgradeable_read();
    in_handler(|| seen_by_handlers.read_recursive());
    assert_quiet();

    // They do wait for a writer.
    drop(upgradable.upgrade());
    assert!(matches!(the_report(), Report::InterruptUnsafe { .. }));
    let (line, _writing) = at!(a.write());
    assert_self_deadlock(line, || a.read_recursive());
    drop(b.lock());
    assert_eq!(names(&the_inversion()), ["b", "a"]);
}

#[test]
fn every_kind_of_bump_is_a_wait() {
    kernel!(Os);

    macro_rules! check {
        ($take:ident, $guard:ident) => {
            let lock = lock_api::RwLock::<Checked<PhaseFair, Os>, ()>::new(());
            let (mut guard, since) = (lock.$take(), Mutex::<Os>::new(()));
            lock_api::$guard::bump(&mut guard);
            assert_quiet();
            let held = since.lock();
            lock_api::$guard::bump(&mut guard);
            assert_eq!(the_inversion().links().len(), 2);
            drop((held, guard));
        };
    }

    let _watchdog = watchdog();
    check!(read, RwLockReadGuard);
    check!(write, RwLockWriteGuard);
    check!(upgradable_read, RwLockUpgradableReadGuard);
}
