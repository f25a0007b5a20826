//! Giving up, and being skipped, in a race with the handover.

extern crate localspin_loom as localspin;

mod common;

use common::{Data, threads};
use localspin::Spin;
use localspin::kernel::{CpuTable, Kernel, Tables};
use localspin::raw::{Abortable, HmcsT, Mcs, McsHandshake, McsTp};
use localspin::timed::Clock;
use localspin_model::{Model, forbid_racing_stores, free, set_thread_hint, thread_hint};
use lock_api::RawMutex;
use std::any::type_name;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

include!("../../lists.rs");

trait Subject: Abortable<Guard: Send> + Send + Sync + 'static {}
impl<L: Abortable<Guard: Send> + Send + Sync + 'static> Subject for L {}

#[derive(Clone, Copy)]
enum Step {
    /// Ends the section that the model starts in.
    Release,
    Lock,
    /// Gives up at the first chance, which in a queue lock is after joining.
    Quit,
    /// As `Quit`, on the same CPU's nodes as thread 1.
    QuitOnCpu1,
}
use Step::{Lock, Quit, QuitOnCpu1, Release};

/// Claims the first three nodes that each CPU from 1 finds free. An `Mcs` guard shows its node.
fn claim_nodes(cpus: usize) -> Vec<String> {
    let claim = |cpu| {
        set_thread_hint(cpu);
        format!("{:?}", Mcs::<Spin>::new().lock())
    };
    (1..cpus).flat_map(|cpu| [cpu; 3]).map(claim).collect()
}

/// What [`claim_nodes`] gives in a fresh pool.
fn fresh_nodes(cpus: usize) -> Vec<String> {
    let (send, receive) = std::sync::mpsc::channel();
    Model::preemptions(1).check(move || send.send(claim_nodes(cpus)).unwrap());
    receive.recv().unwrap()
}

/// Runs one script on each thread. Every section must be ordered after the one before it.
fn check<L: Subject>(preemptions: usize, scripts: &'static [&[Step]]) {
    let fresh = fresh_nodes(scripts.len());
    Model { preemptions, atomics: 64 }.check(move || {
        // The others have stores that race by design, such as `McsTry`'s late ring of a bell.
        if ["ClhTry", "McsTp", "McsHandshake", "HmcsT"].iter().any(|l| type_name::<L>().contains(l))
        {
            forbid_racing_stores();
        }
        let lock = L::INIT;
        // The standard library's types are invisible to loom.
        let first = Mutex::new(Some(lock.lock()));
        let shared = (lock, first, Data::default(), AtomicUsize::new(0));
        let shared =
            threads(scripts.len(), shared, move |(lock, first, data, sections), thread| {
                for step in scripts[thread] {
                    let guard = match step {
                        Release => first.lock().unwrap().take(),
                        Lock => Some(lock.lock()),
                        Quit => lock.lock_unless(|| true),
                        QuitOnCpu1 => {
                            set_thread_hint(1);
                            lock.lock_unless(|| true)
                        }
                    };
                    if let Some(guard) = guard {
                        data.bump();
                        sections.fetch_add(1, Relaxed);
                        // SAFETY: the guard is this lock's.
                        unsafe { lock.unlock(guard) };
                    }
                }
            });
        let (lock, _, data, sections) = &*shared;
        assert_eq!(claim_nodes(scripts.len()), fresh, "a node was lost");
        assert!(lock.try_lock().is_some(), "the lock was left with nobody");
        assert_eq!(data.get(), sections.load(Relaxed));
    });
}

/// A waiter gives up, comes back and frees the lock, while the releaser may still be in `unlock`.
fn freed_after_giving_up<L: Subject>() {
    Model::preemptions(3).check(|| {
        let lock: &'static L = Box::leak(Box::new(L::INIT));
        let held = lock.lock();
        let last = loom::thread::spawn(move || {
            set_thread_hint(1);
            // SAFETY: the guard is this lock's.
            unsafe { lock.unlock(lock.lock_unless(|| true).unwrap_or_else(|| lock.lock())) };
            free(lock);
        });
        // SAFETY: the guard is this lock's.
        unsafe { lock.unlock(held) };
        last.join().unwrap();
    });
}

macro_rules! models {
    ($name:ident, $lock:ty, $order:ident) => {
        mod $name {
            use super::*;

            #[test]
            fn giving_up_races_the_handover() {
                check::<$lock>(4, &[&[Release], &[Quit, Quit]]);
            }

            #[test]
            fn neighbours_give_up_together() {
                check::<$lock>(2, &[&[Release], &[Quit], &[QuitOnCpu1]]);
            }

            #[test]
            fn one_gives_up_and_one_stays() {
                check::<$lock>(2, &[&[Release], &[Quit], &[Lock]]);
            }

            #[test]
            fn freed_after_giving_up() {
                super::freed_after_giving_up::<$lock>();
            }
        }
    };
}

for_each_abortable!(models, Spin);

/// Each thread finds the times of the higher-numbered ones stale.
struct Skewed;

impl Clock for Skewed {
    type Instant = u32;

    fn now() -> u32 {
        (3 - thread_hint() as u32) * 1000
    }

    fn ticks_per_second() -> u64 {
        1_000_000
    }
}

#[test]
fn mcs_tp_skips_a_waiter_as_it_gives_up() {
    check::<McsTp<Skewed>>(4, &[&[Release], &[Quit, Lock]]);
}

#[test]
fn mcs_tp_skips_one_waiter_for_another() {
    check::<McsTp<Skewed>>(2, &[&[Release], &[Lock], &[Quit]]);
}

#[test]
fn a_dropped_lock_frees_a_node_that_changed_hands() {
    let fresh = fresh_nodes(3);
    Model { preemptions: 2, atomics: 56 }.check(move || {
        let lock: McsHandshake = McsHandshake::new();
        _ = lock.lock();
        set_thread_hint(2);
        assert!(lock.lock_unless(|| true).is_none());
        drop(threads(2, lock, |lock, _| {
            set_thread_hint(1);
            assert!(lock.lock_unless(|| true).is_none());
        }));
        assert_eq!(claim_nodes(3), fresh, "a node was lost");
    });
}

/// Each CPU is a socket.
struct Apart;

// SAFETY: its answers are used only as hints.
unsafe impl Kernel for Apart {
    fn cpu() -> usize {
        thread_hint()
    }

    fn socket() -> usize {
        thread_hint()
    }
}

#[test]
fn hmcs_t_gives_up_at_the_root_beside_another_socket() {
    check::<HmcsT<2, 1, Apart>>(2, &[&[Release], &[Quit], &[Lock]]);
}

#[test]
fn hmcs_t_runs_out_of_handovers() {
    check::<HmcsT<1, 1>>(1, &[&[Release, Quit], &[Lock, Lock], &[Lock]]);
}

/// Has three tables, and uses the last.
struct Owner;

static TABLES: [CpuTable; 3] = [const { CpuTable::new() }; 3];

// SAFETY: the tables are this type's alone.
unsafe impl Kernel for Owner {
    const TABLES: Option<Tables> = Some(Tables::from_array(|| &TABLES));

    fn cpu() -> usize {
        2
    }
}

/// A destructor finds nodes by links between the tables, which another lock's waiter may have made.
#[test]
fn locks_dropped_side_by_side_find_a_kernels_nodes() {
    Model { preemptions: 2, atomics: 56 }.check(|| {
        threads(2, (), |(), _| {
            let lock = McsHandshake::<256, Owner>::new();
            _ = lock.lock();
            assert!(lock.lock_unless(|| true).is_none());
        });
    });
}
