//! The `embassy-sync` adapter.

use crate::common::watchdog;
use crate::pretend::{MASKED, ON_POLL, Pretend, panic_of, spawn_waiter};
use embassy_sync::blocking_mutex;
use localspin::irq::EmbassyRawMutex;
use std::cell::Cell;
use std::thread;

type Mutex = blocking_mutex::Mutex<EmbassyRawMutex<Pretend>, Cell<u8>>;

#[test]
fn it_is_reentrant_masked_and_one_lock_for_each_instance() {
    let _watchdog = watchdog();
    let [shared, unrelated] = [0, 7].map(Cell::new).map(Mutex::new);
    thread::scope(|scope| {
        shared.lock(|value| {
            assert_eq!(shared.lock(Cell::get), 0);
            spawn_waiter(scope, || shared.lock(|value| value.update(|value| value * 2)));
            assert_eq!(scope.spawn(|| unrelated.lock(Cell::get)).join().unwrap(), 7);
            assert!(MASKED.get());
            value.set(1);
        });
    });
    assert_eq!((shared.lock(Cell::get), MASKED.get()), (2, false));
}

#[test]
fn a_panic_releases_it() {
    let _watchdog = watchdog();
    let shared = Mutex::new(Cell::new(0));
    assert_eq!(panic_of(|| shared.lock(|_| panic!("inside"))), "inside");
    assert!(!MASKED.get());
    // Had this CPU stayed the owner, it would now go in without the lock.
    thread::scope(|scope| shared.lock(|_| _ = spawn_waiter(scope, || shared.lock(Cell::get))));
}

#[test]
fn the_hook_is_refused_where_its_cpu_is_inside() {
    static OUTER: Mutex = Mutex::new(Cell::new(0));
    static OTHER: Mutex = Mutex::new(Cell::new(0));

    let _watchdog = watchdog();
    let busy = localspin::irq::Mutex::<(), Pretend>::new(());
    let _held = busy.lock();
    let wait = || {
        let mut tries = 0..100;
        assert!(busy.lock_unless(|| tries.next().is_none()).is_none());
    };
    OUTER.lock(|_| {
        ON_POLL.set(|| OTHER.lock(|_| OTHER.lock(|value| value.set(1))));
        wait();
        ON_POLL.set(|| OUTER.lock(|value| value.set(1)));
        assert!(panic_of(wait).starts_with("localspin: Kernel::POLL locked an EmbassyRawMutex"));
        assert_eq!(OUTER.lock(Cell::get), 0);
    });
    assert_eq!(OTHER.lock(Cell::get), 1);
}
