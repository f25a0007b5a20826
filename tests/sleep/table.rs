//! The table in which `SpinThenBlock`'s waiters sleep.

use crate::common::watchdog;
use crate::tasks::{Hook, Tasks, asleep, shared, stopped_at};
use localspin::kernel::{CpuTable, Kernel, Tables};
use localspin::mutex::GenericMutex;
use localspin::raw::Ttas;
use localspin::relax::{SpinThenBlock, Wait};
use std::time::Duration;

static TABLES: [CpuTable; 4] = [const { CpuTable::new() }; 4];

/// Has table `N` for its one CPU, so all of its words have the same home.
struct Os<const N: usize>;

// SAFETY: it masks nothing, and its table is always the same.
unsafe impl<const N: usize> Kernel for Os<N> {
    const TABLES: Option<Tables> = Some(Tables::per_cpu::<1>(|_| &TABLES[N]));

    fn cpu() -> usize {
        0
    }
}

type Lock<W> = GenericMutex<Ttas<SpinThenBlock<Tasks, W>>, ()>;

fn lock<W: Wait + 'static>() -> &'static Lock<W> {
    shared(Lock::new(()))
}

#[test]
fn a_stopped_waker_keeps_no_other_locks_sleeper_asleep() {
    let _watchdog = watchdog();
    for hook in [Hook::Clone, Hook::Unpark] {
        let locks = [(); 3].map(|()| lock::<Os<0>>());
        let [before, held, after] = locks.map(|lock| lock.lock());
        let [first, second, third] = locks.map(|lock| asleep(|| drop(lock.lock())));
        let waker = stopped_at(hook, || drop(held));
        assert!(first.task.is_asleep() && third.task.is_asleep());
        drop((before, after));
        first.join();
        third.join();
        drop(waker);
        second.join();
    }
}

#[test]
fn a_full_table_loses_nobody_and_is_as_new_afterwards() {
    let _watchdog = watchdog();
    let locks = [(); 8].map(|()| lock::<Os<1>>());
    let guards = locks.map(|lock| lock.lock());
    let sleepers = locks.map(|lock| [(); 2].map(|()| asleep(|| drop(lock.lock()))));
    for (guard, pair) in guards.into_iter().zip(sleepers).rev() {
        drop(guard);
        pair.into_iter().for_each(|sleeper| sleeper.join());
    }

    let guards = [5, 6, 7].map(|index| locks[index].lock());
    let mut sleepers = Vec::from([5, 6, 7].map(|index| asleep(move || drop(locks[index].lock()))));
    for guard in guards {
        drop(guard);
        sleepers.remove(0).join();
        assert!(sleepers.iter().all(|sleeper| sleeper.task.state().parks == [None]));
    }
}

/// Releases the lock as another image with a table of its own would.
fn unlock_elsewhere(lock: &Lock<localspin::Spin>) {
    // SAFETY: the strategy has no size and no part in the layout, and the guard was forgotten.
    unsafe { (*std::ptr::from_ref(lock).cast::<Lock<Os<2>>>()).force_unlock() }
}

#[test]
fn a_sleeper_in_the_default_table_notices_a_release_from_another_image() {
    let _watchdog = watchdog();
    let lock = lock::<localspin::Spin>();
    std::mem::forget(lock.lock());
    let sleeper = asleep(|| drop(lock.lock()));
    for _ in 0..7 {
        sleeper.task.expire();
        sleeper.until_asleep();
    }
    let expected =
        [16, 32, 64, 128, 256, 512, 1024, 1024].map(|ms| Some(Duration::from_millis(ms)));
    assert_eq!(sleeper.task.state().parks, expected);
    unlock_elsewhere(lock);
    assert!(sleeper.task.is_asleep());
    sleeper.time_out();
}
