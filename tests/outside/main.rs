//! What users add to the crate: their own raw locks, layers, kernels, strategies and extension traits.
//!
//! These are programs for the releases, and `ci/api` runs them with and without `diagnostics`. A change
//! that needs one of them edited breaks compatibility.

#[path = "../common/mod.rs"]
mod common;

mod kernels;
mod layers;
mod names;
mod raw_locks;
mod schedulers;
mod strategies;

use localspin::mutex::GenericMutex;
use localspin::rwlock::GenericRwLock;
use lock_api::{RawMutex, RawRwLock};
use std::thread;

const THREADS: u32 = 3;
const TURNS: u32 = 30;

/// Runs `turn` many times, on several threads.
fn contend(turn: impl Fn() + Sync) {
    thread::scope(|scope| {
        (0..THREADS).for_each(|_| _ = scope.spawn(|| (0..TURNS).for_each(|_| turn())));
    });
}

/// An increment that is lost unless the caller is alone.
fn add_slowly(count: &mut u32) {
    let before = std::hint::black_box(*count);
    common::breathe();
    *count = before + 1;
}

/// Makes a mutex over `L` in each way, and contends for it.
fn serves_as_a_mutex<L: RawMutex + Sync>() {
    let _watchdog = common::watchdog();
    let made: [GenericMutex<L, u32>; 4] = [
        const { GenericMutex::new(0) },
        GenericMutex::from_raw(L::INIT, 0),
        GenericMutex::default(),
        0.into(),
    ];
    for count in made {
        contend(|| add_slowly(&mut count.lock()));
        let held = count.try_lock().expect("it is free");
        assert!(count.is_locked() && count.try_lock().is_none());
        assert_eq!(*held, THREADS * TURNS);
    }
}

/// As [`serves_as_a_mutex`].
fn serves_as_a_rwlock<L: RawRwLock + Sync>() {
    let _watchdog = common::watchdog();
    let made: [GenericRwLock<L, u32>; 3] =
        [const { GenericRwLock::new(0) }, GenericRwLock::default(), 0.into()];
    for count in made {
        contend(|| add_slowly(&mut count.write()));
        let reader = count.read();
        assert!(count.try_write().is_none());
        assert_eq!((*reader, *count.try_read().unwrap()), (THREADS * TURNS, THREADS * TURNS));
    }
}
