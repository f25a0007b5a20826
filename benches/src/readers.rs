//! The reader-writer locks: scenarios, contenders and targets.

use crate::contenders::Entries;
use crate::contenders::Side::{Ours, Peer};
use crate::locks::{CONSTANT, lock};
use crate::scenarios::{Scenario, Suite};
use crate::targets::Bound::Time;
use crate::targets::Target;
use localspin::raw;
use localspin::rwlock::GenericRwLock;

pub const SUITE: Suite = Suite { scenarios, targets: TARGETS };

const TARGETS: &[Target] =
    &[("read", "rwlock", Time(1.05, "spin")), ("write", "rwlock", Time(1.05, "spin"))];

fn scenarios(cores: usize) -> Vec<Scenario> {
    let mut all = vec![
        Scenario::new("read", 1, readers).doing("read lock"),
        Scenario::new("write", 1, writers).doing("write lock"),
        Scenario::new("readers", 2, readers).doing("read lock"),
    ];
    if cores > 2 {
        all.push(Scenario::new("all-readers", cores, readers).doing("read lock"));
    }
    all
}

#[rustfmt::skip]
fn readers(all: &mut Entries) {
    all.add(Peer, "spin", lock!(spin::RwLock::<_>::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Peer, "spinning_top", lock!(spinning_top::BackoffRwSpinlock::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Peer, "parking_lot", lock!(parking_lot::RwLock::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Ours, "rwlock", lock!(localspin::RwLock::new(CONSTANT), |l, s| s.read(&l.read())));
    all.add(Ours, "phase_fair", lock!(GenericRwLock::<raw::PhaseFair, _>::new(CONSTANT), |l, s| s.read(&l.read())));
}

#[rustfmt::skip]
fn writers(all: &mut Entries) {
    all.add(Peer, "spin", lock!(spin::RwLock::<_>::new(0), |l, s| s.write(&mut l.write())));
    all.add(Peer, "spinning_top", lock!(spinning_top::BackoffRwSpinlock::new(0), |l, s| s.write(&mut l.write())));
    all.add(Peer, "parking_lot", lock!(parking_lot::RwLock::new(0), |l, s| s.write(&mut l.write())));
    all.add(Ours, "rwlock", lock!(localspin::RwLock::new(0), |l, s| s.write(&mut l.write())));
    all.add(Ours, "phase_fair", lock!(GenericRwLock::<raw::PhaseFair, _>::new(0), |l, s| s.write(&mut l.write())));
}
