//! What all five types promise alike, with each used as an event that one task gives and another takes.

use crate::common::{wait_for, watchdog};
use crate::tasks::{Hook, SECOND, Tasks, asleep, at, panic_of, shared, spawn, stopped_at};
use localspin::raw::lock_api::{GuardSend, RawMutex as _, RawMutexTimed};
use localspin::raw::lock_api::{RawRwLock as _, RawRwLockTimed};
use localspin::sleep::{Condvar, RawMutex, RawRwLock, Semaphore, WaitQueue};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

/// It starts with nothing to take. A lock can keep only one event.
trait Event: Send + Sync + 'static {
    fn new() -> Self;

    fn give(&self);

    fn take(&self);

    fn take_for(&self, timeout: Duration) -> bool;

    fn is_there(&self) -> bool {
        self.take_for(Duration::ZERO)
    }
}

#[derive(Default)]
struct Queued(AtomicUsize, WaitQueue<Tasks>);

impl Queued {
    fn try_take(&self) -> bool {
        self.0.try_update(SeqCst, SeqCst, |count| count.checked_sub(1)).is_ok()
    }
}

impl Event for Queued {
    fn new() -> Self {
        Self::default()
    }

    fn give(&self) {
        self.0.fetch_add(1, SeqCst);
        self.1.wake_one();
    }

    fn take(&self) {
        self.1.wait_until(|| self.try_take());
    }

    fn take_for(&self, timeout: Duration) -> bool {
        self.1.wait_until_for(|| self.try_take(), timeout)
    }
}

#[derive(Default)]
struct Monitor(localspin::Mutex<usize>, Condvar<Tasks>);

impl Event for Monitor {
    fn new() -> Self {
        Self::default()
    }

    fn give(&self) {
        *self.0.lock() += 1;
        self.1.notify_one();
    }

    fn take(&self) {
        let mut count = self.0.lock();
        self.1.wait_while(&mut count, |count| *count == 0);
        *count -= 1;
    }

    fn take_for(&self, timeout: Duration) -> bool {
        let mut count = self.0.lock();
        let taken = !self.1.wait_while_for(&mut count, |count| *count == 0, timeout).timed_out();
        *count -= usize::from(taken);
        taken
    }
}

impl Event for Semaphore<Tasks> {
    fn new() -> Self {
        Self::new(0)
    }

    fn give(&self) {
        self.release();
    }

    fn take(&self) {
        self.acquire().forget();
    }

    fn take_for(&self, timeout: Duration) -> bool {
        self.try_acquire_for(timeout).map(|permit| permit.forget()).is_some()
    }
}

macro_rules! lock_as_event {
    ($lock:ty: $take:ident, $take_for:ident, $give:ident) => {
        impl Event for $lock {
            fn new() -> Self {
                let lock = Self::INIT;
                lock.take();
                lock
            }

            fn give(&self) {
                assert!(self.is_locked());
                // SAFETY: it is held, protects nothing, and its guards can be sent.
                unsafe { self.$give(GuardSend::new()) }
            }

            fn take(&self) {
                _ = self.$take();
            }

            fn take_for(&self, timeout: Duration) -> bool {
                self.$take_for(timeout).is_some()
            }
        }
    };
}

lock_as_event!(RawMutex<Tasks>: lock, try_lock_for, unlock);
lock_as_event!(RawRwLock<Tasks>: lock_exclusive, try_lock_exclusive_for, unlock_exclusive);

fn wakes_one_at_a_time_in_order<E: Event>(event: &'static E) {
    let mut sleepers: Vec<_> = (0..5).map(|_| asleep(|| event.take())).collect();
    while !sleepers.is_empty() {
        event.give();
        let first = sleepers.remove(0);
        assert!(sleepers.iter().all(|sleeper| sleeper.task.is_asleep()), "woke the wrong one");
        assert_eq!(first.task.state().parks, [None]);
        first.join();
    }
    assert!(!event.is_there());
}

fn a_timeout_sleeps_for_its_whole_time<E: Event>(event: &'static E) {
    let sleeper = asleep(|| event.take_for(SECOND));
    let task = sleeper.task.clone();
    assert!(!sleeper.time_out());
    // One tick more, since the first may be all but over.
    assert_eq!(task.state().parks, [Some(Duration::from_millis(1001))]);
}

fn a_timeout_may_outlast_the_clock<E: Event>(event: &'static E) {
    let sleeper = asleep(|| event.take_for(200 * SECOND));
    let task = sleeper.task.clone();
    assert!(!sleeper.time_out());
    assert_eq!(task.state().now, Duration::from_millis(200_001));

    let sleeper = asleep(|| event.take_for(Duration::MAX));
    event.give();
    assert!(sleeper.join());
}

fn those_who_time_out_leave_the_others_in_order<E: Event>(event: &'static E) {
    let (mut staying, mut leaving) = (vec![], vec![asleep(|| event.take_for(SECOND))]);
    for _ in 0..2 {
        staying.push(asleep(|| event.take()));
        leaving.push(asleep(|| event.take_for(SECOND)));
    }
    leaving.swap(0, 1);
    assert!(leaving.into_iter().all(|sleeper| !sleeper.time_out()));
    for sleeper in staying {
        assert!(sleeper.task.is_asleep());
        event.give();
        sleeper.join();
    }
}

/// The event comes after the waiter has last found itself not woken, as it reads the clock.
fn a_timeout_that_races_a_wake_up_loses_nothing<E: Event>(event: &'static E) {
    let timed = asleep(|| {
        at(Hook::LateClock, || at(Hook::LateClock, || event.give()));
        event.take_for(SECOND)
    });
    let next = asleep(|| event.take());
    assert!(timed.time_out());
    assert!(next.task.is_asleep());
    event.give();
    next.join();
}

fn a_handler_may_wake_the_task_that_it_interrupted<E: Event>(event: &'static E) {
    for hook in [Hook::Current, Hook::Park] {
        at(hook, || event.give());
        event.take();
    }
    assert!(!event.is_there());
}

fn a_waiter_that_panics_passes_its_wake_up_on<E: Event>(event: &'static E) {
    let first = asleep(|| {
        at(Hook::Parked, || panic!("park"));
        panic_of(|| event.take())
    });
    let second = asleep(|| event.take());
    event.give();
    assert_eq!(first.join(), "park");
    second.join();
    assert!(!event.is_there());
}

/// A node left behind would be used after its stack has gone, as a sanitizer would see.
fn a_waiter_that_panics_leaves_the_queue<E: Event>(event: &'static E) {
    for hook in [Hook::Current, Hook::Park] {
        let panics = move || {
            at(hook, || panic!("hook"));
            panic_of(|| event.take())
        };
        assert_eq!(spawn(panics).join(), "hook");
    }
    let sleeper = asleep(|| event.take());
    event.give();
    sleeper.join();
}

fn a_stopped_waker_holds_up_only_the_task_that_it_wakes<E: Event>(event: &'static E) {
    for hook in [Hook::Clone, Hook::Unpark] {
        let [first, second] = [(); 2].map(|()| asleep(|| event.take()));
        let waker = stopped_at(hook, || event.give());
        // A mutex is free now. The others have given the event to the first sleeper, or may have.
        let taken = event.is_there();
        event.give();
        second.join();
        drop(waker);
        if taken {
            event.give();
        }
        first.join();
    }
}

/// Each waiter gives the event again once it has it, so one lost wake-up stops them all.
fn a_relay_loses_no_wake_up<E: Event>(event: &'static E) {
    let turns = shared(AtomicUsize::new(0));
    let run = move || {
        for _ in 0..300 {
            event.take();
            let seen = turns.load(SeqCst);
            std::thread::yield_now();
            turns.store(seen + 1, SeqCst);
            event.give();
        }
    };
    let runners: Vec<_> = (0..5).map(|_| spawn(run)).collect();
    event.give();
    runners.into_iter().for_each(|runner| runner.join());
    assert_eq!(turns.load(SeqCst), 1500);
}

macro_rules! events {
    ($($name:ident: $event:ty),*) => {$(
        mod $name {
            use super::*;

            events! { @ $event:
                wakes_one_at_a_time_in_order
                a_timeout_sleeps_for_its_whole_time
                a_timeout_may_outlast_the_clock
                those_who_time_out_leave_the_others_in_order
                a_timeout_that_races_a_wake_up_loses_nothing
                a_handler_may_wake_the_task_that_it_interrupted
                a_waiter_that_panics_passes_its_wake_up_on
                a_waiter_that_panics_leaves_the_queue
                a_relay_loses_no_wake_up
            }
        }
    )*};
    (@ $event:ty: $($check:ident)*) => {$(
        #[test]
        fn $check() {
            let _watchdog = watchdog();
            super::$check::<$event>(shared(Event::new()));
        }
    )*};
}

events!(
    wait_queue: Queued,
    condvar: Monitor,
    semaphore: Semaphore<Tasks>,
    mutex: RawMutex<Tasks>,
    rwlock: RawRwLock<Tasks>
);

/// Not the reader-writer lock, which is the first sleeper's by then.
#[test]
fn stopped_wakers() {
    let _watchdog = watchdog();
    a_stopped_waker_holds_up_only_the_task_that_it_wakes::<Queued>(shared(Event::new()));
    a_stopped_waker_holds_up_only_the_task_that_it_wakes::<Monitor>(shared(Event::new()));
    a_stopped_waker_holds_up_only_the_task_that_it_wakes::<Semaphore<_>>(shared(Event::new()));
    a_stopped_waker_holds_up_only_the_task_that_it_wakes::<RawMutex<_>>(shared(Event::new()));
}

/// The control: tests a flag and only then waits, so a wake-up in between finds nobody.
#[derive(Default)]
struct Late(Queued);

impl Late {
    fn take(&self, between: impl FnOnce()) {
        if !self.0.try_take() {
            between();
            let mut calls = 0..2;
            self.0.1.wait_until(|| calls.next().is_none());
        }
    }
}

/// So it is not the test scheduler that rescues the waiters above.
#[test]
fn control_a_lost_wake_up_leaves_its_task_asleep() {
    let _watchdog = watchdog();
    let late = shared(Late::default());
    let sleeper = spawn(|| late.take(|| late.0.give()));
    wait_for(|| sleeper.task.is_asleep());
    assert!(late.0.try_take());
    late.0.1.wake_one();
    sleeper.join();
}
