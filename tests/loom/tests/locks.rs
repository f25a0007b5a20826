//! The same models over every raw mutex.

extern crate localspin_loom as localspin;

mod common;

use common::{Data, threads};
use localspin::raw::{ClhNode, ClhSwap, Mcs, McsNode};
use localspin_model::{Model, free, set_thread_hint};
use lock_api::{Mutex, RawMutex};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

include!("../../lists.rs");

trait Subject: RawMutex + Send + Sync + 'static {}
impl<L: RawMutex + Send + Sync + 'static> Subject for L {}

const MODEL: Model = Model { preemptions: 2, atomics: 48 };

#[derive(Clone, Copy)]
enum Step {
    Lock,
    Try,
}
use Step::{Lock, Try};

/// Runs one script on each thread. Every section must be ordered after the one before it.
fn run<L: Subject>(lock: L, scripts: &'static [&[Step]], prepare: fn()) {
    // The standard library's atomic is invisible to loom.
    let shared = (Mutex::from_raw(lock, Data::default()), AtomicUsize::new(0));
    let shared = threads(scripts.len(), shared, move |(lock, sections), thread| {
        prepare();
        for step in scripts[thread] {
            let guard = match step {
                Lock => Some(lock.lock()),
                Try => lock.try_lock(),
            };
            if let Some(data) = guard {
                data.bump();
                sections.fetch_add(1, Relaxed);
                // Also the point inside the section at which loom can switch threads.
                assert!(lock.is_locked());
            }
        }
    });
    let (lock, sections) = &*shared;
    assert!(!lock.is_locked());
    assert_eq!(lock.try_lock().expect("the lock is free").get(), sections.load(Relaxed));
}

fn check<L: Subject>(model: Model, scripts: &'static [&[Step]]) {
    model.check(move || run(L::INIT, scripts, || ()));
}

/// Every thread starts looking at the same pool node, so nodes change hands at once.
fn one_cpu_hint<L: Subject>() {
    MODEL.check(|| run(L::INIT, &[&[Lock, Lock], &[Lock, Lock]], || set_thread_hint(0)));
}

/// Forgotten guards have all the pool's nodes but one.
fn last_node<L: Subject>() {
    Model { atomics: 80, ..MODEL }.check(|| {
        for _ in 0..11 {
            _ = Mcs::<localspin::Spin>::new().lock();
        }
        run(L::INIT, &[&[Lock], &[Lock, Lock]], || ());
    });
}

/// The last holder frees the lock while the one before may still be inside `unlock`.
fn freed_after_handover<L: Subject>() {
    Model { preemptions: 3, ..MODEL }.check(|| {
        for first_tries in [false, true] {
            let lock = Box::leak(Box::new(L::INIT));
            let held = if first_tries { lock.try_lock().unwrap() } else { lock.lock() };
            let lock: &'static L = lock;
            let last = loom::thread::spawn(move || {
                set_thread_hint(1);
                // SAFETY: the guard is this lock's.
                unsafe { lock.unlock(lock.lock()) };
                free(lock);
            });
            // SAFETY: the guard is this lock's.
            unsafe { lock.unlock(held) };
            last.join().unwrap();
        }
    });
}

macro_rules! models {
    ($name:ident, $lock:ty, $order:ident, $panic:ident) => {
        mod $name {
            use super::*;

            #[test]
            fn three_threads() {
                check::<$lock>(MODEL, &[&[Lock], &[Lock], &[Lock]]);
            }

            #[test]
            fn three_threads_reacquiring() {
                check::<$lock>(
                    Model { preemptions: 1, ..MODEL },
                    &[&[Lock, Lock], &[Lock], &[Lock]],
                );
            }

            #[test]
            fn three_threads_trying() {
                check::<$lock>(MODEL, &[&[Try, Lock], &[Lock], &[Try]]);
            }

            #[test]
            fn two_threads_deeply() {
                check::<$lock>(Model { preemptions: 3, ..MODEL }, &[&[Lock, Try], &[Try, Lock]]);
            }

            #[test]
            fn one_cpu_hint() {
                super::one_cpu_hint::<$lock>();
            }

            #[test]
            fn last_node() {
                super::last_node::<$lock>();
            }

            #[test]
            fn freed_after_handover() {
                super::freed_after_handover::<$lock>();
            }
        }
    };
}

for_each_lock!(models, localspin::Spin);

#[test]
fn mcs_mixes_callers_nodes_with_the_pools() {
    MODEL.check(|| {
        let shared = (Mcs::<localspin::Spin>::new(), Data::default());
        let shared = threads(3, shared, |(lock, data), thread| {
            if thread == 2 {
                let guard = lock.lock();
                data.bump();
                // SAFETY: the guard is this lock's.
                return unsafe { lock.unlock(guard) };
            }
            let node = Box::leak(Box::new(McsNode::new()));
            for _ in thread..2 {
                lock.with_node(node, || data.bump());
            }
            free(node);
        });
        assert_eq!(shared.1.get(), 4);
    });
}

/// A caller's way into a `ClhSwap`.
#[derive(Clone, Copy)]
enum Way {
    OwnNode,
    Plain(Step),
}
use Way::{OwnNode, Plain};

/// The lock starts with a released node in it, as it is between any two calls of `with_node`.
fn clh_swap_ways(model: Model, scripts: &'static [&[Way]]) {
    model.check(move || {
        let lock = ClhSwap::<localspin::Spin>::new();
        lock.with_node(&mut ClhNode::new(), || ());
        let shared = (Mutex::from_raw(lock, ()), Data::default(), AtomicUsize::new(0));
        let shared = threads(scripts.len(), shared, move |(lock, data, sections), thread| {
            let section = || {
                data.bump();
                sections.fetch_add(1, Relaxed);
                assert!(lock.is_locked());
            };
            let mut node = ClhNode::new();
            for way in scripts[thread] {
                match way {
                    // SAFETY: this unlocks only what it has locked.
                    OwnNode => unsafe { lock.raw() }.with_node(&mut node, section),
                    Plain(Lock) => {
                        let _held = lock.lock();
                        section();
                    }
                    Plain(Try) => _ = lock.try_lock().map(|_held| section()),
                }
            }
        });
        let (lock, data, sections) = &*shared;
        assert!(!lock.is_locked() && lock.try_lock().is_some());
        assert_eq!(data.get(), sections.load(Relaxed));
    });
}

#[test]
fn clh_swap_callers_inherit_nodes() {
    clh_swap_ways(MODEL, &[&[OwnNode, OwnNode], &[OwnNode], &[OwnNode]]);
}

#[test]
fn clh_swap_mixes_callers_nodes_with_the_pools() {
    clh_swap_ways(MODEL, &[&[OwnNode], &[Plain(Lock)], &[Plain(Try)]]);
}

/// The node that `try_lock` saw released is in the tail again two acquisitions later.
#[test]
fn clh_swap_try_lock_is_not_fooled_by_a_recycled_node() {
    clh_swap_ways(Model { preemptions: 3, ..MODEL }, &[&[OwnNode, OwnNode], &[Plain(Try)]]);
}

/// A lock that writes to a word of its own after it has been released.
struct Late(localspin::raw::Ttas, localspin_model::AtomicBool);

// SAFETY: none. It is meant to fail, and only its control uses it.
unsafe impl RawMutex for Late {
    const INIT: Self = Self(RawMutex::INIT, localspin_model::AtomicBool::new(false));

    /// Whether to make the late write, which only the first holder does.
    type Guard = bool;

    fn lock(&self) -> bool {
        self.0.lock();
        localspin_model::thread_hint() == 0
    }

    fn try_lock(&self) -> Option<bool> {
        self.0.try_lock().map(|_| true)
    }

    unsafe fn unlock(&self, late: bool) {
        // SAFETY: the caller holds the lock.
        unsafe { self.0.unlock(lock_api::GuardSend::new()) };
        if late {
            self.1.store(true, Relaxed);
        }
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

#[test]
#[should_panic = "use after free"]
fn a_touch_after_the_handover_is_caught() {
    freed_after_handover::<Late>();
}
