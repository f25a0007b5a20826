//! The types that sleep lose no wake-up or permit, and order what they hand over.

extern crate localspin_loom as localspin;

mod common;
mod scheduler;

use common::{Data, threads};
use localspin::mutex::SpinMutex;
use localspin::relax::{Park, Scheduler};
use localspin::sleep::{Condvar, Mutex, RwLock, Semaphore, Spinning, WaitQueue};
use localspin_model::{AtomicBool, AtomicU8, Model};
use scheduler::{Hasty, TIMEOUT, Tokens, deadlocks};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

const MODEL: Model = Model { preemptions: 2, atomics: 96 };
/// For the models with the most steps.
const SHALLOW: Model = Model { preemptions: 1, ..MODEL };
/// For the models with two threads.
const DEEP: Model = Model { preemptions: 3, ..MODEL };

/// A count with no ordering of its own, and a queue to wait for it in.
struct Items<S>(AtomicU8, WaitQueue<S>);

impl<S: Park> Items<S> {
    fn new() -> Self {
        Self(AtomicU8::new(0), WaitQueue::new())
    }

    fn give(&self) {
        self.0.fetch_add(1, Relaxed);
        self.1.wake_one();
    }

    fn try_take(&self) -> bool {
        let mut count = self.0.load(Relaxed);
        while count != 0 {
            match self.0.compare_exchange(count, count - 1, Relaxed, Relaxed) {
                Ok(_) => return true,
                Err(now) => count = now,
            }
        }
        false
    }

    fn take(&self) {
        self.1.wait_until(|| self.try_take());
    }
}

mod wait_queue {
    use super::*;

    fn wake_all<S: Park + 'static>(model: Model, count: usize) {
        model.check(move || {
            let shared = (AtomicBool::new(false), WaitQueue::<S>::new());
            threads(count, shared, move |(is_open, queue), thread| {
                if thread == count - 1 {
                    is_open.store(true, Relaxed);
                    queue.wake_all();
                } else {
                    queue.wait_until(|| is_open.load(Relaxed));
                }
            });
        });
    }

    #[test]
    fn wakes_all() {
        wake_all::<Tokens>(DEEP, 2);
        wake_all::<Tokens>(SHALLOW, 3);
        wake_all::<Spinning>(SHALLOW, 3);
    }

    #[test]
    fn wakes_one_for_each_item() {
        SHALLOW.check(|| {
            threads(3, Items::<Tokens>::new(), |items, thread| match thread {
                2 => (0..2).for_each(|_| items.give()),
                _ => items.take(),
            });
        });
    }

    #[test]
    fn two_wakers() {
        MODEL.check(|| {
            threads(3, Items::<Tokens>::new(), |items, thread| match thread {
                0 => (0..2).for_each(|_| items.take()),
                _ => items.give(),
            });
        });
    }

    /// The timed waiter gives back what it gets, so the other must end up with the item.
    #[test]
    fn a_timeout_loses_no_wake_up() {
        SHALLOW.check(|| {
            threads(3, Items::<Hasty>::new(), |items, thread| match thread {
                0 if items.1.wait_until_for(|| items.try_take(), TIMEOUT) => items.give(),
                0 => {}
                1 => items.take(),
                _ => items.give(),
            });
        });
    }
}

mod condvar {
    use super::*;

    #[test]
    fn notifies_one_for_each_item() {
        MODEL.check(|| {
            let shared = (SpinMutex::<_>::new(0), Condvar::<Tokens>::new());
            threads(3, shared, |(items, changed), thread| {
                if thread == 2 {
                    *items.lock() += 2;
                    (0..2).for_each(|_| changed.notify_one());
                } else {
                    let mut items = items.lock();
                    changed.wait_while(&mut items, |items| *items == 0);
                    *items -= 1;
                }
            });
        });
    }

    #[test]
    fn notifies_all_under_a_sleeping_mutex() {
        SHALLOW.check(|| {
            let shared = (Mutex::<_, Tokens>::new(Data::default()), Condvar::<Tokens>::new());
            threads(3, shared, |(data, changed), thread| {
                let mut data = data.lock();
                if thread == 2 {
                    data.bump();
                    changed.notify_all();
                } else {
                    changed.wait_while(&mut data, |data| data.get() == 0);
                }
            });
        });
    }

    /// A waiter that says that it timed out has not used the notification up.
    #[test]
    fn a_timeout_loses_no_notification() {
        MODEL.check(|| {
            let shared = (SpinMutex::<_>::new(false), Condvar::<Hasty>::new());
            threads(3, shared, |(ready, changed), thread| match thread {
                0 if changed.wait_for(&mut ready.lock(), TIMEOUT).timed_out() => {}
                0 => changed.notify_one(),
                1 => changed.wait_while(&mut ready.lock(), |ready| !*ready),
                _ => {
                    *ready.lock() = true;
                    changed.notify_one();
                }
            });
        });
    }
}

mod semaphore {
    use super::*;

    fn exclude<S: Park + 'static>(model: Model, count: usize) {
        model.check(move || {
            let shared = (Semaphore::<S>::new(1), Data::default());
            let shared = threads(count, shared, |(slots, data), _| {
                let _permit = slots.acquire();
                data.bump();
                assert_eq!(slots.available_permits(), 0);
            });
            assert_eq!((shared.0.available_permits(), shared.1.get()), (1, count));
        });
    }

    #[test]
    fn one_permit_excludes() {
        exclude::<Tokens>(DEEP, 2);
        exclude::<Tokens>(SHALLOW, 3);
    }

    #[test]
    fn a_timeout_loses_no_permit() {
        SHALLOW.check(|| {
            let slots = threads(3, Semaphore::<Hasty>::new(0), |slots, thread| match thread {
                0 => drop(slots.try_acquire_for(TIMEOUT)),
                1 => drop(slots.acquire()),
                _ => slots.release(),
            });
            assert!(slots.try_acquire().is_some() && slots.available_permits() == 1);
        });
    }

    #[test]
    fn everybody_times_out() {
        SHALLOW.check(|| {
            let slots = threads(3, Semaphore::<Hasty>::new(0), |slots, _| {
                assert!(slots.try_acquire_for(TIMEOUT).is_none());
            });
            slots.release();
            assert!(slots.try_acquire().is_some());
        });
    }

    /// Forgets an `unpark` that came before the `park`.
    struct NoToken;

    impl Scheduler for NoToken {
        fn yield_now() {}
    }

    static TOKENS: [AtomicU8; 3] = [const { AtomicU8::new(0) }; 3];

    impl Park for NoToken {
        type Thread = usize;

        fn current() -> usize {
            localspin_model::thread_hint()
        }

        fn park() {
            let token = &TOKENS[Self::current()];
            token.swap(0, Acquire);
            while token.compare_exchange(1, 0, Acquire, Relaxed).is_err() {
                localspin_model::spin(1);
            }
        }

        fn unpark(thread: usize) {
            TOKENS[thread].swap(1, Release);
        }
    }

    #[test]
    fn control_a_park_with_no_token() {
        deadlocks(|| exclude::<NoToken>(MODEL, 3));
    }
}

mod mutex {
    use super::*;

    fn section<S: Park>(lock: &Mutex<Data, S>) {
        let data = lock.lock();
        data.bump();
        // Also the point inside the section at which loom can switch threads.
        assert!(lock.is_locked());
    }

    #[test]
    fn excludes() {
        MODEL.check(|| {
            let lock = threads(3, Mutex::<_, Tokens>::default(), |lock, _| section(lock));
            assert_eq!(lock.try_lock().unwrap().get(), 3);
        });
    }

    /// In a model, one loss is enough for that.
    #[test]
    fn is_handed_to_a_waiter_that_lost() {
        DEEP.check(|| {
            let lock = threads(2, Mutex::<_, Tokens>::default(), |lock, thread| {
                (0..2 - thread).for_each(|_| section(lock));
            });
            assert_eq!(lock.try_lock().unwrap().get(), 3);
        });
    }

    #[test]
    fn a_timeout_strands_nobody() {
        MODEL.check(|| {
            let lock = threads(3, Mutex::<Data, Hasty>::default(), |lock, thread| match thread {
                1 => _ = lock.try_lock_for(TIMEOUT).map(|data| data.bump()),
                _ => section(lock),
            });
            assert!(lock.try_lock().is_some());
        });
    }
}

mod rwlock {
    use super::*;

    #[test]
    fn a_reader_a_writer_and_an_upgrader() {
        SHALLOW.check(|| {
            let lock = threads(3, RwLock::<Data, Tokens>::default(), |lock, thread| match thread {
                0 => assert!(lock.read().get() + lock.writer_count() <= 3),
                1 => lock.write().bump(),
                _ => lock.upgradeable_read().upgrade().bump(),
            });
            assert_eq!(lock.try_write().unwrap().get(), 2);
        });
    }

    #[test]
    fn a_writer_that_times_out_strands_no_reader() {
        SHALLOW.check(|| {
            let lock = RwLock::<Data, Hasty>::default();
            std::mem::forget(lock.read());
            threads(3, lock, |lock, thread| match thread {
                0 => assert!(lock.try_write_for(TIMEOUT).is_none()),
                _ => assert_eq!(lock.read().get(), 0),
            });
        });
    }
}

/// The waiter tests its condition only before it joins the queue.
#[test]
fn control_a_condition_that_is_tested_too_early() {
    deadlocks(|| {
        SHALLOW.check(|| {
            threads(3, Items::<Tokens>::new(), |items, thread| match thread {
                2 => (0..2).for_each(|_| items.give()),
                _ if items.try_take() => {}
                _ => {
                    let mut calls = 0..2;
                    items.1.wait_until(|| calls.next().is_none());
                }
            });
        });
    });
}

/// The flag is set without the mutex.
#[test]
fn control_a_notification_outside_the_mutex() {
    deadlocks(|| {
        MODEL.check(|| {
            let shared =
                (AtomicBool::new(false), SpinMutex::<_>::new(()), Condvar::<Tokens>::new());
            threads(3, shared, |(ready, lock, changed), thread| {
                if thread == 2 {
                    ready.store(true, Relaxed);
                    changed.notify_all();
                } else {
                    changed.wait_while(&mut lock.lock(), |()| !ready.load(Relaxed));
                }
            });
        });
    });
}
