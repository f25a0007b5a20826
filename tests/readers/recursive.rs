use crate::common::{Host, wait_for, watchdog};
use crate::{panics, queue};
use localspin::rwlock::{RwLock, RwLockReadGuard};
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

#[test]
fn passes_a_waiting_upgrader_and_a_waiting_writer() {
    let _watchdog = watchdog();
    let lock = RwLock::<_, Host>::new(0);
    thread::scope(|scope| {
        let outer = lock.read();
        queue(scope, 1, || *lock.upgradeable_read().upgrade() += 1);
        queue(scope, 2, || *lock.write() += 1);
        assert!(lock.try_read().is_none(), "a plain read would deadlock here");
        let (second, third) = (lock.read_recursive(), lock.try_read_recursive().unwrap());
        assert_eq!((*outer, *second, *third, lock.reader_count()), (0, 0, 0, 4));
    });
    assert_eq!(lock.into_inner(), 2);
}

#[test]
fn unlocked_gets_its_share_back_past_a_waiting_upgrader() {
    let _watchdog = watchdog();
    let lock = RwLock::<_, Host>::new(0);
    thread::scope(|scope| {
        let _outer = lock.read();
        queue(scope, 1, || *lock.upgradeable_read().upgrade() += 1);
        for mut inner in [lock.read_recursive(), lock.try_read_recursive().unwrap()] {
            let readers = lock.reader_count();
            assert_eq!(RwLockReadGuard::unlocked(&mut inner, || lock.reader_count()), readers - 1);
            assert!(panics(|| RwLockReadGuard::unlocked(&mut inner, || panic!("meanwhile"))));
            assert_eq!((*inner, lock.reader_count()), (0, readers));
        }
    });
    assert_eq!(lock.into_inner(), 1);
}

#[test]
fn unlocked_waits_for_a_writer_that_got_in() {
    let _watchdog = watchdog();
    let lock = RwLock::<_, Host>::new(0);
    let (mut only, polls) = (lock.read_recursive(), Host::polls());
    thread::scope(|scope| {
        RwLockReadGuard::unlocked(&mut only, || {
            let mut writing = lock.write();
            scope.spawn(move || {
                wait_for(|| polls.load(SeqCst) > 0);
                *writing = 1;
            });
        });
        assert_eq!(*only, 1);
    });
}

#[test]
fn keeps_the_upgrader_waiting_like_any_reader() {
    let lock = localspin::RwLock::new(());
    let upgradable = lock.upgradeable_read();
    let reading = lock.read_recursive();
    let upgradable = upgradable.try_upgrade().unwrap_err();
    drop(reading);
    assert!(upgradable.try_upgrade().is_ok());
}

#[test]
fn waits_for_a_writer() {
    let _watchdog = watchdog();
    let lock = RwLock::<_, Host>::new(0);
    thread::scope(|scope| {
        let mut writing = lock.write();
        assert!(lock.try_read_recursive().is_none());
        queue(scope, 1, || assert_eq!(*lock.read_recursive(), 1));
        *writing = 1;
    });
}

#[cfg(feature = "lock_api")]
#[test]
fn works_under_lock_api_0_4() {
    let _watchdog = watchdog();
    let lock = localspin::lock_api::RwLock::new(1);
    let guards = (lock.read(), lock.upgradable_read());
    assert!(lock.try_read().is_none());
    assert_eq!(*lock.read_recursive() + *lock.try_read_recursive().unwrap(), 2);
    drop(guards);
    let _writing = lock.try_write().unwrap();
    assert!(lock.try_read_recursive().is_none());
}
