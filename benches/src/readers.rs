//! The reader-writer locks and `SeqLock`: scenarios, contenders and targets.

use crate::ck::CkLock;
use crate::contenders::Entries;
use crate::contenders::Side::{Control, Ours, Peer};
use crate::load::Shape;
use crate::locks::{CONSTANT, lock};
use crate::scenarios::{Scenario, Suite};
use crate::targets::Bound::Time;
use crate::targets::Target;
use localspin::kernel::Kernel;
use localspin::rwlock::{PhaseFairRwLock, ShardedRwLock};
use std::cell::Cell;

pub const SUITE: Suite = Suite { scenarios, targets: TARGETS };

const TARGETS: &[Target] = &[
    ("read", "rwlock", Time(1.03, "spin")),
    ("write", "rwlock", Time(1.03, "spin")),
    ("readers", "rwlock", Time(1.03, "spin")),
    ("mix", "rwlock", Time(1.03, "spin")),
    ("read", "sharded", Time(1.1, "spin")),
    ("readers", "sharded", Time(0.33, "spin")),
    ("readers", "sharded", Time(1.05, "crossbeam")),
    ("readers", "sharded", Time(1.05, "ck_brlock")),
    ("readers", "seqlock", Time(0.1, "spin")),
    ("readers", "seqlock", Time(1.05, "seqlock_crate")),
    ("readers", "seqlock", Time(1.05, "ck_sequence")),
];

/// As many as `crossbeam-utils` has.
const SHARDS: usize = 8;

#[allow(improper_ctypes, reason = "C passes `Job::waits` on without looking inside")]
unsafe extern "C" {
    safe static bench_brlock: CkLock;
    safe static bench_sequence: CkLock;
}

thread_local!(static CPU: Cell<usize> = const { Cell::new(0) });

/// Reads its CPU's number from per-CPU memory, as a kernel does.
struct Numbered;

// SAFETY: its answers are used only as hints.
unsafe impl Kernel for Numbered {
    #[inline]
    fn cpu() -> usize {
        CPU.get()
    }
}

fn scenarios(cores: usize) -> Vec<Scenario> {
    let mut all = vec![
        Scenario::new("read", 1, readers).doing("read lock"),
        Scenario::new("write", 1, writers).doing("write lock"),
        Scenario::new("readers", 2, readers).doing("read lock"),
    ];
    for writes in [1, 10, 50] {
        let mix = |name: &str, threads, locks, lines| {
            let shape = Shape { locks, lines, writes, random: true, ..Shape::PLAIN };
            let scenario = Scenario::new(format!("mix-{writes}{name}"), threads, mixes);
            scenario.doing("read or write lock").shaped(shape)
        };
        all.push(mix("-empty", 2, 1, 0));
        all.push(mix("-work", 2, 1, 0).working(20, 200));
        all.push(mix("-locks", 2, 4, 4).working(20, 50));
        if writes == 10 {
            all.push(mix("-64-locks", 2, 64, 0).working(20, 50));
            all.extend([3, 16].map(|threads| {
                let scenario = mix(&format!("-{threads}-threads"), threads, 1, 0).working(50, 500);
                let scenario = Scenario { contenders: unordered_mixes, ..scenario };
                if threads > cores { scenario.crowded_on(cores) } else { scenario }
            }));
        }
    }
    if cores > 2 {
        all.push(Scenario::new("all-readers", cores, readers).doing("read lock"));
    }
    all
}

#[rustfmt::skip]
fn readers(all: &mut Entries) {
    all.add(Peer, "spin", lock!(spin::RwLock::<_>::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Control, "spin_again", lock!(spin::RwLock::<_>::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Peer, "spinning_top", lock!(spinning_top::BackoffRwSpinlock::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Peer, "parking_lot", lock!(parking_lot::RwLock::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Peer, "crossbeam", lock!(crossbeam_utils::sync::ShardedLock::new(CONSTANT), |l, s| s.read(&l.read().unwrap())));
    all.add(Peer, "ck_brlock", |trial| bench_brlock.trial(trial));
    all.add(Peer, "seqlock_crate", lock!(seqlock::SeqLock::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Peer, "ck_sequence", |trial| bench_sequence.trial(trial));
    all.add(Ours, "rwlock", lock!(localspin::RwLock::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Ours, "phase_fair", lock!(PhaseFairRwLock::<_>::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Ours, "sharded", lock!(ShardedRwLock::<_, SHARDS, Numbered>::new(CONSTANT), |l, thread| CPU.set(thread), |_, s| s.read(&l.read())));
    all.add(Ours, "sharded_hashed", lock!(ShardedRwLock::<_, SHARDS>::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Ours, "seqlock", lock!(localspin::SeqLock::new(CONSTANT), |l, s| s.read(&l.read())));
}

#[rustfmt::skip]
fn writers(all: &mut Entries) {
    all.add(Peer, "spin", lock!(spin::RwLock::<_>::new(0), |l, s| s.write(&mut l.write())));
    all.add(Control, "spin_again", lock!(spin::RwLock::<_>::new(0), |l, s| s.write(&mut l.write())));
    all.add(Peer, "spinning_top", lock!(spinning_top::BackoffRwSpinlock::new(0), |l, s| s.write(&mut l.write())));
    all.add(Peer, "parking_lot", lock!(parking_lot::RwLock::new(0), |l, s| s.write(&mut l.write())));
    all.add(Peer, "crossbeam", lock!(crossbeam_utils::sync::ShardedLock::new(0), |l, s| s.write(&mut l.write().unwrap())));
    all.add(Peer, "seqlock_crate", lock!(seqlock::SeqLock::new(0), |l, s| s.write(&mut l.lock_write())));
    all.add(Ours, "rwlock", lock!(localspin::RwLock::new(0), |l, s| s.write(&mut l.write())));
    all.add(Ours, "phase_fair", lock!(PhaseFairRwLock::<_>::new(0), |l, s| s.write(&mut l.write())));
    all.add(Ours, "sharded", lock!(ShardedRwLock::<_, SHARDS>::new(0), |l, s| s.write(&mut l.write())));
    all.add(Ours, "seqlock", lock!(localspin::SeqLock::new(0), |l, s| l.update(|count| s.write(count))));
}

/// The trial of a reader-writer lock whose turns read or write at random.
macro_rules! mix {
    ($lock:ty) => {
        lock!(<$lock>::new(0), |lock, thread| CPU.set(thread), |_, section| {
            if section.writes() {
                section.write(&mut lock.write());
            } else {
                section.peek(&lock.read());
            }
        })
    };
}

/// The locks that keep going when there are more threads than cores.
fn unordered_mixes(all: &mut Entries) {
    all.add(Peer, "spin", mix!(spin::RwLock<_>));
    all.add(Control, "spin_again", mix!(spin::RwLock<_>));
    all.add(Ours, "rwlock", mix!(localspin::RwLock<_>));
}

fn mixes(all: &mut Entries) {
    unordered_mixes(all);
    all.add(Ours, "phase_fair", mix!(PhaseFairRwLock<_>));
    all.add(Ours, "sharded", mix!(ShardedRwLock<_, SHARDS, Numbered>));
}
