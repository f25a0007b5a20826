//! `map`, `try_map`, `mutex` and `unlocked`, on each kind of mutex guard.

use crate::common::{Host, in_own_process, watchdog};
use crate::panic_of;
use localspin::biased::{self, PreferredGuard};
use localspin::mutex::{GenericMutex, GenericMutexGuard as Guard, MappedMutexGuard};
use localspin::raw::lock_api::RawMutex;
use localspin::raw::{Abortable, Ttas};
use localspin::two_party::PartyGuard;
use static_assertions::{assert_impl_all, assert_not_impl_any};
use std::cell::Cell;
use std::mem::forget;
use std::rc::Rc;
use std::{ptr, thread};

assert_impl_all!(MappedMutexGuard<'static, u8>: Send, Sync);
assert_not_impl_any!(MappedMutexGuard<'static, Rc<u8>>: Send, Sync);
assert_not_impl_any!(MappedMutexGuard<'static, Cell<u8>>: Sync);
assert_not_impl_any!(MappedMutexGuard<'static, u8, localspin::irq::Masked<Ttas, Host>>: Send);
assert_not_impl_any!(biased::MappedPreferredGuard<'static, Rc<u8>>: Send, Sync);

/// Checks the guard type `$guard`. `$lock` locks a `(1, [2, 3])`, and `$free` tries it as another caller.
macro_rules! check_guard {
    ($guard:ident, $lock:expr, $free:expr) => {
        let mut part = $guard::map($lock, |pair| &mut pair.1[..]);
        part[0] += 10;
        assert!(!$free);
        drop(part);
        assert!($free);

        let whole = $guard::try_map($lock, |pair| pair.1.get_mut(2)).unwrap_err();
        assert!(!$free);
        assert_eq!(*$guard::try_map(whole, |pair| pair.1.get_mut(0)).unwrap(), 12);
        assert!($free);

        assert_eq!(panic_of(|| $guard::map::<u8>($lock, |_| panic!("picking"))), "picking");
        assert!($free);

        let mut guard = $lock;
        assert!($guard::unlocked(&mut guard, || $free));
        assert!(!$free);
        assert_eq!(panic_of(|| $guard::unlocked(&mut guard, || panic!("outside"))), "outside");
        assert!(!$free);
        assert_eq!(*guard, (1, [12, 3]));
        drop(guard);
        assert!($free);
    };
}

fn a_guard_can_be_narrowed_and_lent<L: RawMutex + Sync>() {
    let _watchdog = watchdog();
    let lock = GenericMutex::<L, _>::new((1, [2, 3]));
    check_guard!(Guard, lock.lock(), lock.try_lock().is_some());
    assert!(ptr::eq(Guard::mutex(&lock.lock()), &lock));

    let part = Guard::map(lock.lock(), |pair| &mut pair.1);
    assert_eq!(*MappedMutexGuard::map(part, |both| &mut both[1]), 3);

    // Another holder meanwhile leaves its own state in the lock, such as its queue node.
    let mut guard = lock.lock();
    thread::scope(|scope| {
        let other = scope.spawn(|| lock.lock().0 += 1);
        Guard::unlocked(&mut guard, || other.join().unwrap());
    });
    assert_eq!(guard.0, 2);
    drop(guard);
    assert!(!lock.is_locked());
}

macro_rules! each_lock {
    ($name:ident, $lock:ty, $($_:tt)*) => {
        #[test]
        fn $name() {
            a_guard_can_be_narrowed_and_lent::<$lock>();
        }
    };
}
for_each_lock!(each_lock, Host);

macro_rules! each_two_party {
    ($name:ident, $lock:ty) => {
        #[test]
        fn $name() {
            let _watchdog = watchdog();
            let mut lock = <$lock>::new((1, [2, 3]));
            let address = &raw const lock;
            let (mut first, mut second) = lock.split();
            check_guard!(PartyGuard, first.lock(), second.try_lock().is_some());
            assert!(ptr::eq(PartyGuard::mutex(&first.lock()), address));
        }
    };
}
for_each_two_party!(each_two_party, (u8, [u8; 2]), Host);

#[test]
fn preferred() {
    let _watchdog = watchdog();
    let lock = biased::Mutex::<_>::new((1, [2, 3]));
    let mut preferred = lock.prefer().unwrap();
    check_guard!(PreferredGuard, preferred.lock(), lock.try_lock().is_some());
    assert!(ptr::eq(preferred.mutex(), &lock));
}

#[test]
fn a_panic_while_relocking_aborts() {
    let output = in_own_process(|| {
        let lock = GenericMutex::<Ttas<Host>, _>::new(());
        Guard::unlocked(&mut lock.lock(), || {
            forget(lock.lock());
            Host::panic_at_next_poll();
        });
    });
    let output = output.expect("the child went on with a guard for another's lock");
    assert!(output.status.code().is_none(), "it did not abort");
    assert!(String::from_utf8_lossy(&output.stderr).contains("localspin: a hook panicked while"));
}

fn a_panic_in_the_closures_destructor_releases<L: Abortable, R>(
    lock: GenericMutex<L, (), R>,
    attempt: impl Fn(&GenericMutex<L, (), R>, Box<dyn FnMut() -> bool>),
) {
    struct Bomb;

    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("dropped");
        }
    }

    let _watchdog = watchdog();
    let give_up = || {
        let bomb = Bomb;
        Box::new(move || size_of_val(&bomb) == 0)
    };
    assert_eq!(panic_of(|| attempt(&lock, give_up())), "dropped");
    assert!(!lock.is_locked(), "through the mutex");
    assert_eq!(panic_of(|| lock.raw().lock_unless(give_up())), "dropped");
    assert!(!lock.is_locked(), "through the raw lock");
}

mod closures_destructor {
    use super::*;

    macro_rules! each_abortable {
        ($name:ident, $lock:ty, $($_:tt)*) => {
            #[test]
            fn $name() {
                let lock = GenericMutex::<$lock, _>::new(());
                a_panic_in_the_closures_destructor_releases(lock, |lock, give_up| {
                    drop(lock.lock_unless(give_up));
                });
            }
        };
    }
    for_each_abortable!(each_abortable, Host);

    #[test]
    fn default_mutex() {
        a_panic_in_the_closures_destructor_releases(localspin::Mutex::new(()), |lock, give_up| {
            drop(lock.lock_unless(give_up));
        });
    }
}

#[test]
fn a_guard_that_is_dropped_at_once_is_a_warning() {
    let _watchdog = watchdog();
    let (lock, biased) = (localspin::Mutex::new((1,)), biased::Mutex::<_>::new(()));
    let mut pair = localspin::two_party::Peterson::<_>::new(());
    // The lint stage fails on an expectation that is not met.
    #[expect(unused_must_use)]
    lock.lock();
    #[expect(unused_must_use)]
    Guard::map(lock.lock(), |only| &mut only.0);
    #[expect(unused_must_use)]
    biased.prefer().unwrap().lock();
    #[expect(unused_must_use)]
    pair.split().0.lock();
    assert!(!lock.is_locked() && !biased.is_locked());
}
