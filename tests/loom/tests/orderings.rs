//! Models for orderings that protect a queue's own words rather than the user's data.

extern crate localspin_loom as localspin;

mod common;

use common::{Data, threads};
use localspin::raw::{Clh, ClhNcc, ClhSwap, Hemlock, K42, Mcs, McsSwap, QSpin};
use localspin_model::{AtomicU8, Model, forbid_racing_stores};
use lock_api::{Mutex, RawMutex};
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

const MODEL: Model = Model::preemptions(2);

/// A waiter resets a word in its node and then publishes the node. Unless that orders the reset
/// before a neighbour's signal, the reset may land last and the waiter never wakes.
///
/// Thread `i` takes the lock `turns[i]` times.
fn resets_land_first<L: RawMutex + Send + Sync + 'static>(turns: &'static [usize]) {
    MODEL.check(move || {
        forbid_racing_stores();
        let lock = Mutex::<L, _>::new(Data::default());
        let lock = threads(turns.len(), lock, move |lock, thread| {
            for _ in 0..turns[thread] {
                let data = lock.lock();
                data.bump();
                // The point inside the section at which loom can switch threads.
                assert!(lock.is_locked());
            }
        });
        assert_eq!(lock.lock().get(), turns.iter().sum());
    });
}

#[test]
fn mcs() {
    resets_land_first::<Mcs>(&[2, 2]);
}

#[test]
fn mcs_swap() {
    resets_land_first::<McsSwap>(&[2, 2]);
}

#[test]
fn k42() {
    resets_land_first::<K42>(&[2, 2]);
}

#[test]
fn clh() {
    resets_land_first::<Clh>(&[2, 2]);
}

#[test]
fn clh_swap() {
    resets_land_first::<ClhSwap>(&[2, 2]);
}

#[test]
fn hemlock() {
    resets_land_first::<Hemlock>(&[2, 2]);
}

#[test]
fn clh_ncc() {
    resets_land_first::<ClhNcc>(&[2, 2]);
}

#[test]
fn qspin() {
    resets_land_first::<QSpin>(&[2, 2]);
}

/// One thread resets a word and says so; the other then signals it.
fn reset_then_signal(publish: Ordering, observe: Ordering) {
    MODEL.check(move || {
        forbid_racing_stores();
        threads(2, (AtomicU8::new(0), AtomicU8::new(0)), move |(word, published), thread| {
            if thread == 0 {
                word.store(1, Relaxed);
                published.store(1, publish);
            } else if published.load(observe) == 1 {
                word.store(2, Relaxed);
            }
        });
    });
}

#[test]
fn ordered_stores_are_allowed() {
    reset_then_signal(Release, Acquire);
}

#[test]
#[should_panic = "Concurrent write accesses"]
fn racing_stores_are_caught() {
    reset_then_signal(Relaxed, Acquire);
}
