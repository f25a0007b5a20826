//! A test-and-set that a critical section emulates, against an unlock that stays outside the section.

#[path = "../../../src/sync/plain/mod.rs"]
mod plain;

// What `plain` takes from the facade.
use core::sync::atomic::Ordering;
use localspin_model::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32 as AtomicCount, AtomicUsize};
type Count = u32;

use Ordering::{Acquire, Relaxed, Release};
use localspin_model::Model;
use loom::cell::UnsafeCell;
use loom::sync::Mutex;
use plain::Bit;
use std::sync::Arc;

/// Three threads each try once for a lock, by `take` inside the section. It must end up free.
fn ends_up_free(take: fn(&Bit) -> bool) {
    Model::preemptions(3).check(move || {
        #[allow(clippy::arc_with_non_send_sync, reason = "loom's threads are coroutines")]
        let shared = Arc::new((Bit::new(false), Mutex::new(()), UnsafeCell::new(())));
        let threads = [(); 3].map(|()| {
            let shared = Arc::clone(&shared);
            loom::thread::spawn(move || {
                let (bit, section, data) = &*shared;
                let inside = section.lock().unwrap();
                let taken = take(bit);
                drop(inside);
                if taken {
                    data.with_mut(|_| ());
                    bit.store(false, Release);
                }
            })
        });
        threads.into_iter().for_each(|thread| thread.join().unwrap());
        assert!(!shared.0.load(Relaxed), "the unlock was lost");
    });
}

#[test]
fn storing_only_to_a_clear_bit_loses_no_unlock() {
    ends_up_free(Bit::test_and_set_exclusively);
}

#[test]
#[should_panic = "the unlock was lost"]
fn an_emulated_swap_is_caught() {
    ends_up_free(|bit| {
        let set = bit.load(Acquire);
        bit.store(true, Relaxed);
        !set
    });
}
