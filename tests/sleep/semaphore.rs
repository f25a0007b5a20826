use crate::common::watchdog;
use crate::tasks::{Hook, Tasks, asleep, at, panic_of, shared};

type Semaphore = localspin::sleep::Semaphore<Tasks>;

#[test]
fn permits_are_counted() {
    let slots = Semaphore::new(2);
    let (first, second) = (slots.acquire(), slots.try_acquire().unwrap());
    assert!(slots.try_acquire().is_none());
    drop(first);
    second.forget();
    assert_eq!(slots.available_permits(), 1);
    slots.release();
    assert_eq!(format!("{slots:?}"), "Semaphore { permits: 2 }");
}

#[test]
fn a_newcomer_cannot_take_a_sleepers_permit() {
    let _watchdog = watchdog();
    let slots = shared(Semaphore::new(1));
    let held = slots.acquire();
    let sleeper = asleep(|| slots.acquire());
    drop(held);
    assert!(slots.try_acquire().is_none());
    drop(sleeper.join());
    assert!(slots.try_acquire().is_some());
}

#[test]
fn too_many_permits_panic() {
    let slots = Semaphore::new(Semaphore::MAX_PERMITS);
    assert!(panic_of(|| slots.release()).starts_with("localspin: too many permits"));
    assert_eq!(slots.available_permits(), Semaphore::MAX_PERMITS);
    drop(slots.acquire());
    let message = panic_of(|| Semaphore::new(Semaphore::MAX_PERMITS + 1));
    assert!(message.starts_with("localspin: too many permits"));
}

#[test]
fn a_limit_is_never_exceeded() {
    let _watchdog = watchdog();
    let event = shared(Semaphore::with_limit(1, 2));
    assert_eq!([(); 2].map(|()| event.release_unless_full()), [true, false]);
    assert!(panic_of(|| event.release()).contains("release_unless_full"));
    let permit = event.acquire();
    event.release();
    drop(permit);
    assert_eq!(event.available_permits(), 2);

    let event = shared(Semaphore::with_limit(0, 1));
    let sleepers = [(); 2].map(|()| asleep(|| event.acquire().forget()));
    assert_eq!([(); 4].map(|()| event.release_unless_full()), [true, true, true, false]);
    sleepers.into_iter().for_each(|sleeper| sleeper.join());
    for (permits, limit) in [(0, 0), (2, 1), (0, usize::MAX)] {
        assert!(panic_of(|| Semaphore::with_limit(permits, limit)).contains("give a limit"));
    }
}

/// The waiter runs inside `unpark`, and fills the object with bytes that say that somebody is queued.
#[test]
fn the_task_that_gets_a_permit_or_a_lock_may_free_it() {
    use localspin::raw::lock_api::{GuardSend, RawMutex as _, RawRwLock as _};
    use localspin::sleep::{RawMutex, RawRwLock};
    use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

    fn check<T: Sync + Send + 'static>(object: T, take: fn(&T), give: fn(&T)) {
        let raw = Box::into_raw(Box::new(object));
        let address = AtomicPtr::new(raw);
        // SAFETY: the object lives until the waiter has it. It needs no drop, and is then only bytes.
        unsafe {
            let waiter = asleep(move || {
                take(&*address.load(SeqCst));
                address.load(SeqCst).write_bytes(0x55, 1);
            });
            at(Hook::Unparked, || waiter.join());
            give(&*raw);
            let bytes = Box::from_raw(raw.cast::<[usize; 4]>());
            assert_eq!(*bytes, [usize::MAX / 3; 4]);
        }
    }

    let _watchdog = watchdog();
    check(Semaphore::new(0), |done| done.acquire().forget(), Semaphore::release);
    let (mutex, rwlock) = (RawMutex::<Tasks>::new(), RawRwLock::<Tasks>::new());
    _ = (mutex.lock(), rwlock.lock_exclusive());
    // SAFETY: it is held, and its guards can be sent.
    check(mutex, |lock| _ = lock.lock(), |lock| unsafe { lock.unlock(GuardSend::new()) });
    // SAFETY: as above.
    let unlock = |lock: &RawRwLock<_>| unsafe { lock.unlock_exclusive(GuardSend::new()) };
    check(rwlock, |lock| _ = lock.lock_shared(), unlock);
}

#[test]
fn a_permit_that_comes_back_unused_keeps_to_the_limit() {
    let _watchdog = watchdog();
    let event = shared(Semaphore::with_limit(0, 1));
    at(Hook::Park, || {
        (0..2).for_each(|_| event.release());
        panic!("park")
    });
    assert_eq!(panic_of(|| event.acquire()), "park");
    assert_eq!(event.available_permits(), 1);
}
