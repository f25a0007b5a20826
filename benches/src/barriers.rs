//! The barriers: scenarios, contenders and targets. Those in tests/lists.rs are entered by themselves.

use crate::ck;
use crate::contenders::Entries;
use crate::contenders::Side::{Ours, Peer};
use crate::episodes::{barrier, floors};
use crate::scenarios::{Scenario, Suite};
use crate::targets::Bound::Time;
use crate::targets::Target;
use crate::trial::MAX_THREADS;

pub const SUITE: Suite = Suite { scenarios, targets: TARGETS };

const TARGETS: &[Target] = &[
    ("barrier", "barrier", Time(1.05, "ping_pong_cas")),
    ("barrier", "barrier", Time(1.0, "spin")),
    ("barrier", "central", Time(1.0, "ck_central")),
    ("barrier", "combining", Time(1.0, "ck_combining")),
    ("barrier", "dissemination", Time(1.0, "ck_dissemination")),
    ("barrier", "tournament", Time(1.0, "ck_tournament")),
    ("barrier", "tree", Time(1.0, "ck_tree")),
];

fn scenarios(cores: usize) -> Vec<Scenario> {
    let mut all = vec![Scenario::new("barrier", 2, barriers).doing("barrier")];
    if cores > 2 {
        all.push(Scenario::new("all-barrier", cores, barriers).doing("barrier"));
    }
    all
}

#[rustfmt::skip]
fn barriers(all: &mut Entries) {
    all.add(Peer, "spin", barrier!(|n| spin::Barrier::new(n), |b| b, |b| b.wait()));
    all.add(Peer, "ck_central", |trial| ck::bench_central.trial(trial));
    all.add(Peer, "ck_combining", |trial| ck::bench_combining.trial(trial));
    all.add(Peer, "ck_dissemination", |trial| ck::bench_dissemination.trial(trial));
    all.add(Peer, "ck_tournament", |trial| ck::bench_tournament.trial(trial));
    all.add(Peer, "ck_tree", |trial| ck::bench_tree.trial(trial));

    all.add(Ours, "barrier", barrier!(|n| localspin::Barrier::new(n), |b| b, |b| b.wait()));

    macro_rules! listed {
        ($name:ident, $barrier:ty, $($_:tt)*) => {
            all.add(Ours, stringify!($name), barrier!(|n| <$barrier>::new(n), |b| b.join().unwrap(), |seat| seat.wait()));
        };
    }
    for_each_barrier!(listed, MAX_THREADS, localspin::Spin);
    floors(all);
}
