//! Scripts for the threads that share a reader-writer lock.

#![allow(dead_code, reason = "each test binary uses a part")]

use crate::common::{Data, threads};
use Step::*;
use localspin::rwlock::GenericRwLock;
use localspin_model::{Model, set_thread_hint, thread_hint};
use lock_api::RawRwLockUpgradeDowngrade;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub trait Subject: RawRwLockUpgradeDowngrade + Send + Sync + 'static {}
impl<L: RawRwLockUpgradeDowngrade + Send + Sync + 'static> Subject for L {}

#[derive(Clone, Copy)]
pub enum Step {
    Read,
    Write,
    TryRead,
    TryWrite,
    /// Reads as the upgradable reader, then as a plain one.
    Look,
    Upgrade,
    TryUpgrade,
    /// Writes, then reads.
    Downgrade,
    /// Writes, steps down to upgradable, and writes again.
    WriteTwice,
    /// Reads, and unlocks on the next CPU.
    ReadAndMove,
    /// As `Look`, and unlocks on the next CPU.
    LookAndMove,
}

/// Runs one script on each thread. loom checks that each write is ordered with every access.
pub fn check<L: Subject>(model: Model, scripts: &'static [&[Step]]) {
    model.check(move || {
        // The standard library's atomic is invisible to loom.
        let shared = (GenericRwLock::<L, _>::new(Data::default()), AtomicUsize::new(0));
        let shared = threads(scripts.len(), shared, move |(lock, writes), thread| {
            let read = |data: &Data| assert_eq!(data.get(), writes.load(Relaxed));
            let read_and_move = |data: &Data| {
                read(data);
                set_thread_hint(thread_hint() + 1);
            };
            let write = |data: &Data| {
                data.bump();
                writes.fetch_add(1, Relaxed);
            };
            for step in scripts[thread] {
                match step {
                    Read => read(&lock.read()),
                    Write => write(&lock.write()),
                    TryRead => _ = lock.try_read().map(|data| read(&data)),
                    TryWrite => _ = lock.try_write().map(|data| write(&data)),
                    Look => {
                        let data = lock.upgradeable_read();
                        read(&data);
                        read(&data.downgrade());
                    }
                    Upgrade => write(&lock.upgradeable_read().upgrade()),
                    TryUpgrade => match lock.try_upgradeable_read().map(|d| d.try_upgrade()) {
                        Some(Ok(data)) => write(&data),
                        Some(Err(data)) => read(&data),
                        None => {}
                    },
                    Downgrade => {
                        let data = lock.write();
                        write(&data);
                        read(&data.downgrade());
                    }
                    ReadAndMove => read_and_move(&lock.read()),
                    LookAndMove => read_and_move(&lock.upgradeable_read().downgrade()),
                    WriteTwice => {
                        let data = lock.write();
                        write(&data);
                        write(&data.downgrade_to_upgradeable().upgrade());
                    }
                }
            }
        });
        let (lock, writes) = &*shared;
        assert!(!lock.raw().is_locked());
        assert_eq!(lock.try_write().expect("the lock is free").get(), writes.load(Relaxed));
    });
}
