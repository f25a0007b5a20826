//! What the families' unit tests share.

use crate::RelaxStrategy;
use core::panic::AssertUnwindSafe;
use lock_api::{Mutex, RawMutex};
use std::panic::catch_unwind;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::{any::type_name, thread, time::Duration};

pub(super) struct Polite;

impl RelaxStrategy for Polite {
    fn relax() {
        thread::yield_now();
    }
}

/// `near_wrap(n)` gives a lock whose counters wrap after `n` acquisitions.
pub(super) fn survives_wrap<L: RawMutex + Sync + 'static>(near_wrap: fn(u8) -> L) {
    let (done, finished) = channel();
    thread::spawn(move || {
        let lock = Mutex::from_raw(near_wrap(4), 0);
        for turn in 0..8 {
            let guard = if turn % 2 == 0 { lock.lock() } else { lock.try_lock().unwrap() };
            assert!(lock.try_lock().is_none() && lock.is_locked());
            drop(guard);
            assert!(!lock.is_locked());
        }

        let lock = Mutex::from_raw(near_wrap(100), 0);
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    for _ in 0..50 {
                        let mut count = lock.try_lock().unwrap_or_else(|| lock.lock());
                        let before = *count;
                        thread::yield_now();
                        *count = before + 1;
                    }
                });
            }
        });
        done.send(lock.into_inner()).unwrap();
    });
    match finished.recv_timeout(Duration::from_secs(120)) {
        Err(RecvTimeoutError::Timeout) => panic!("{} hung", type_name::<L>()),
        count => assert_eq!(count, Ok(200), "{}", type_name::<L>()),
    }
}

/// Expects `attempt` to panic because a count is full.
pub(super) fn too_many<T>(attempt: impl FnOnce() -> T) {
    let panic = catch_unwind(AssertUnwindSafe(attempt)).err().expect("a panic");
    assert!(panic.downcast_ref::<&str>().unwrap().contains("too many"));
}
