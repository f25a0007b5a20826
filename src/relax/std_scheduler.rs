//! The hooks for the standard library's threads, with tokens that are ours alone.
//!
//! `unpark` is given only a [`Thread`], so it counts the call in the row of a table that the thread's
//! number picks. A thread's token is set if that count has changed since it last parked. Threads that
//! share a row end one another's parks, which a `park` allows. The table is static, since the
//! allocator may be behind the very lock that is being waited for.

use super::{Park, Scheduler};
use crate::config::SMALL_TABLES;
use core::cell::Cell;
use core::hash::{Hash, Hasher};
use core::time::Duration;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};

/// The standard library's threads, with [timeouts](Park::PARK_TIMEOUT) on its clock.
///
/// It leaves the token of [`std::thread::park`] alone: a sleeper neither uses it up nor sets it.
/// Waking a sleeper takes a mutex of the standard library, so is not for signal handlers.
///
/// Its table takes 512 KiB of zeroed memory on 64-bit Linux, and has 16,384 rows, or 32 on a
/// microcontroller. Threads whose numbers pick the same row wake one another for nothing.
///
/// Do not use it inside a global allocator. On macOS the standard library's mutex itself allocates, and
/// on Linux a named thread that has to sleep as it frees its name aborts the program.
///
/// ```
/// use localspin::relax::{SpinThenBlock, StdScheduler};
/// use localspin::{mutex::GenericMutex, raw::Hybrid};
///
/// let lock = GenericMutex::<Hybrid<SpinThenBlock<StdScheduler>>, _>::new(1);
/// assert_eq!(*lock.lock(), 1);
/// ```
#[derive(Debug)]
pub struct StdScheduler;

impl Scheduler for StdScheduler {
    #[inline]
    fn yield_now() {
        thread::yield_now();
    }
}

impl Park for StdScheduler {
    type Thread = Thread;

    const PARK_TIMEOUT: Option<fn(Duration)> = Some(|timeout| park(Some(timeout)));

    fn current() -> Thread {
        thread::current()
    }

    fn park() {
        park(None);
    }

    fn unpark(thread: Thread) {
        let (mut state, changed) = row(&thread);
        state.unparks += 1;
        if core::mem::take(&mut state.has_sleepers) {
            drop(state);
            changed.notify_all();
        }
    }
}

struct State {
    unparks: u64,
    has_sleepers: bool,
}

const ROWS: usize = if SMALL_TABLES { 32 } else { 1 << 14 };

fn row(thread: &Thread) -> (MutexGuard<'static, State>, &'static Condvar) {
    static TABLE: [(Mutex<State>, Condvar); ROWS] =
        [const { (Mutex::new(State { unparks: 0, has_sleepers: false }), Condvar::new()) }; _];
    let (state, changed) = &TABLE[number(thread) % ROWS];
    (state.lock().unwrap_or_else(PoisonError::into_inner), changed)
}

fn park(timeout: Option<Duration>) {
    std::thread_local!(static SEEN: Cell<u64> = const { Cell::new(0) });
    let (mut state, changed) = row(&thread::current());
    if state.unparks == SEEN.get() {
        state.has_sleepers = true;
        state = match timeout {
            Some(time) => {
                changed.wait_timeout(state, time).unwrap_or_else(PoisonError::into_inner).0
            }
            None => changed.wait(state).unwrap_or_else(PoisonError::into_inner),
        };
    }
    SEEN.set(state.unparks);
}

/// The number in a thread's id. Hashing is the only stable way to get at it.
fn number(thread: &Thread) -> usize {
    struct Number(u64);

    impl Hasher for Number {
        fn write(&mut self, bytes: &[u8]) {
            self.0 = bytes.iter().fold(self.0, |sum, &byte| sum.rotate_left(8) ^ u64::from(byte));
        }

        fn write_u64(&mut self, number: u64) {
            self.0 ^= number;
        }

        fn finish(&self) -> u64 {
            self.0
        }
    }

    let mut number = Number(0);
    thread.id().hash(&mut number);
    number.finish() as usize
}
