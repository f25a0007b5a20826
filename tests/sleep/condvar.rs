use crate::common::watchdog;
use crate::tasks::{Hook, SECOND, Tasks, asleep, at, panic_of, shared};
use localspin::raw::{Mcs, lock_api};
use localspin::sleep::{self, Condvar, Guard, RawCondvar};
use localspin::two_party::{Dekker, Peterson};
use localspin::{biased, mutex::GenericMutex};

/// Waits with `guard` for the flag that `set` sets, which it can do only if the lock is released.
fn waits(mut guard: impl Guard<Target = bool>, set: impl FnOnce() + 'static) {
    let _watchdog = watchdog();
    let changed = shared(Condvar::<Tasks>::new());
    at(Hook::Park, || {
        set();
        changed.notify_all();
    });
    changed.wait(&mut guard);
    assert!(*guard);
}

macro_rules! mutexes {
    ($($(#[$when:meta])? $name:ident: $mutex:ty,)*) => {$(
        $(#[$when])?
        #[test]
        fn $name() {
            let lock = shared(<$mutex>::new(false));
            waits(lock.lock(), || *lock.try_lock().unwrap() = true);
            assert!(!lock.is_locked());
        }
    )*};
}

mutexes! {
    with_the_default_mutex: localspin::Mutex<_>,
    with_a_ticket_mutex: localspin::mutex::TicketMutex<_>,
    with_a_fair_mutex: localspin::mutex::FairMutex<_>,
    with_a_queue_lock: GenericMutex<Mcs, _>,
    with_a_sleeping_mutex: sleep::Mutex<_, Tasks>,
    with_lock_api: lock_api::Mutex<Mcs, _>,
    #[cfg(feature = "lock_api")]
    with_lock_api_0_4: localspin::lock_api::Mutex<_>,
}

#[test]
fn with_a_preferred_guard() {
    let lock = shared(biased::Mutex::<_>::new(false));
    waits(lock.prefer().unwrap().lock(), || *lock.try_lock().unwrap() = true);
}

#[test]
fn with_a_two_party_guard() {
    use localspin::two_party::Side::{First, Second};
    let (peterson, dekker) = (shared(Peterson::<_>::new(false)), shared(Dekker::<_>::new(false)));
    waits(peterson.claim(First).unwrap().lock(), || *peterson.claim(Second).unwrap().lock() = true);
    waits(dekker.claim(First).unwrap().lock(), || *dekker.claim(Second).unwrap().lock() = true);
}

#[test]
fn a_panic_in_the_wait_takes_the_mutex_again() {
    let _watchdog = watchdog();
    let (lock, changed) = (localspin::Mutex::new(()), Condvar::<Tasks>::new());
    let mut guard = lock.lock();
    at(Hook::Park, || panic!("park"));
    assert_eq!(panic_of(|| changed.wait(&mut guard)), "park");
    assert!(lock.is_locked());
    drop(guard);
    assert!(!lock.is_locked());
}

#[test]
fn a_timed_wait_says_how_it_ended() {
    let _watchdog = watchdog();
    let (lock, changed) = (shared(localspin::Mutex::new(())), shared(Condvar::<Tasks>::new()));
    let [late, notified] = [(); 2].map(|()| asleep(|| changed.wait_for(&mut lock.lock(), SECOND)));
    assert!(late.time_out().timed_out());
    changed.notify_one();
    assert!(!notified.join().timed_out());
}

/// Safe code can implement `Guard`, so nothing may depend on its calling or dropping the section.
#[test]
fn a_guard_that_misbehaves_leaves_no_node_behind() {
    struct Broken(Box<()>);

    impl std::ops::Deref for Broken {
        type Target = ();

        fn deref(&self) -> &() {
            &self.0
        }
    }

    impl std::ops::DerefMut for Broken {
        fn deref_mut(&mut self) -> &mut () {
            &mut self.0
        }
    }

    impl Guard for Broken {
        fn unlocked<U>(_: &mut Self, section: impl FnOnce() -> U) -> U {
            std::mem::forget(section);
            panic!("guard")
        }
    }

    let _watchdog = watchdog();
    let (lock, changed) = (shared(localspin::Mutex::new(())), shared(Condvar::<Tasks>::new()));
    assert_eq!(panic_of(|| changed.wait(&mut Broken(Box::new(())))), "guard");
    let sleeper = asleep(|| changed.wait(&mut lock.lock()));
    changed.notify_one();
    sleeper.join();
}

#[test]
fn the_raw_condvar_replaces_the_raw_guard() {
    let _watchdog = watchdog();
    static READY: lock_api::Mutex<Mcs, bool> = lock_api::Mutex::new(false);
    static CHANGED: lock_api::Condvar<RawCondvar<Mcs, Tasks>> = lock_api::Condvar::new();
    let mut guard = READY.lock();
    at(Hook::Park, || panic!("park"));
    assert_eq!(panic_of(|| CHANGED.wait(&mut guard)), "park");
    assert!(READY.is_locked());
    drop(guard);

    let sleepers = [(); 3].map(|()| asleep(|| CHANGED.wait_while(&mut READY.lock(), |is| !*is)));
    *READY.lock() = true;
    let [first, second, third] = sleepers;
    CHANGED.notify_one();
    first.join();
    assert!(second.task.is_asleep());
    CHANGED.notify_all();
    second.join();
    third.join();
    assert!(!READY.is_locked());
}

#[test]
fn the_raw_condvar_has_timeouts() {
    type Lock = sleep::RawMutex<Tasks>;
    static LOCK: lock_api::Mutex<Lock, ()> = lock_api::Mutex::new(());
    static CHANGED: lock_api::Condvar<RawCondvar<Lock, Tasks>> = lock_api::Condvar::new();
    let _watchdog = watchdog();
    let wait_while = |time| CHANGED.wait_while_for(&mut LOCK.lock(), |()| true, time);
    let waits: [fn() -> _; 2] = [
        || CHANGED.wait_until(&mut LOCK.lock(), 1001),
        || CHANGED.wait_for(&mut LOCK.lock(), SECOND),
    ];
    for sleeper in waits.map(asleep).into_iter().chain([asleep(move || wait_while(SECOND))]) {
        let task = sleeper.task.clone();
        assert!(sleeper.time_out().timed_out());
        assert_eq!(task.state().now.as_millis(), 1001);
    }
    let sleeper = asleep(waits[1]);
    CHANGED.notify_one();
    assert!(!sleeper.join().timed_out());
    assert!(panic_of(|| wait_while(40 * SECOND)).contains("half the clock's period"));
}

/// A condition that panics passes its notification on, and that too is not done under the guard.
#[test]
fn nobody_is_unparked_under_the_guard() {
    let _watchdog = watchdog();
    let (lock, changed) = (shared(localspin::Mutex::new(false)), shared(Condvar::<Tasks>::new()));
    for in_park in [false, true] {
        let first = asleep(move || {
            let watch = || at(Hook::Unpark, || assert!(!lock.is_locked()));
            if in_park {
                at(Hook::Parked, move || {
                    watch();
                    panic!("stop")
                });
            } else {
                watch();
            }
            panic_of(|| changed.wait_while(&mut lock.lock(), |is_set| !*is_set || panic!("stop")))
        });
        let second = asleep(|| changed.wait(&mut lock.lock()));
        *lock.lock() = true;
        changed.notify_one();
        assert_eq!(first.join(), "stop");
        second.join();
        *lock.lock() = false;
    }
}
