//! One suite over the raw reader-writer locks, then what each promises alone.

#[path = "../readers/unseen.rs"]
mod unseen;

use crate::common::{Eager, Host, breathe, wait_for, watchdog};
use crate::panic_message;
use localspin::raw::ReadersFirst;
use localspin::relax::{Park, Scheduler, SpinThenBlock};
use localspin::rwlock::{GenericRwLock, PhaseFairRwLock};
use lock_api::{RawRwLockUpgradeDowngrade, RwLockUpgradableReadGuard};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Mutex, mpsc};
use std::thread::{self, Scope};

trait Lock: RawRwLockUpgradeDowngrade + Send + Sync {}
impl<L: RawRwLockUpgradeDowngrade + Send + Sync> Lock for L {}

/// A lost wake-up leaves a thread parked until the watchdog fires.
struct Threads;

impl Scheduler for Threads {
    fn yield_now() {
        thread::yield_now();
    }
}

impl Park for Threads {
    type Thread = thread::Thread;

    fn current() -> Self::Thread {
        thread::current()
    }

    fn park() {
        thread::park();
    }

    fn unpark(thread: Self::Thread) {
        thread.unpark();
    }
}

/// Four threads take every path between the modes. A writer makes the count odd while it is inside.
fn excludes<L: Lock>(rounds: u32) {
    let _watchdog = watchdog();
    let lock = GenericRwLock::<L, _>::new(AtomicU32::new(0));
    let work = |thread: u32| {
        let mut writes = 0;
        for round in 0..rounds {
            let dawdle = || (round % 61 == 0).then(breathe);
            let read = |count: &AtomicU32| {
                let seen = count.load(Relaxed);
                dawdle();
                assert!(seen.is_multiple_of(2) && count.load(Relaxed) == seen, "met a writer");
                seen
            };
            let mut write = |count: &AtomicU32| {
                let seen = read(count);
                count.store(seen + 1, Relaxed);
                dawdle();
                count.store(seen + 2, Relaxed);
                writes += 2;
                seen + 2
            };
            match (round + thread) % 8 {
                0 => _ = write(&lock.write()),
                1 => _ = lock.try_write().map(|guard| write(&guard)),
                2 => _ = lock.try_read().map(|guard| read(&guard)),
                3 => {
                    let looking = lock.upgradeable_read();
                    let seen = read(&looking);
                    let writing = looking.upgrade();
                    assert_eq!(write(&writing), seen + 2);
                    assert_eq!(read(&writing.downgrade()), seen + 2);
                }
                4 => {
                    let writing = lock.write();
                    let left = write(&writing);
                    assert_eq!(read(&writing.downgrade_to_upgradeable().downgrade()), left);
                }
                5 => match lock.try_upgradeable_read().map(|guard| guard.try_upgrade()) {
                    Some(Ok(writing)) => _ = write(&writing),
                    Some(Err(looking)) => _ = read(&looking),
                    None => {}
                },
                _ => _ = read(&lock.read()),
            }
        }
        writes
    };
    let writes: u32 = thread::scope(|scope| {
        let threads = [0, 1, 2, 3].map(|thread| scope.spawn(move || work(thread)));
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert_eq!(lock.try_write().expect("the counts are back at zero").load(Relaxed), writes);
}

fn failed_attempts_leave_no_trace<L: Lock>() {
    let _watchdog = watchdog();
    let lock = lock_api::RwLock::<L, _>::new(());
    let writing = lock.write();
    assert!(lock.try_read().is_none() && lock.try_write().is_none());
    assert!(lock.try_upgradable_read().is_none() && lock.is_locked_exclusive());
    drop(writing);
    assert!(!lock.is_locked());

    let reading = lock.read();
    let looking = RwLockUpgradableReadGuard::try_upgrade(lock.upgradable_read()).unwrap_err();
    drop(reading);
    assert!(lock.try_write().is_none() && lock.try_upgradable_read().is_none());
    assert!(lock.is_locked() && !lock.is_locked_exclusive());
    drop(RwLockUpgradableReadGuard::try_upgrade(looking).unwrap());
    assert!(!lock.is_locked());
}

macro_rules! suite {
    ($name:ident, $lock:ty) => {
        mod $name {
            use super::*;

            type With<W> = $lock;

            #[test]
            fn excludes_when_spinning() {
                excludes::<With<Eager>>(3000);
            }

            #[test]
            fn excludes_when_blocking() {
                excludes::<With<SpinThenBlock<Threads>>>(3000);
            }

            #[test]
            fn failed_attempts_leave_no_trace() {
                super::failed_attempts_leave_no_trace::<With<Host>>();
            }
        }
    };
}

for_each_rwlock!(suite, W);

#[test]
fn control_a_reader_that_the_writer_misses_is_caught() {
    type Broken = unseen::Unseen<localspin::raw::Sharded<2, Host>>;
    assert!(panic_message(failed_attempts_leave_no_trace::<Broken>).contains("unwrap_err"));
}

/// Starts `waiter`, and returns once it has begun to wait.
fn queue<'scope>(scope: &'scope Scope<'scope, '_>, waiter: impl FnOnce() + Send + 'scope) {
    let (send, polls) = mpsc::channel();
    scope.spawn(move || {
        send.send(Host::polls()).unwrap();
        waiter();
    });
    let polls = polls.recv().unwrap();
    wait_for(|| polls.load(SeqCst) > 0);
}

#[test]
fn phase_fair_alternates_between_readers_and_writers() {
    let _watchdog = watchdog();
    let lock = PhaseFairRwLock::<_, Host>::new(Mutex::new(Vec::new()));
    let write = |name| lock.write().lock().unwrap().push(name);
    let read = || lock.read().lock().unwrap().push("reader");
    thread::scope(|scope| {
        let _reading = lock.read();
        queue(scope, || write("first writer"));
        assert!(lock.try_read().is_none(), "a waiting writer keeps new readers out");
        queue(scope, || write("second writer"));
        queue(scope, read);
        queue(scope, || write("third writer"));
        queue(scope, read);
    });
    let order = lock.into_inner().into_inner().unwrap();
    assert_eq!(order, ["first writer", "reader", "reader", "second writer", "third writer"]);
}

#[test]
fn phase_fair_readers_pass_an_upgradable_reader_until_it_upgrades() {
    let _watchdog = watchdog();
    let lock = PhaseFairRwLock::<_, Host>::new(0);
    thread::scope(|scope| {
        let looking = lock.upgradeable_read();
        let _reading = lock.try_read().unwrap();
        queue(scope, || *looking.upgrade() += 1);
        queue(scope, || assert_eq!(*lock.read(), 1));
    });
}

#[test]
fn a_panic_while_waiting_for_readers_first_leaves_nothing_held() {
    let _watchdog = watchdog();
    let lock = GenericRwLock::<ReadersFirst<Host>, _>::new(());
    let unwinds = |wait: &dyn Fn()| {
        Host::panic_at_next_poll();
        assert_eq!(panic_message(wait), "the hook panics");
    };

    let writing = lock.write();
    unwinds(&|| drop(lock.read()));
    unwinds(&|| drop(lock.upgradeable_read()));
    let reading = writing.downgrade();
    unwinds(&|| drop(lock.write()));
    unwinds(&|| drop(lock.upgradeable_read().upgrade()));
    assert_eq!(lock.reader_count(), 1);
    drop(reading);
    assert!(lock.try_write().is_some());
}
