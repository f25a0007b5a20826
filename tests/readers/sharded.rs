use crate::common::{Eager, Host, breathe, watchdog};
use crate::queue;
use localspin::RelaxStrategy;
use localspin::kernel::Kernel;
use localspin::raw::Sharded;
use localspin::rwlock::{GenericReadGuard, GenericWriteGuard, ShardedRwLock};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use static_assertions::{assert_impl_all, const_assert_eq};
use std::cell::Cell;
use std::panic::RefUnwindSafe;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, mpsc};
use std::thread;

assert_impl_all!(Sharded<4>: Send, Sync, Default, RefUnwindSafe);
assert_impl_all!(GenericReadGuard<'static, Sharded<4>, u8>: Send, Sync);
assert_impl_all!(GenericWriteGuard<'static, Sharded<4>, u8>: Send, Sync);
const_assert_eq!(size_of::<Sharded<4>>(), 6 * align_of::<Sharded<4>>());

/// Gives another number, most of them far too large, each time that it is asked.
struct Wandering;

// SAFETY: its answers are used only as hints.
unsafe impl Kernel for Wandering {
    const POLL: Option<fn()> = Some(Eager::relax);

    fn cpu() -> usize {
        thread_local!(static LAST: Cell<usize> = const { Cell::new(1) });
        LAST.set(LAST.get().wrapping_mul(0x2545_f491).wrapping_add(12_345).rotate_left(7));
        LAST.get()
    }
}

/// Four threads share a count that a writer makes odd while it is inside.
fn excludes(read: impl Fn(&dyn Fn(&AtomicU32)) + Sync, write: impl Fn(&dyn Fn(&AtomicU32)) + Sync) {
    let _watchdog = watchdog();
    let work = || {
        for round in 0..2000 {
            let dawdle = || (round % 61 == 0).then(breathe);
            if round % 5 == 0 {
                write(&|count| {
                    let seen = count.load(Relaxed);
                    count.store(seen + 1, Relaxed);
                    dawdle();
                    count.store(seen + 2, Relaxed);
                });
            } else {
                read(&|count| {
                    let seen = count.load(Relaxed);
                    dawdle();
                    assert!(seen.is_multiple_of(2) && count.load(Relaxed) == seen, "met a writer");
                });
            }
        }
    };
    thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(work)));
    read(&|count| assert_eq!(count.load(Relaxed), 4 * 400 * 2));
}

#[test]
fn excludes_with_wrong_cpu_numbers() {
    let lock = ShardedRwLock::<_, 3, Wandering>::default();
    excludes(|f| f(&lock.read()), |f| f(&lock.try_write().unwrap_or_else(|| lock.write())));
    assert!(lock.try_write().is_some());
}

#[test]
fn excludes_with_more_cpus_than_shards() {
    let lock = ShardedRwLock::<_, 1, Eager>::default();
    excludes(|f| f(&lock.try_read().unwrap_or_else(|| lock.read())), |f| f(&lock.write()));
}

#[test]
fn excludes_under_lock_api_0_5() {
    let lock = lock_api::RwLock::<Sharded<3, Wandering>, _>::default();
    excludes(|f| f(&lock.read()), |f| f(&lock.write()));
}

#[cfg(feature = "lock_api")]
#[test]
fn excludes_under_lock_api_0_4() {
    use lock_api_04::{RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard};

    let lock = lock_api_04::RwLock::<ShardedRwLock<(), 3, Wandering>, _>::default();
    excludes(|f| f(&lock.try_read().unwrap_or_else(|| lock.read())), |f| f(&lock.write()));

    let writing = RwLockUpgradableReadGuard::upgrade(lock.upgradable_read());
    let mut reading = RwLockWriteGuard::downgrade(writing);
    RwLockReadGuard::bump(&mut reading);
    assert!(lock.try_write().is_none());
    thread::scope(|scope| _ = scope.spawn(move || drop(reading)));
    assert!(lock.try_write().is_some());
}

#[test]
fn readers_and_writers_take_turns() {
    let _watchdog = watchdog();
    let lock = ShardedRwLock::<_, 4, Host>::new(Mutex::new(Vec::new()));
    let write = |name| lock.write().lock().unwrap().push(name);
    let read = || lock.read().lock().unwrap().push("reader");
    thread::scope(|scope| {
        let _reading = lock.read();
        queue(scope, 1, || write("first writer"));
        for cpu in 0..4 {
            Host::set_cpu(cpu);
            assert!(lock.try_read().is_none(), "a waiting writer keeps new readers out");
        }
        assert_eq!(lock.writer_count(), 0);
        queue(scope, 2, || write("second writer"));
        queue(scope, 0, read);
        queue(scope, 3, || write("third writer"));
        queue(scope, 3, read);
    });
    let order = lock.into_inner().into_inner().unwrap();
    assert_eq!(order, ["first writer", "reader", "reader", "second writer", "third writer"]);
}

#[test]
fn a_writer_waits_for_guards_that_were_sent_to_another_cpu() {
    let _watchdog = watchdog();
    let lock = ShardedRwLock::<_, 4, Host>::new(0);
    let (send, guards) = mpsc::channel();
    // The first has the slot, and the others are counted.
    (0..3).for_each(|_| send.send(lock.read()).unwrap());
    drop(send);
    thread::scope(|scope| {
        queue(scope, 1, || *lock.write() += 1);
        scope.spawn(|| {
            for (cpu, guard) in (1..).zip(guards) {
                Host::set_cpu(cpu);
                breathe();
                assert_eq!(*guard, 0);
            }
        });
    });
    assert_eq!(*lock.try_write().unwrap(), 1);
}

#[test]
fn a_guard_is_released_even_if_asking_for_the_cpu_panics() {
    thread_local!(static BROKEN: Cell<bool> = const { Cell::new(false) });
    struct Fragile;

    // SAFETY: its answers are used only as hints.
    unsafe impl Kernel for Fragile {
        fn cpu() -> usize {
            assert!(!BROKEN.replace(false), "no CPU number");
            1
        }
    }

    let _watchdog = watchdog();
    let lock = ShardedRwLock::<_, 2, Fragile>::new(());
    let (in_slot, counted) = (lock.read(), lock.read());
    drop(in_slot);
    BROKEN.set(true);
    assert!(crate::panics(|| drop(counted)));

    let writing = lock.try_write().unwrap();
    BROKEN.set(true);
    assert!(crate::panics(|| writing.downgrade()));
    assert!(lock.try_write().is_some());
}

#[test]
fn a_lock_with_forgotten_guards_can_be_moved() {
    let _watchdog = watchdog();
    let lock = ShardedRwLock::<_, 2>::new(7);
    std::mem::forget((lock.read(), lock.read(), lock.upgradeable_read()));
    let moved = Box::new(lock);
    assert!(moved.try_write().is_none() && moved.try_upgradeable_read().is_none());
    assert_eq!(*moved.read(), 7);
}

#[test]
fn a_forgotten_writer_can_be_forced_out() {
    let lock = ShardedRwLock::<_, 2>::new(());
    let takes: [&dyn Fn(); 3] =
        [&|| (), &|| std::mem::forget(lock.write()), &|| std::mem::forget(lock.try_write())];
    for take in takes {
        take();
        // SAFETY: the lock is free, or its guard is gone.
        unsafe { lock.force_write_unlock() };
        assert!(lock.try_read().is_some() && lock.try_write().is_some());
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// Each step runs on any CPU, and each attempt must succeed exactly when the guards allow it.
    #[test]
    fn attempts_agree_with_the_guards_held(steps in prop::collection::vec((0..9, 0..5_usize), 0..80)) {
        let _watchdog = watchdog();
        let lock = ShardedRwLock::<_, 3, Host>::new(());
        let (mut readers, mut upgradable, mut writer) = (Vec::new(), None, None);
        for (step, cpu) in steps {
            Host::set_cpu(cpu);
            let unclaimed = writer.is_none() && upgradable.is_none();
            let free = unclaimed && readers.is_empty();
            prop_assert_eq!(lock_api::RawRwLock::is_locked(lock.raw()), !free);
            prop_assert_eq!(lock.writer_count(), usize::from(writer.is_some()));
            match step {
                0 => {
                    let guard = lock.try_read();
                    prop_assert_eq!(guard.is_some(), writer.is_none());
                    readers.extend(guard);
                }
                1 => {
                    let guard = lock.try_write();
                    prop_assert_eq!(guard.is_some(), free);
                    writer = writer.or(guard);
                }
                2 => {
                    let guard = lock.try_upgradeable_read();
                    prop_assert_eq!(guard.is_some(), unclaimed);
                    upgradable = upgradable.or(guard);
                }
                3 if free => writer = Some(lock.write()),
                4 => if let Some(guard) = upgradable.take() {
                    let result = guard.try_upgrade();
                    prop_assert_eq!(result.is_ok(), readers.is_empty());
                    match result {
                        Ok(guard) => writer = Some(guard),
                        Err(guard) => upgradable = Some(guard),
                    }
                },
                5 => readers.extend(writer.take().map(GenericWriteGuard::downgrade)),
                6 => (upgradable, writer) = (None, None),
                _ if !readers.is_empty() => drop(readers.swap_remove(cpu % readers.len())),
                _ => {}
            }
        }
    }
}
