//! The trials of Concurrency Kit's locks and barriers, whose loops are in ck/.

use crate::episodes::Episodes;
use crate::trial::{Job, MAX_THREADS, Outcome, Trial};

/// `struct lock` in ck/loops.h.
#[repr(C)]
pub struct CkLock {
    size: usize,
    init: unsafe extern "C" fn(Shared),
    run: unsafe extern "C" fn(Shared, thread: usize, &mut Job) -> u64,
    count: unsafe extern "C" fn(Shared) -> u64,
}

/// `struct barrier` in ck/barriers.c.
#[repr(C)]
pub struct CkBarrier {
    size: usize,
    init: unsafe extern "C" fn(Shared, threads: u32),
    wait: unsafe extern "C" fn(Shared, thread: usize, episodes: u32),
}

/// Points at either file's `struct shared`.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Shared(*mut u8);

// SAFETY: only the C side follows the pointer, under the lock or through atomics.
unsafe impl Sync for Shared {}

#[allow(improper_ctypes, reason = "C passes `Job::waits` on without looking inside")]
unsafe extern "C" {
    pub safe static bench_fas: CkLock;
    pub safe static bench_fas_backoff: CkLock;
    pub safe static bench_ticket: CkLock;
    pub safe static bench_mcs: CkLock;
    pub safe static bench_clh: CkLock;

    pub safe static bench_central: CkBarrier;
    pub safe static bench_combining: CkBarrier;
    pub safe static bench_dissemination: CkBarrier;
    pub safe static bench_tournament: CkBarrier;
    pub safe static bench_tree: CkBarrier;
}

impl CkLock {
    pub fn trial(&self, trial: &Trial) -> Outcome {
        assert!(trial.threads <= MAX_THREADS);
        trial.with_memory(self.size, |memory| {
            let shared = Shared(memory);
            // SAFETY: the memory has the size asked for, each thread has its own number below the
            // tables' capacity, and the count is read once all have finished.
            unsafe {
                (self.init)(shared);
                let outcome = trial.race(&|thread, mut job| (self.run)(shared, thread, &mut job));
                trial.check_count((self.count)(shared), &outcome);
                outcome
            }
        })
    }
}

impl CkBarrier {
    pub fn trial(&self, trial: &Trial) -> Outcome {
        assert!(trial.threads <= MAX_THREADS);
        trial.with_memory(self.size, |memory| {
            let shared = Shared(memory);
            // SAFETY: the memory has the size asked for, and each thread has its own number below
            // the tables' capacity.
            unsafe {
                (self.init)(shared, trial.threads as u32);
                Episodes::race(trial, &|episodes, thread, job| {
                    episodes.run(thread, job, &mut |count| (self.wait)(shared, thread, count))
                })
            }
        })
    }
}
