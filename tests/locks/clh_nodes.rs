//! `ClhSwap` on its callers' nodes: the conformance suite, and where the nodes end up.

use crate::checks::{self, spawn_waiter};
use crate::common::{self, Eager, Host, watchdog};
use crate::owned_tables::{Small, free_nodes};
use localspin::raw::{ClhNode, ClhSwap};
use localspin::relax::Wait;
use lock_api::RawMutex;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

/// Passes through `with_node` before each `lock`, so that the suite finds a released node in the lock.
struct AfterWithNode(ClhSwap<Host>);

// SAFETY: it is a `ClhSwap`.
unsafe impl RawMutex for AfterWithNode {
    const INIT: Self = Self(ClhSwap::INIT);

    type Guard = <ClhSwap as RawMutex>::Guard;

    fn lock(&self) -> Self::Guard {
        self.0.with_node(&mut ClhNode::new(), || ());
        self.0.try_lock().unwrap_or_else(|| self.0.lock())
    }

    fn try_lock(&self) -> Option<Self::Guard> {
        self.0.try_lock()
    }

    unsafe fn unlock(&self, guard: Self::Guard) {
        // SAFETY: the caller's promise.
        unsafe { self.0.unlock(guard) }
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

tests!(AfterWithNode:
    excludes,
    excludes_with_wrong_cpu_numbers,
    failed_try_lock_leaves_no_trace,
    guards_drop_in_any_order_on_any_thread,
    survives_forget_then_move_and_drop,
    last_holder_may_free_it,
    unrelated_locks_do_not_wait,
    waiters_run_the_hook,
    works_with_the_pool_used_up,
    follows_the_model,
    panicking_hook_aborts
);

/// Runs `section` with the lock held: on `node`, by `lock`, or by `try_lock`, as `way` picks.
fn visit<W: Wait>(lock: &ClhSwap<W>, node: &mut ClhNode<W>, way: usize, section: impl FnOnce()) {
    let guard = match way % 4 {
        1 => lock.lock(),
        3 if let Some(guard) = lock.try_lock() => guard,
        _ => return lock.with_node(node, section),
    };
    section();
    // SAFETY: the guard is this lock's.
    unsafe { lock.unlock(guard) };
}

#[test]
fn nodes_wander_between_callers_and_locks_at_speed() {
    let _watchdog = watchdog();
    let locks = [(); 2].map(|()| (ClhSwap::<Eager>::new(), AtomicUsize::new(0)));
    let contend = |thread: usize| {
        let mut node = ClhNode::new();
        for turn in 0..3000 {
            let (lock, count) = &locks[turn / 7 % 2];
            // Two holders would lose an update.
            visit(lock, &mut node, turn + thread, || count.store(count.load(Relaxed) + 1, Relaxed));
        }
    };
    thread::scope(|scope| (0..3).for_each(|thread| _ = scope.spawn(move || contend(thread))));
    assert!(locks.iter().all(|(lock, _)| !lock.is_locked()));
    assert_eq!(locks.map(|(_, count)| count.into_inner()).iter().sum::<usize>(), 9000);
}

#[test]
fn callers_nodes_and_pool_nodes_share_one_queue() {
    let _watchdog = watchdog();
    let lock = &ClhSwap::<Host>::new();
    let (served, order) = mpsc::channel();
    let served = &served;
    thread::scope(|scope| {
        lock.with_node(&mut ClhNode::new(), || {
            for cpu in 1..=5 {
                spawn_waiter(scope, cpu, move || {
                    visit(lock, &mut ClhNode::new(), cpu, || served.send(cpu).unwrap());
                });
            }
        });
    });
    assert_eq!(order.try_iter().collect::<Vec<_>>(), [1, 2, 3, 4, 5]);
}

#[test]
fn a_panicking_section_hands_over() {
    let _watchdog = watchdog();
    let (lock, mut node) = (ClhSwap::<Host>::new(), ClhNode::new());
    thread::scope(|scope| {
        let section = || {
            spawn_waiter(scope, 1, || lock.with_node(&mut ClhNode::new(), || ()));
            panic!("the section fails");
        };
        assert!(catch_unwind(AssertUnwindSafe(|| lock.with_node(&mut node, section))).is_err());
    });
    assert!(lock.with_node(&mut node, || lock.is_locked()));
    assert!(!lock.is_locked());
}

#[test]
fn a_lock_and_a_caller_keep_one_node_each() {
    type K = Small<0>;
    let _watchdog = watchdog();
    let (lock, mut node) = (ClhSwap::<K>::new(), ClhNode::new());
    (0..10).for_each(|_| lock.with_node(&mut node, || ()));
    assert_eq!(free_nodes::<K>(), 6);
    for way in [1, 3] {
        visit(&lock, &mut node, way, || ());
        assert_eq!(free_nodes::<K>(), 7, "`lock` and `try_lock` leave none in the lock");
        (0..2).for_each(|_| lock.with_node(&mut node, || ()));
    }
    drop((lock, node));
    assert_eq!(free_nodes::<K>(), 8);

    // More locks than nodes.
    let (locks, mut node) = ([const { ClhSwap::<K>::new() }; 20], ClhNode::new());
    for lock in locks.iter().chain(locks.iter().rev()) {
        assert!(lock.with_node(&mut node, || lock.is_locked() && lock.try_lock().is_none()));
        assert!(!lock.is_locked());
    }
    drop((locks, node));
    assert_eq!(free_nodes::<K>(), 8);
}
