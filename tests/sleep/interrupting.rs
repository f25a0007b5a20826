//! Waits that end for a reason of the caller's own: a flag and an `unpark`, or a deadline.

use crate::common::watchdog;
use crate::tasks::{Hook, SECOND, Spawned, Tasks, asleep, at, panic_of, set_clock, shared};
use localspin::sleep::{Condvar, Mutex, Registration, RwLock, Semaphore, Timeout, WaitQueue};
use std::pin::pin;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

struct Objects {
    is_given: AtomicBool,
    queue: WaitQueue<Tasks>,
    changed: Condvar<Tasks>,
    permits: Semaphore<Tasks>,
    mutex: Mutex<(), Tasks>,
    rwlock: RwLock<(), Tasks>,
}

type GiveUp<'a> = &'a mut dyn FnMut() -> bool;

/// One kind of wait, with or without a timeout. It says whether it got what it waited for, and keeps that.
type Wait = fn(&Objects, GiveUp, Option<Timeout<u16>>) -> bool;

type Give = fn(&Objects);

macro_rules! either {
    ($object:expr, $plain:ident, $timed:ident, $timeout:ident $(, $arg:expr)*) => {
        match $timeout {
            None => $object.$plain($($arg),*),
            Some(timeout) => $object.$timed($($arg,)* timeout),
        }
    };
}

fn keep<T>(taken: Option<T>) -> bool {
    taken.map(std::mem::forget).is_some()
}

#[rustfmt::skip]
const KINDS: [(Wait, Give); 8] = {
    let wake: fn(&Objects) = |all| {
        all.is_given.store(true, SeqCst);
        all.queue.wake_one();
    };
    // SAFETY: `objects` forgot a guard, and they protect nothing.
    let unlock: fn(&Objects) = |all| unsafe { all.rwlock.force_write_unlock() };
    [
        (|all, give_up, timeout| {
            let test = || all.is_given.swap(false, SeqCst).then_some(true).or_else(|| give_up().then_some(false));
            match timeout {
                None => all.queue.wait_until_some(test),
                Some(timeout) => all.queue.wait_until_some_within(test, timeout) == Some(true),
            }
        }, wake),
        (|all, give_up, t| {
            let mut place = pin!(Registration::new(&all.queue));
            either!(place.as_mut(), wait_unless, wait_unless_within, t, give_up) || place.cancel()
        }, wake),
        (|all, give_up, t| either!(all.changed, wait_unless, wait_unless_within, t, &mut localspin::Mutex::new(()).lock(), give_up), |all| all.changed.notify_one()),
        (|all, give_up, t| keep(either!(all.permits, acquire_unless, acquire_unless_within, t, give_up)), |all| all.permits.release()),
        // SAFETY: as above.
        (|all, give_up, t| keep(either!(all.mutex, lock_unless, lock_unless_within, t, give_up)), |all| unsafe { all.mutex.force_unlock() }),
        (|all, give_up, t| keep(either!(all.rwlock, write_unless, write_unless_within, t, give_up)), unlock),
        (|all, give_up, t| keep(either!(all.rwlock, upgradeable_read_unless, upgradeable_read_unless_within, t, give_up)), unlock),
        (|all, give_up, t| keep(either!(all.rwlock, read_unless, read_unless_within, t, give_up)), unlock),
    ]
};

/// Nothing is free.
fn objects() -> &'static Objects {
    let (is_given, queue, changed, mutex, rwlock) = Default::default();
    let all =
        shared(Objects { is_given, queue, changed, permits: Semaphore::new(0), mutex, rwlock });
    std::mem::forget((all.mutex.lock(), all.rwlock.write()));
    all
}

fn killable(
    all: &'static Objects,
    wait: Wait,
    timeout: Option<Timeout<u16>>,
) -> (Spawned<bool>, &'static AtomicBool) {
    let killed = shared(AtomicBool::new(false));
    (asleep(move || wait(all, &mut || killed.load(SeqCst), timeout)), killed)
}

#[test]
fn a_flag_and_an_unpark_end_each_kind_of_wait() {
    let _watchdog = watchdog();
    for (wait, give) in KINDS {
        for timeout in [None, Some(SECOND.into())] {
            let all = objects();
            let [(first, killed), (second, _)] = [(); 2].map(|()| killable(all, wait, timeout));
            killed.store(true, SeqCst);
            first.task.unpark();
            assert!(!first.join());
            give(all);
            assert!(second.join());
        }
    }
}

/// The front, the middle and the back are each unparked for nothing.
#[test]
fn a_waiter_that_does_not_give_up_keeps_its_place() {
    let _watchdog = watchdog();
    // Readers would all go together.
    for (wait, give) in &KINDS[..6] {
        let all = objects();
        let mut sleepers: Vec<_> = (0..5).map(|_| killable(all, *wait, None).0).collect();
        for index in [0, 2, 1, 4, 3] {
            sleepers[index].task.unpark();
            sleepers[index].until_asleep();
        }
        while !sleepers.is_empty() {
            give(all);
            let first = sleepers.remove(0);
            assert!(sleepers.iter().all(|sleeper| sleeper.task.is_asleep()), "woke the wrong one");
            assert!(first.join());
        }
    }
}

/// It comes inside the `give_up` that says yes. One of the two waiters must get it.
#[test]
fn giving_up_as_a_wake_up_comes_loses_nothing() {
    let _watchdog = watchdog();
    for (wait, give) in KINDS {
        let (all, killed) = (objects(), shared(AtomicBool::new(false)));
        let first =
            asleep(move || wait(all, &mut || killed.load(SeqCst) && (give(all), true).1, None));
        let (second, killed_too) = killable(all, wait, None);
        killed.store(true, SeqCst);
        first.task.unpark();
        let got = [first.join(), {
            killed_too.store(true, SeqCst);
            second.task.unpark();
            second.join()
        }];
        assert!(got.contains(&true));
    }
}

#[test]
fn give_up_is_asked_before_the_first_sleep_and_a_panic_in_it_leaves_the_queue() {
    let _watchdog = watchdog();
    for (wait, give) in KINDS {
        let all = objects();
        at(Hook::Park, || panic!("it slept"));
        assert!(!wait(all, &mut || true, None));
        let mut askings = 0..1;
        let give_up = || askings.next().is_none() && panic!("give_up");
        at(Hook::Park, || at(Hook::Park, || panic!("it slept again")));
        <Tasks as localspin::relax::Park>::unpark(<Tasks as localspin::relax::Park>::current());
        assert_eq!(panic_of(|| wait(all, &mut { give_up }, None)), "give_up");
        let (next, _) = killable(all, wait, None);
        give(all);
        assert!(next.join());
    }
}

#[test]
fn every_timed_wait_takes_a_deadline() {
    let _watchdog = watchdog();
    let all = objects();
    let others: [fn(&Objects) -> bool; 4] = [
        |all| all.queue.wait_until_within(|| false, Timeout::At(1000)),
        |all| {
            !all.changed
                .wait_within(&mut localspin::Mutex::new(()).lock(), Timeout::At(1000))
                .timed_out()
        },
        |all| {
            !all.changed
                .wait_while_within(
                    &mut localspin::Mutex::new(()).lock(),
                    |()| true,
                    Timeout::At(1000),
                )
                .timed_out()
        },
        |all| all.permits.acquire_within(Timeout::At(1000)).is_some(),
    ];
    let sleepers = KINDS.map(|(wait, _)| killable(all, wait, Some(Timeout::At(1000))).0);
    for sleeper in sleepers.into_iter().chain(others.map(|wait| asleep(move || wait(all)))) {
        assert_eq!(sleeper.task.state().parks, [Some(SECOND)]);
        assert!(!sleeper.time_out());
    }
}

#[test]
fn a_clock_that_starts_again_costs_one_more_timeout_at_most() {
    let _watchdog = watchdog();
    let all = objects();
    let sleeper = asleep(|| {
        set_clock(30 * SECOND);
        at(Hook::Parked, || set_clock(SECOND));
        all.permits.try_acquire_for(SECOND / 10).is_some()
    });
    let task = sleeper.task.clone();
    assert!(!sleeper.time_out());
    assert_eq!(task.state().parks, [Some(SECOND / 10 + SECOND / 1000); 2]);
}

/// Another waiter is due a wake-up, which comes while the closure runs.
#[test]
fn after_its_closure_has_said_yes_a_wait_calls_no_hook() {
    let _watchdog = watchdog();
    for hook in [Hook::Current, Hook::Park, Hook::Clone, Hook::Unpark] {
        let (all, calls) = (objects(), AtomicUsize::new(0));
        let other = all.queue.wait_until_some(|| {
            (calls.fetch_add(1, SeqCst) == 1).then(|| {
                let (other, _) = killable(all, KINDS[0].0, None);
                KINDS[0].1(all);
                at(hook, || panic!("a hook ran"));
                other
            })
        });
        at(hook, || ());
        assert!(other.join());
    }
}
