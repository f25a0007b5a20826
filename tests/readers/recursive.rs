use crate::common::{Host, watchdog};
use crate::queue;
use localspin::rwlock::RwLock;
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
