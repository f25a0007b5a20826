//! Counters that take too long to fill are started at their limit.

use super::{Patience, SPILL, Sharded};
use crate::kernel::Kernel;
use crate::raw::testing::{Polite, too_many};
use crate::rwlock::GenericRwLock;
use core::cell::Cell;
use core::mem::forget;
use lock_api::{RawRwLock, RawRwLockUpgrade};

std::thread_local!(static CPU: Cell<usize> = const { Cell::new(0) });

struct Numbered;

// SAFETY: its answers are used only as hints.
unsafe impl Kernel for Numbered {
    const POLL: Option<fn()> = Some(<Polite as crate::RelaxStrategy>::relax);

    fn cpu() -> usize {
        CPU.get()
    }
}

type Lock = Sharded<3, Numbered>;

/// A free lock, after as many readers as fit have entered on CPU 0 and left on CPU 2.
fn drifted() -> Lock {
    let lock = Lock::new();
    lock.shards[0].counter.add(Lock::FULL);
    lock.shards[2].counter.subtract(Lock::FULL);
    lock
}

/// Nothing here waits.
#[test]
fn readers_may_go_on_leaving_elsewhere_for_ever() {
    let lock = drifted();
    for _ in 0..10 * SPILL {
        CPU.set(0);
        let reading = lock.count_in(Patience::None).unwrap();
        assert!(lock.try_lock_exclusive().is_none());
        assert!(!lock.shards[0].counter.peek().reaches(Lock::FULL + 1));
        CPU.set(2);
        // SAFETY: it is this lock's guard.
        unsafe { lock.unlock_shared(reading) };
        assert!(!lock.is_locked());
    }
}

/// Nothing here waits.
#[test]
fn a_refused_reader_moves_no_count() {
    for sweeps in [false, true] {
        let lock = drifted();
        let writing =
            if sweeps { lock.lock_exclusive() } else { lock.try_lock_exclusive().unwrap() };
        assert!(lock.try_lock_shared().is_none());
        // SAFETY: it is this lock's guard.
        unsafe { lock.unlock_exclusive(writing) };
        assert!(!lock.is_locked() && lock.shards[0].counter.peek().reaches(Lock::FULL));
    }
}

#[test]
fn moving_counts_keeps_a_writer_waiting() {
    let (done, finished) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let lock = GenericRwLock::<_, _>::from_raw(drifted(), 0);
        std::thread::scope(|scope| {
            scope.spawn(|| (0..500).for_each(|_| *lock.write() += 1));
            for _ in 0..5000 {
                CPU.set(0);
                let reading = lock.raw().count_in(Patience::Endless).unwrap();
                assert_eq!(lock.writer_count(), 0);
                CPU.set(2);
                // SAFETY: it is this lock's guard.
                unsafe { lock.raw().unlock_shared(reading) };
            }
        });
        done.send(lock.try_write().map(|count| *count)).unwrap();
    });
    assert_eq!(finished.recv_timeout(core::time::Duration::from_secs(120)), Ok(Some(500)));
}

/// Nothing here waits.
#[test]
fn leaked_readers_panic_once_every_counter_is_full() {
    let lock = Lock::new();
    lock.shards.iter().for_each(|shard| _ = shard.counter.add(Lock::FULL - 1));
    let lock = GenericRwLock::<_, _>::from_raw(lock, ());
    // This CPU's slot, and the last place in each counter.
    (0..4).for_each(|_| forget(lock.read()));
    too_many(|| lock.read());
    too_many(|| lock.try_read());
    too_many(|| lock.upgradeable_read().downgrade());
    assert!(lock.raw().try_lock_upgradable().is_some(), "the refused downgrade released its claim");
    assert!(lock.raw().shards.iter().all(|shard| !shard.counter.peek().reaches(Lock::FULL + 1)));
}
