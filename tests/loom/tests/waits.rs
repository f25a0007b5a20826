//! `kill`, `poll`, a futex and a completion lose no wake-up, and nor does a waiter that gives up.

extern crate localspin_loom as localspin;

mod common;
mod scheduler;
#[path = "../../qemu/src/shared/stories.rs"]
#[allow(dead_code, reason = "a model has no handlers")]
mod stories;

use common::{Data, threads};
use localspin::Spin;
use localspin::kernel::{Kernel, Preemption};
use localspin::relax::Wait;
use localspin::sleep::{Mutex, Registration, RwLock, Semaphore, WaitQueue};
use localspin_model::{AtomicBool, AtomicPtr, AtomicUsize, Model, free, spin, thread_hint};
use scheduler::{Tokens, deadlocks, unpark};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::task::{Wake, Waker};
use stories::{Completion, Futex, KINDS_OF_WAIT, Kill, Poll, Story};

const MODEL: Model = Model { preemptions: 2, atomics: 128 };
const SHALLOW: Model = Model { preemptions: 1, ..MODEL };

/// With it, a waiter that leaves spins for the queue's server instead of parking.
struct Shielded;

// SAFETY: the hooks do nothing.
unsafe impl Kernel for Shielded {
    const PREEMPTION: Option<Preemption> = Some(Preemption::new(|| (), || ()));

    fn cpu() -> usize {
        thread_hint()
    }
}

fn tell<T: Story + Send + 'static>(
    model: Model,
    is_control: bool,
    new: impl Fn() -> T + Send + Sync + 'static,
) {
    model.check(move || {
        let story = threads(T::WAITERS + 1, new(), move |story, thread| {
            if thread < T::WAITERS {
                story.wait(thread, is_control.then_some(&loom::thread::yield_now));
            } else {
                while !story.wake() {
                    spin(1);
                }
            }
        });
        assert!(story.ended_well());
    });
}

macro_rules! stories {
    ($($name:ident($model:ident, $kind:pat in $kinds:expr) = $new:expr;)+) => {$(
        mod $name {
            use super::*;

            fn each<W: Wait + 'static>(is_control: bool) {
                for kind in 0..$kinds {
                    tell($model, is_control, move || { let $kind = kind; $new });
                }
            }

            #[test]
            fn with_a_kernel() {
                each::<Shielded>(false);
            }

            #[test]
            fn with_none() {
                each::<Spin>(false);
            }

            #[test]
            fn control() {
                deadlocks(|| each::<Shielded>(true));
            }
        }
    )+};
}

stories! {
    kill(MODEL, kind in KINDS_OF_WAIT) = Kill::<Tokens, W>::new(kind, || unpark(0));
    poll(MODEL, _ in 1) = Poll::<Tokens, W>::default();
    futex(SHALLOW, _ in 1) = Futex::<Tokens, W, 2>::default();
    completion(MODEL, _ in 1) = Completion::<Tokens, W>::new(|stack| free(stack));
}

/// Thread 0 gives up at its second asking, as thread 2 releases. Thread 1 must get through.
#[test]
fn giving_up_loses_no_permit_or_lock() {
    let impatient = || {
        let mut askings = 0..1;
        move || askings.next().is_none()
    };
    SHALLOW.check(move || {
        let slots = Semaphore::<Tokens, Shielded>::new(0);
        let slots = threads(3, slots, move |slots, thread| match thread {
            0 => {
                // In case it is asked once too few.
                unpark(0);
                drop(slots.acquire_unless(impatient()));
            }
            1 => drop(slots.acquire()),
            _ => slots.release(),
        });
        assert_eq!(slots.available_permits(), 1);
    });
    MODEL.check(move || {
        let lock = Mutex::<Data, Tokens, Shielded>::default();
        let lock = threads(3, lock, move |lock, thread| {
            let data = if thread == 1 { lock.lock_unless(impatient()) } else { Some(lock.lock()) };
            assert!(data.is_none_or(|data| (data.bump(), lock.is_locked()).1));
        });
        assert!(lock.try_lock().is_some());
    });
}

/// A registration that is dropped passes on the wake-up that it was given.
#[test]
fn a_dropped_registration_loses_no_wake_up() {
    SHALLOW.check(|| {
        let shared = (AtomicBool::new(false), WaitQueue::<Tokens, Shielded>::new());
        threads(3, shared, |(is_open, queue), thread| match thread {
            0 => pin!(Registration::new(queue)).register(),
            1 => queue.wait_until(|| is_open.load(Relaxed)),
            _ => {
                is_open.store(true, Relaxed);
                queue.wake_one();
            }
        });
    });
}

/// The future has a new waker at each poll, and only the latest counts.
#[test]
fn a_future_is_woken_through_its_latest_waker() {
    struct Flag(AtomicBool);

    impl Wake for Flag {
        fn wake(self: Arc<Self>) {
            self.0.swap(true, Release);
        }
    }

    MODEL.check(|| {
        let shared = (AtomicBool::new(false), WaitQueue::<Tokens>::new());
        threads(2, shared, |(is_open, queue), thread| {
            if thread == 1 {
                is_open.store(true, Relaxed);
                return queue.wake_one();
            }
            let mut place = pin!(Registration::new(queue));
            for poll in 0.. {
                let flag = Arc::new(Flag(AtomicBool::new(false)));
                place.as_mut().register_waker(&Waker::from(flag.clone()));
                if is_open.load(Relaxed) {
                    return;
                }
                while poll > 0 && !flag.0.load(Acquire) {
                    spin(1);
                }
            }
        });
    });
}

/// Whoever is last to have a lock frees it, while its releaser may still be at work.
#[test]
fn a_lock_is_freed_by_the_task_that_gets_it() {
    MODEL.check(|| {
        let lock: &'static Mutex<(), Tokens> = Box::leak(Box::default());
        let held = lock.lock();
        let last = loom::thread::spawn(move || {
            localspin_model::set_thread_hint(1);
            drop(lock.lock());
            free(lock);
        });
        drop(held);
        last.join().unwrap();
    });
    two_readers::<Spin>();
    two_readers::<Shielded>();
}

/// Both readers are queued. The second may give up, and leave the first to free the lock.
fn two_readers<W: Wait + 'static>() {
    MODEL.check(|| {
        let lock: &'static RwLock<(), Tokens, W> = Box::leak(Box::default());
        let [queued, users] = [0, 2].map(|count| &*Box::leak(Box::new(AtomicUsize::new(count))));
        let held = lock.write();
        let readers = [1, 2].map(|thread| {
            let reader = loom::thread::spawn(move || {
                localspin_model::set_thread_hint(thread);
                let mut askings = 0;
                drop(lock.read_unless(|| {
                    // The first asking comes before it joins.
                    askings += 1;
                    if askings == 2 {
                        queued.fetch_add(1, Release);
                    }
                    thread == 2 && askings > 2
                }));
                if users.fetch_sub(1, AcqRel) == 1 {
                    free(lock);
                }
            });
            while queued.load(Acquire) < thread {
                spin(1);
            }
            reader
        });
        unpark(2);
        drop(held);
        readers.into_iter().for_each(|reader| reader.join().unwrap());
    });
}
