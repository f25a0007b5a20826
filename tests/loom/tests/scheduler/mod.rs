//! The scheduler of the models that sleep.

use crate::common::Data;
use localspin::relax::{Park, Scheduler};
use localspin_model::{AtomicU8, spin, thread_hint};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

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
