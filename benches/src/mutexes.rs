//! The mutexes and `Once`: scenarios, contenders and targets. The locks in tests/lists.rs are entered
//! by themselves.

use crate::contenders::Side::{Control, Ours, OursExtra, Peer};
use crate::contenders::{Entries, Run};
use crate::episodes::floors;
use crate::load::Shape;
use crate::locks::{CONSTANT, lock, mutex};
use crate::scenarios::{Scenario, Suite};
use crate::targets::Bound::{Fairness, Time};
use crate::targets::Target;
use crate::trial::{Outcome, OwnLine, Trial};
use crate::{DEBUG, ck};
use localspin::mutex::GenericMutex;
use localspin::raw;
use localspin::relax::{SpinThenBlock, SpinThenYield, StdScheduler};
use std::sync::atomic::Ordering::Relaxed;

pub const SUITE: Suite = Suite { scenarios, targets: if DEBUG { DEBUG_TARGETS } else { TARGETS } };

const EVERY_LOAD: &str =
    "uncontended empty work random locks lines batch crowded threads all-empty all-work";

const DEBUG_TARGETS: &[Target] = &[(EVERY_LOAD, "mutex", Time(1.5, "spin"))];

const TARGETS: &[Target] = &[
    ("uncontended", "qspin", Time(1.05, "spin")),
    ("uncontended", "k42", Time(1.05, "mcslock")),
    ("uncontended", "clh", Time(1.0, "clhlock")),
    ("uncontended", "clh_node", Time(1.05, "clhlock_node")),
    ("uncontended", "mcs_node", Time(1.05, "ck_mcs")),
    ("uncontended", "biased", Time(1.0 / 3.0, "spin")),
    ("once", "once", Time(1.05, "spin")),
    ("empty", "mutex", Fairness(0.9)),
    ("empty", "mutex", Time(1.1, "spinning_top")),
    ("empty", "qspin", Time(0.67, "mcslock")),
    (EVERY_LOAD, "mutex", Time(1.03, "spin")),
    ("crowded", "mutex", Time(1.0, "spin")),
    ("crowded", "blocking", Time(1.1, "parking_lot")),
    ("crowded", "time_published", Time(0.2, "mcslock")),
    ("crowded", "handshake", Time(0.2, "mcslock")),
];

/// Nanoseconds of work inside and outside the lock.
const WORK: [(u32, u32); 6] =
    [(20, 20), (20, 200), (100, 100), (100, 1000), (500, 100), (1000, 1000)];

/// Loads of random lengths: the mean work inside and outside, the locks, and the further cache lines.
const VARIED: [(&str, u32, u32, u32, u32); 8] = [
    ("random-20-200", 20, 200, 1, 0),
    ("random-100-100", 100, 100, 1, 0),
    ("random-200-1000", 200, 1000, 1, 0),
    ("locks-4", 20, 50, 4, 0),
    ("locks-64", 20, 50, 64, 0),
    ("lines-1", 20, 200, 1, 4),
    ("lines-4", 20, 200, 4, 4),
    ("lines-64", 20, 200, 64, 4),
];

fn scenarios(cores: usize) -> Vec<Scenario> {
    let mut all = vec![
        Scenario::new("uncontended", 1, mutexes),
        Scenario::new("once", 1, onces).doing("completed `Once`"),
        Scenario::new("empty", 2, empty),
    ];
    all.extend(WORK.map(|(inside, outside)| {
        Scenario::new(format!("work-{inside}-{outside}"), 2, mutexes).working(inside, outside)
    }));
    all.extend(VARIED.map(|(name, inside, outside, locks, lines)| {
        let shape = Shape { locks, lines, random: true, ..Shape::PLAIN };
        Scenario::new(name, 2, mutexes).working(inside, outside).shaped(shape)
    }));
    all.extend([16, 40, 100].map(|batch| {
        let shape = Shape { batch, random: true, ..Shape::PLAIN };
        Scenario::new(format!("batch-{batch}"), 2, unordered).working(0, 1000).shaped(shape)
    }));
    all.push(Scenario::new("crowded", 8, mutexes).working(50, 100).crowded_on(2));
    all.extend([3, 16].map(|threads| {
        let scenario = Scenario::new(format!("threads-{threads}"), threads, unordered)
            .working(50, 500)
            .shaped(Shape { random: true, ..Shape::PLAIN });
        if threads > cores { scenario.crowded_on(cores) } else { scenario }
    }));
    if cores > 2 {
        all.push(Scenario::new("all-empty", cores, mutexes));
        all.push(Scenario::new("all-work", cores, mutexes).working(100, 1000));
    }
    all
}

/// The trial of a biased mutex, which prefers the first thread to ask. A lone thread has no need to
/// test for the handle at every turn.
macro_rules! biased {
    ($fence:ty) => {
        |trial| {
            type Mutex = localspin::biased::Mutex<u64, $fence>;
            let alone: Run =
                lock!(Mutex::new(0), |mutex, _| mutex.prefer().unwrap(), |preferred, section| {
                    section.write(&mut preferred.lock())
                });
            let mixed: Run = lock!(Mutex::new(0), |mutex, _| mutex.prefer(), |handle, section| {
                match handle {
                    Some(preferred) => section.write(&mut preferred.lock()),
                    None => section.write(&mut mutex.lock()),
                }
            });
            if trial.threads == 1 { alone(trial) } else { mixed(trial) }
        }
    };
}

/// The locks that keep going when there are more threads than cores.
#[rustfmt::skip]
fn unordered(all: &mut Entries) {
    all.add(Peer, "spin", mutex!(spin::Mutex<_>));
    all.add(Control, "spin_again", mutex!(spin::Mutex<_>));
    all.add(Peer, "spinning_top", mutex!(spinning_top::BackoffSpinlock<_>));
    all.add(Peer, "parking_lot", mutex!(parking_lot::Mutex<_>));
    all.add(Peer, "mcslock_barging", mutex!(mcslock::barging::spins::backoff::Mutex<_>));
    all.add(Peer, "ck_fas", |trial| ck::bench_fas.trial(trial));
    all.add(Peer, "ck_fas_backoff", |trial| ck::bench_fas_backoff.trial(trial));
    all.add(Ours, "mutex", mutex!(localspin::Mutex<_>));
    all.add(Ours, "mutex_small", mutex!(localspin_small::Mutex<_>));
    all.add(Ours, "blocking", mutex!(GenericMutex<raw::Hybrid<SpinThenBlock<StdScheduler>>, _>));
}

#[rustfmt::skip]
fn mutexes(all: &mut Entries) {
    unordered(all);
    all.add(Peer, "spin_ticket", mutex!(spin::mutex::TicketMutex<_>));
    all.add(Peer, "mcslock", lock!(mcslock::raw::spins::Mutex::new(0), |m, _| mcslock::raw::MutexNode::new(), |node, s| m.lock_with_then(node, |n| s.write(n))));
    all.add(Peer, "clhlock", mutex!(clhlock::raw::spins::Mutex<_>));
    all.add(Peer, "clhlock_node", lock!(clhlock::raw::spins::Mutex::new(0), |m, _| Some(clhlock::raw::MutexNode::new()), |node, s| {
        let mut guard = m.lock_with(node.take().unwrap());
        s.write(&mut guard);
        *node = Some(guard.unlock());
    }));
    all.add(Peer, "ck_ticket", |trial| ck::bench_ticket.trial(trial));
    all.add(Peer, "ck_mcs", |trial| ck::bench_mcs.trial(trial));
    all.add(Peer, "ck_clh", |trial| ck::bench_clh.trial(trial));

    all.add(Ours, "time_published", mutex!(GenericMutex<raw::McsTp<localspin::timed::StdClock>, _>));
    all.add(OursExtra, "yielding", mutex!(GenericMutex<raw::Hybrid<SpinThenYield<StdScheduler>>, _>));
    #[cfg(target_os = "linux")]
    all.add(OursExtra, "biased", biased!(localspin::biased::Membarrier));
    all.add(OursExtra, "biased_fenced", biased!(localspin::biased::Symmetric));
    all.add(OursExtra, "clh_node", lock!(GenericMutex::<raw::ClhSwap, _>::new(0), |m, _| raw::ClhNode::new(), |node, s| m.with_clh_node(node, |n| s.write(n))));
    all.add(OursExtra, "mcs_node", lock!(GenericMutex::<raw::Mcs, _>::new(0), |m, _| raw::McsNode::new(), |node, s| m.with_node(node, |n| s.write(n))));

    macro_rules! listed {
        ($name:ident, $raw:ty, $($_:tt)*) => {
            let side = if matches!(stringify!($name), "qspin" | "handshake") { Ours } else { OursExtra };
            all.add(side, stringify!($name), mutex!(GenericMutex<$raw, _>));
        };
    }
    #[cfg(feature = "every-lock")]
    for_each_lock!(listed, localspin::Spin);
    floors(all);
}

fn empty(all: &mut Entries) {
    mutexes(all);
    all.add(Control, "a_lock_each", a_lock_each);
}

/// The threads share nothing, so any lack of fairness is a difference in the speed of their cores.
fn a_lock_each(trial: &Trial) -> Outcome {
    trial.race(&|_, job| {
        let own = OwnLine(spin::Mutex::new(0));
        let own = std::hint::black_box(&own.0);
        while !job.stop.load(Relaxed) {
            *own.lock() += 1;
        }
        *own.lock()
    })
}

#[rustfmt::skip]
fn onces(all: &mut Entries) {
    all.add(Peer, "spin", lock!(spin::Once::<_>::new(), |once, s| s.read(once.call_once(|| CONSTANT))));
    all.add(Ours, "once", lock!(localspin::Once::new(), |once, s| s.read(once.call_once(|| CONSTANT))));
}
