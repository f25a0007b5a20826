use crate::common::watchdog;
use crate::tasks::{Hook, SECOND, Tasks, asleep, at, panic_of, shared, spawn};
use localspin::raw::lock_api::{self, RwLockUpgradableReadGuard};
use localspin::sleep::{Mutex, OwnerCheckedMutex, RawRwLock, RwLock};
use std::sync::mpsc;

/// Each time that the sleeper is woken, this thread takes the lock back before it runs.
#[test]
fn a_waiter_that_keeps_losing_is_handed_the_mutex() {
    let _watchdog = watchdog();
    let lock = shared(Mutex::<(), Tasks>::new(()));
    let mut held = Some(lock.lock());
    let (go, wait) = mpsc::channel();
    let sleeper = asleep(|| {
        fn hold_back(wait: mpsc::Receiver<()>) {
            at(Hook::Parked, move || {
                wait.recv().unwrap();
                hold_back(wait);
            });
        }
        hold_back(wait);
        lock.lock()
    });
    let mut losses = 0;
    loop {
        drop(held);
        held = lock.try_lock();
        go.send(()).unwrap();
        if held.is_none() {
            break;
        }
        losses += 1;
        sleeper.until_asleep();
    }
    assert_eq!(losses, 4);
    drop(sleeper.join());
    assert!(!lock.is_locked());
}

#[test]
fn a_deadline_is_slept_for() {
    let _watchdog = watchdog();
    let lock = shared(Mutex::<(), Tasks>::new(()));
    let _held = lock.lock();
    let sleeper = asleep(|| lock.try_lock_until(1000).is_some());
    assert_eq!(sleeper.task.state().parks, [Some(SECOND)]);
    assert!(!sleeper.time_out());
}

#[test]
fn readers_and_writers_take_turns_in_order() {
    let _watchdog = watchdog();
    let lock = shared(RwLock::<u32, Tasks>::new(0));
    let reading = lock.read();
    let writer = asleep(|| *lock.write() += 1);
    assert!(lock.try_read().is_none());
    assert_eq!(*lock.read_recursive(), 0);
    let readers = [(); 2].map(|()| asleep(|| lock.read()));
    let last = asleep(|| *lock.write() += 1);
    drop(reading);
    writer.join();
    let together = readers.map(|reader| reader.join());
    assert!(together.iter().all(|value| **value == 1) && last.task.is_asleep());
    drop(together);
    last.join();
    assert_eq!(*lock.try_write().unwrap(), 2);
}

#[test]
fn a_writer_that_times_out_lets_the_readers_behind_it_in() {
    let _watchdog = watchdog();
    let lock = shared(RwLock::<_, Tasks>::new(()));
    let _reading = lock.read();
    let writer = asleep(|| lock.try_write_for(SECOND).is_some());
    let reader = asleep(|| lock.try_read_for(SECOND).is_some());
    assert!(!writer.time_out());
    assert!(reader.join());
    assert!(lock.try_read().is_some());
}

#[test]
fn an_upgrade_goes_ahead_of_the_queue() {
    let _watchdog = watchdog();
    let lock = shared(RwLock::<Vec<&str>, Tasks>::new(vec![]));
    let (upgradable, reading) = (lock.upgradeable_read(), lock.read());
    assert!(lock.try_upgradeable_read().is_none());
    let writer = asleep(|| lock.write().push("writer"));
    let upgrader = asleep(|| upgradable.upgrade().push("upgrader"));
    drop(reading);
    upgrader.join();
    writer.join();
    assert_eq!(*lock.read(), ["upgrader", "writer"]);
}

#[test]
fn a_downgrade_lets_readers_in() {
    let _watchdog = watchdog();
    let lock = shared(RwLock::<(), Tasks>::new(()));
    let writing = lock.write();
    let (reader, upgradable) =
        (asleep(|| drop(lock.read())), asleep(|| drop(lock.upgradeable_read())));
    let kept = writing.downgrade_to_upgradeable();
    reader.join();
    assert!(upgradable.task.is_asleep());
    let _kept = kept.downgrade();
    upgradable.join();
}

#[test]
fn an_upgrade_keeps_its_guard_on_a_timeout_and_not_on_a_panic() {
    let _watchdog = watchdog();
    let lock = shared(lock_api::RwLock::<RawRwLock<Tasks>, _>::new(()));
    let reading = lock.read();
    let upgrader =
        asleep(|| RwLockUpgradableReadGuard::try_upgrade_for(lock.upgradable_read(), SECOND).err());
    let upgradable = upgrader.time_out().expect("it timed out");
    assert!(lock.try_upgradable_read().is_none() && lock.try_read().is_some());

    let upgrader = asleep(|| {
        at(Hook::Parked, || panic!("park"));
        panic_of(|| RwLockUpgradableReadGuard::upgrade(upgradable))
    });
    drop(reading);
    assert_eq!(upgrader.join(), "park");
    assert!(!lock.is_locked());
}

#[test]
fn an_owner_check_knows_the_task() {
    let _watchdog = watchdog();
    let lock = shared(OwnerCheckedMutex::<(), Tasks>::new(()));
    let held = lock.lock();
    assert!(lock.raw().is_held_by_this_task() && lock.try_lock().is_none());
    assert!(panic_of(|| lock.lock()).contains("already holds"));
    let other = spawn(|| {
        assert!(!lock.raw().is_held_by_this_task());
        // SAFETY: it protects nothing, and panics before it would release.
        panic_of(|| unsafe { lock.force_unlock() })
    });
    assert!(other.join().contains("does not hold"));
    let next = asleep(|| lock.lock_unless(|| false).map(|_held| lock.raw().is_held_by_this_task()));
    drop(held);
    assert_eq!(next.join(), Some(true));
    assert!(!lock.raw().is_held_by_this_task() && !lock.is_locked());
}
