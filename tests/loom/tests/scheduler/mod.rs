//! The scheduler of the models that sleep.

#![allow(dead_code, reason = "each test binary uses a part")]

use crate::common::Data;
use localspin::relax::{Park, Scheduler};
use localspin::timed::Clock;
use localspin_model::{AtomicU8, spin, thread_hint};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

/// Parks for as long as it may, so a lost wake-up is a deadlock.
pub struct Tokens;

static TOKENS: [AtomicU8; 3] = [const { AtomicU8::new(0) }; 3];

/// Written when its node parks and when that ends, and read by the waker, so that loom checks the
/// order of all three.
pub struct Thread {
    index: usize,
    node: Option<Arc<Data>>,
}

impl Clone for Thread {
    fn clone(&self) -> Self {
        assert_eq!(self.node.as_ref().unwrap().get(), 1);
        Self { index: self.index, node: None }
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        if let Some(node) = self.node.as_ref().filter(|_| !std::thread::panicking()) {
            node.bump();
        }
    }
}

impl Scheduler for Tokens {
    fn yield_now() {}
}

impl Park for Tokens {
    type Thread = Thread;

    fn current() -> Thread {
        let node = Arc::<Data>::default();
        node.bump();
        Thread { index: thread_hint(), node: Some(node) }
    }

    fn park() {
        let token = &TOKENS[thread_hint()];
        while token.compare_exchange(1, 0, Acquire, Relaxed).is_err() {
            spin(1);
        }
    }

    fn unpark(thread: Thread) {
        TOKENS[thread.index].swap(1, Release);
    }
}

/// Unparks a thread by its number, as `kill` does.
pub fn unpark(index: usize) {
    Tokens::unpark(Thread { index, node: None });
}

/// [`Tokens`], with timed parks that end at once, and a clock that ticks whenever it is read.
pub struct Hasty;

/// Long enough to park once.
pub const TIMEOUT: Duration = Duration::from_secs(2);

impl Scheduler for Hasty {
    fn yield_now() {}
}

impl Park for Hasty {
    type Thread = Thread;

    const PARK_TIMEOUT: Option<fn(Duration)> = Some(|_| ());

    fn current() -> Thread {
        Tokens::current()
    }

    fn park() {
        Tokens::park();
    }

    fn unpark(thread: Thread) {
        Tokens::unpark(thread);
    }
}

impl Clock for Hasty {
    type Instant = u32;

    fn now() -> u32 {
        loom::thread_local!(static NOW: Cell<u32> = Cell::new(0));
        NOW.with(|now| now.replace(now.get() + 1))
    }

    fn ticks_per_second() -> u64 {
        1
    }
}

/// Fails unless `model` finds a deadlock. That aborts, so it runs in a process of its own.
pub fn deadlocks(model: impl FnOnce()) {
    const CHILD: &str = "LOCALSPIN_TEST_CHILD";
    if std::env::var_os(CHILD).is_some() {
        return model();
    }
    let name = std::thread::current().name().unwrap().to_owned();
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    child.args(["--exact", &name, "--nocapture"]).env(CHILD, "1").env("RUST_BACKTRACE", "0");
    let output = child.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && message.contains("deadlock"), "{message}");
}
