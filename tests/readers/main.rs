//! `Sharded`, `SeqLock`, recursive reads, and the reader-writer guards. tests/compat/rwlock.rs has the
//! suite that every reader-writer lock passes.

include!("../lists.rs");

#[path = "../common/mod.rs"]
mod common;

mod guards;
mod layers;
mod recursive;
#[cfg(feature = "seqlock")]
mod seqlock;
mod sharded;

use common::{Host, wait_for};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc;
use std::thread::Scope;

/// Starts `waiter` as the CPU `cpu`, and returns once it has begun to wait.
fn queue<'scope>(
    scope: &'scope Scope<'scope, '_>,
    cpu: usize,
    waiter: impl FnOnce() + Send + 'scope,
) {
    let (send, polls) = mpsc::channel();
    scope.spawn(move || {
        Host::set_cpu(cpu);
        send.send(Host::polls()).unwrap();
        waiter();
    });
    let polls = polls.recv().unwrap();
    wait_for(|| polls.load(SeqCst) > 0);
}

fn panics<T>(body: impl FnOnce() -> T) -> bool {
    catch_unwind(AssertUnwindSafe(body)).is_err()
}
