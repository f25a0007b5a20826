use crate::common::watchdog;
use crate::tasks::{Tasks, asleep, panic_of, shared};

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
