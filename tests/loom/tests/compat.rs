//! The reader-writer locks, `Once`, and the two-party locks.

extern crate localspin_loom as localspin;

mod common;
mod scripts;

use common::{Data, threads};
use localspin::relax::{Park, Scheduler, SpinThenBlock};
use localspin::rwlock::GenericRwLock;
use localspin::two_party::Side;
use localspin_model::{AtomicU8, Model, free, set_thread_hint, spin, thread_hint};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

include!("../../lists.rs");

const MODEL: Model = Model::preemptions(2);

/// Parks for as long as it may, so a lost wake-up is a deadlock.
struct Sleepers;

static WOKEN: [AtomicU8; 3] = [const { AtomicU8::new(0) }; 3];

impl Scheduler for Sleepers {
    fn yield_now() {}
}

impl Park for Sleepers {
    type Thread = usize;

    fn current() -> usize {
        thread_hint()
    }

    fn park() {
        while WOKEN[thread_hint()].compare_exchange(1, 0, Acquire, Relaxed).is_err() {
            spin(1);
        }
    }

    fn unpark(thread: usize) {
        WOKEN[thread].swap(1, Release);
    }
}

type Block = SpinThenBlock<Sleepers>;

mod rwlock {
    use super::*;
    use crate::scripts::{Step::*, Subject, check};

    /// The last holder frees the lock while the one before may still be inside its unlock.
    fn freed_after_handover<L: Subject>(first_writes: bool, last_writes: bool) {
        Model::preemptions(3).check(move || {
            let lock: &'static GenericRwLock<L, ()> = Box::leak(Box::default());
            let held = if first_writes { Ok(lock.write()) } else { Err(lock.read()) };
            let last = loom::thread::spawn(move || {
                set_thread_hint(1);
                if last_writes {
                    drop(lock.write())
                } else {
                    drop(lock.read())
                }
                free(lock);
            });
            drop(held);
            last.join().unwrap();
        });
    }

    macro_rules! models {
        ($name:ident, $lock:ty) => {
            mod $name {
                use super::*;

                type With<W = localspin::Spin> = $lock;

                #[test]
                fn two_readers_and_a_writer() {
                    check::<With>(MODEL, &[&[Read], &[Write], &[Read]]);
                }

                #[test]
                fn two_writers_and_a_reader() {
                    check::<With>(MODEL, &[&[Write], &[Write], &[Read]]);
                }

                #[test]
                fn upgrading_past_a_reader_and_a_writer() {
                    check::<With>(MODEL, &[&[Read], &[Upgrade], &[Downgrade]]);
                }

                /// Among them, a writer that unlocks while a refused reader is still counted.
                #[test]
                fn attempts() {
                    check::<With>(MODEL, &[&[TryWrite, TryRead], &[TryRead], &[TryUpgrade]]);
                }

                #[test]
                fn two_threads_deeply() {
                    let model = Model::preemptions(3);
                    check::<With>(model, &[&[Write, Read], &[Read, Write]]);
                    check::<With>(model, &[&[WriteTwice], &[Read, TryRead]]);
                    check::<With>(model, &[&[Look, Write], &[Downgrade, Look]]);
                }

                #[test]
                fn no_wake_up_is_lost() {
                    let model = Model { atomics: 64, ..MODEL };
                    check::<With<Block>>(model, &[&[Downgrade], &[Read, Write]]);
                    check::<With<Block>>(model, &[&[WriteTwice], &[Read, TryRead]]);
                    check::<With<Block>>(model, &[&[Look], &[Upgrade]]);
                    let model = Model { preemptions: 1, ..model };
                    check::<With<Block>>(model, &[&[Write], &[Write], &[TryRead, Read]]);
                }

                #[test]
                fn freed_after_handover() {
                    for (first, last) in [(true, true), (true, false), (false, true)] {
                        super::freed_after_handover::<With>(first, last);
                    }
                }
            }
        };
    }

    for_each_rwlock!(models, W);
}

mod once {
    use super::*;
    use localspin::once::Once;
    use localspin::relax::Wait;

    /// Thread 0's initialiser fails, thread 1's succeeds, and thread 2 runs `observe`.
    fn fail_then_succeed<W: Wait + 'static>(
        model: Model,
        observe: fn(&Once<u8, W>) -> Option<&u8>,
    ) {
        model.check(move || {
            let shared = (Once::<u8, W>::new(), Data::default(), Data::default());
            threads(3, shared, move |(once, attempts, made), thread| {
                let make = || {
                    attempts.bump();
                    (thread == 1).then(|| made.bump()).map(|()| 7).ok_or(())
                };
                let value = if thread < 2 { once.try_call_once(make).ok() } else { observe(once) };
                assert!(value.is_some() || thread != 1);
                if let Some(&value) = value {
                    assert_eq!((value, made.get()), (7, 1));
                }
            });
        });
    }

    #[test]
    fn a_failure_hands_over_and_a_success_publishes() {
        fail_then_succeed::<localspin::Spin>(MODEL, Once::get);
        fail_then_succeed::<localspin::Spin>(MODEL, Once::poll);
        fail_then_succeed::<localspin::Spin>(MODEL, |once| Some(once.wait()));
    }

    #[test]
    fn no_wake_up_is_lost() {
        fail_then_succeed::<Block>(Model { preemptions: 1, atomics: 64 }, |once| Some(once.wait()));
    }

    #[test]
    fn one_of_three_initialises() {
        MODEL.check(|| {
            threads(3, (Once::<()>::new(), Data::default()), |(once, made), _| {
                once.call_once(|| made.bump());
                assert_eq!(made.get(), 1);
            });
        });
    }

    #[test]
    fn a_panic_reaches_the_waiter() {
        use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

        MODEL.check(|| {
            let once = threads(2, Once::<Box<u8>>::new(), |once, thread| {
                let call = || match thread {
                    0 => once.call_once(|| resume_unwind(Box::new(()))),
                    _ => once.wait(),
                };
                assert!(catch_unwind(AssertUnwindSafe(call)).is_err());
            });
            assert!(once.get().is_none());
        });
    }
}

mod two_party {
    use super::*;

    macro_rules! models {
        ($name:ident, $lock:ty) => {
            mod $name {
                use super::*;

                /// In a script, `true` waits for the lock and `false` tries it.
                fn check(model: Model, scripts: [&'static [bool]; 2]) {
                    model.check(move || {
                        let lock = Box::leak(Box::new(<$lock>::default()));
                        let (first, second) = lock.split();
                        // The standard library's mutex is invisible to loom, and never contended.
                        let parties = [first, second].map(std::sync::Mutex::new);
                        threads(2, parties, move |parties, thread| {
                            let mut party = parties[thread].lock().unwrap();
                            for &waits in scripts[thread] {
                                let guard =
                                    if waits { Some(party.lock()) } else { party.try_lock() };
                                guard.inspect(|data| data.bump());
                            }
                        });
                    });
                }

                #[test]
                fn reacquiring() {
                    check(MODEL, [&[true, true], &[true, true]]);
                    check(Model::preemptions(4), [&[true], &[true]]);
                }

                #[test]
                fn trying() {
                    check(MODEL, [&[false, true], &[true, false]]);
                    check(MODEL, [&[true, true], &[false, false]]);
                }
            }
        };
    }

    for_each_two_party!(models, Data, localspin::Spin);

    #[test]
    fn a_side_is_never_handed_out_twice() {
        Model::preemptions(3).check(|| {
            let shared = (localspin::two_party::Peterson::<()>::new(()), AtomicUsize::new(0));
            threads(3, shared, |(lock, winners), _| {
                if lock.claim(Side::First).is_some() {
                    assert_eq!(winners.fetch_add(1, Relaxed), 0);
                }
            });
        });
    }
}
