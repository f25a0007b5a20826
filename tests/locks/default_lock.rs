//! The default lock's own promises: stopped waiters block nobody, and running ones get a turn.

use crate::common::{breathe, wait_for, watchdog};
use localspin::RelaxStrategy;
use localspin::raw::{Abortable, Backoff, Hybrid, Tas, Ttas};
use lock_api::{Mutex, RawMutex};
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread::{self, Scope};

type Hook = Box<dyn FnMut()>;

thread_local!(static HOOK: RefCell<Option<Hook>> = const { RefCell::new(None) });

/// Runs the calling thread's hook, which may itself wait for a lock.
struct Scripted;

impl RelaxStrategy for Scripted {
    fn relax() {
        match HOOK.take() {
            Some(mut hook) => {
                hook();
                HOOK.set(Some(hook));
            }
            None => breathe(),
        }
    }
}

type Lock = Mutex<Hybrid<Scripted>, usize>;

/// A caller has joined the queue by this look.
const JOINED: usize = 64 + 1;

/// A waiter that can be stopped, as by preemption.
#[derive(Default)]
struct Waiter {
    looks: AtomicUsize,
    stop: AtomicBool,
    stopped: AtomicBool,
}

impl Waiter {
    /// Starts one, which adds 1 to the lock's value, and returns once it has had `looks` looks.
    fn start<'s>(scope: &'s Scope<'s, '_>, lock: &'s Lock, looks: usize) -> Arc<Self> {
        let waiter = Arc::new(Self::default());
        let me = Arc::clone(&waiter);
        scope.spawn(move || {
            HOOK.set(Some(Box::new(move || {
                me.looks.fetch_add(1, SeqCst);
                breathe();
                while me.stop.load(SeqCst) {
                    me.stopped.store(true, SeqCst);
                    thread::sleep(std::time::Duration::from_millis(5));
                }
            })));
            *lock.lock() += 1;
        });
        wait_for(|| waiter.looks.load(SeqCst) >= looks);
        waiter
    }

    fn stop(&self) {
        self.stop.store(true, SeqCst);
        wait_for(|| self.stopped.load(SeqCst));
    }

    fn resume(&self) {
        self.stop.store(false, SeqCst);
    }
}

#[test]
fn stopped_waiters_keep_nobody_from_a_free_lock() {
    let _watchdog = watchdog();
    // Every choice of which of four waiters stop.
    for stopping in 1..16_usize {
        let lock = Lock::new(0);
        thread::scope(|scope| {
            let held = lock.lock();
            let waiters: Vec<_> = (0..4).map(|_| Waiter::start(scope, &lock, JOINED)).collect();
            let stopped = || waiters.iter().enumerate().filter(|(at, _)| stopping >> at & 1 == 1);
            stopped().for_each(|(_, waiter)| waiter.stop());
            drop(held);

            let running = 4 - stopped().count();
            wait_for(|| lock.try_lock().is_some_and(|turns| *turns == running));
            // Past any allowance for overtaking.
            for _ in 0..2000 {
                drop(lock.lock());
                assert!(lock.try_lock().is_some());
            }
            stopped().for_each(|(_, waiter)| waiter.resume());
        });
        assert_eq!(lock.into_inner(), 4);
    }
}

#[test]
fn a_full_queue_of_stopped_waiters_keeps_nobody_out() {
    let _watchdog = watchdog();
    let lock = Lock::new(0);
    thread::scope(|scope| {
        let held = lock.lock();
        let start_and_stop = |_| {
            let waiter = Waiter::start(scope, &lock, JOINED);
            waiter.stop.store(true, SeqCst);
            waiter
        };
        let waiters: Vec<_> = (0..260).map(start_and_stop).collect();
        waiters.iter().for_each(|waiter| waiter.stop());
        drop(held);
        (0..1000).for_each(|_| assert_eq!(*lock.lock(), 0));
        waiters.iter().for_each(|waiter| waiter.resume());
    });
    assert_eq!(lock.into_inner(), 260);
}

/// The hook stands for an interrupt that arrives while its thread is first in the queue.
#[test]
fn a_handler_takes_the_lock_that_the_interrupted_code_waits_for() {
    static LOCK: Lock = Lock::new(0);
    let _watchdog = watchdog();
    let mut held = Some(LOCK.lock());
    HOOK.set(Some(Box::new(move || {
        if held.take().map(drop).is_some() {
            (0..1000).for_each(|_| *LOCK.lock() += 1);
        }
    })));
    assert_eq!(*LOCK.lock(), 1000);
}

/// The two threads run in turns, so that the waiter always looks while the lock is held, and is
/// never stopped while it is free. A test-and-set waiter would starve.
#[test]
fn a_tight_loop_cannot_starve_a_running_waiter() {
    let _watchdog = watchdog();
    for turns_per_look in [1, 3, 50] {
        let bound = match option_env!("LOCALSPIN_CPUS") {
            Some("2") => 2,
            _ => JOINED * turns_per_look + 255 + 2,
        };
        let lock = Lock::new(0);
        let (looked, await_look) = mpsc::channel();
        let (go_on, await_go) = mpsc::channel::<()>();
        thread::scope(|scope| {
            let mut held = lock.lock();
            scope.spawn(|| {
                HOOK.set(Some(Box::new(move || {
                    _ = looked.send(());
                    _ = await_go.recv();
                })));
                *lock.lock() += 1;
                HOOK.take();
            });
            await_look.recv().unwrap();
            // Whenever we have to wait, the waiter gets a look as well.
            let step = std::rc::Rc::new(move || _ = (go_on.send(()), await_look.recv()));
            let step_in_hook = std::rc::Rc::clone(&step);
            HOOK.set(Some(Box::new(move || step_in_hook())));

            let mut overtakes = 0;
            while *held == 0 && overtakes <= bound {
                drop(held);
                held = lock.lock();
                overtakes += 1;
                if overtakes % turns_per_look == 0 {
                    step();
                }
            }
            HOOK.take();
            assert!(overtakes <= bound, "the waiter starves");
        });
    }
}

/// How often a timed caller is asked whether to give up, if the lock is released at the `asks`th time.
fn asks_to_get(lock: &Hybrid<Scripted>, asks: usize) -> usize {
    let (mut held, mut asked) = ((asks != 0).then(|| lock.lock()), 0);
    let taken = lock.lock_unless(|| {
        asked += 1;
        if let Some(held) = held.take_if(|_| asked == asks) {
            // SAFETY: the guard is this lock's.
            unsafe { lock.unlock(held) };
        }
        false
    });
    // SAFETY: the guard is this lock's.
    unsafe { lock.unlock(taken.expect("it never gives up")) };
    asked
}

/// One waiter stays, while two others give up and retry. Each gives up only once the other has queued
/// behind it, so it leaves from the middle.
#[test]
fn waiters_that_have_left_cost_later_callers_nothing() {
    const ATTEMPTS: usize = 2 * 300;
    let _watchdog = watchdog();
    let lock = Hybrid::<Scripted>::new();
    let held = lock.lock();
    let (stayer_asked, queued) = (AtomicUsize::new(0), AtomicUsize::new(0));
    thread::scope(|scope| {
        scope.spawn(|| {
            let taken = lock.lock_unless(|| stayer_asked.fetch_add(1, SeqCst) == usize::MAX);
            // SAFETY: the guard is this lock's.
            unsafe { lock.unlock(taken.expect("it never gives up")) };
        });
        wait_for(|| stayer_asked.load(SeqCst) >= JOINED);
        let (lock, queued) = (&lock, &queued);
        let retry = |first| {
            scope.spawn(move || {
                for attempt in (first..ATTEMPTS).step_by(2) {
                    wait_for(|| queued.load(SeqCst) >= attempt);
                    let give_up = || {
                        let last = queued.fetch_max(attempt + 1, SeqCst);
                        last > attempt + 1 || last == ATTEMPTS
                    };
                    assert!(lock.lock_unless(give_up).is_none());
                }
            })
        };
        [0, 1].map(retry).into_iter().for_each(|thread| thread.join().unwrap());
        // SAFETY: the guard is this lock's.
        unsafe { lock.unlock(held) };
    });
    for asks in [0; 300].into_iter().chain(1..4) {
        assert_eq!(asks_to_get(&lock, asks), asks, "a caller waited for a free lock");
    }
}

#[test]
fn a_panic_in_the_destructor_of_give_up_releases_the_lock() {
    struct Bomb;

    impl Drop for Bomb {
        fn drop(&mut self) {
            std::panic::resume_unwind(Box::new("bomb"));
        }
    }

    fn check<L: Abortable>() {
        for contended in [false, true] {
            let (lock, bomb) = (&L::INIT, Bomb);
            let mut held = contended.then(|| lock.lock());
            let give_up = move || {
                let _owned = &bomb;
                // SAFETY: the guard is this lock's.
                held.take().into_iter().for_each(|held| unsafe { lock.unlock(held) });
                false
            };
            assert!(
                catch_unwind(AssertUnwindSafe(|| lock.lock_unless(give_up).is_some())).is_err()
            );
            assert!(!lock.is_locked());
        }
    }

    let _watchdog = watchdog();
    check::<Hybrid>();
    check::<Tas>();
    check::<Ttas>();
    check::<Backoff>();
}
