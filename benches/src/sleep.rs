//! The types that sleep: scenarios, contenders and targets.

use crate::contenders::Entries;
use crate::contenders::Side::{Control, Ours, Peer};
use crate::crew::fail;
use crate::load::Shape;
use crate::locks::{lock, mutex};
use crate::scenarios::{Scenario, Suite};
use crate::targets::Bound::{BestPeer, Time};
use crate::targets::Target;
use crate::trial::{Outcome, OwnLine, Trial};
use localspin::mutex::GenericMutex;
use localspin::raw::Hybrid;
use localspin::relax::{SpinThenBlock, StdScheduler};
use localspin::sleep;
use std::ops::DerefMut;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

pub const SUITE: Suite = Suite { scenarios, targets: TARGETS };

const TARGETS: &[Target] = &[
    ("sleep-ping-pong", "sleep", BestPeer(1.05)),
    ("sleep-buffer", "sleep", BestPeer(1.05)),
    ("sleep-rwlock", "sleep", Time(1.25, "parking_lot")),
];

fn scenarios(_cores: usize) -> Vec<Scenario> {
    let small = "four producers, four consumers and 4 slots";
    let large = "four producers, four consumers and 64 slots";
    let mix = |writes| {
        let scenario = Scenario::new(format!("sleep-rwlock-{writes}"), 12, rwlocks);
        let shape = Shape { writes, random: true, ..Shape::PLAIN };
        scenario.doing("read or write lock").shaped(shape).working(50, 100).crowded_on(2)
    };
    vec![
        Scenario::new("sleep-uncontended", 1, mutexes).doing("sleeping mutex"),
        Scenario::new("sleep-notify", 1, notifiers).doing("notifying nobody"),
        Scenario::new("sleep-crowded", 8, mutexes).working(50, 100).crowded_on(2),
        // A turn can take 50 µs, so the usual trial would hold fewer than a hundred.
        Scenario {
            millis: 25,
            ..Scenario::new("sleep-ping-pong", 2, monitors::<1>).doing("taking turns")
        },
        Scenario::new("sleep-one-core", 2, monitors::<1>).doing("taking turns").crowded_on(1),
        Scenario::new("sleep-buffer-4", 8, monitors::<4>).doing(small).crowded_on(2),
        Scenario::new("sleep-buffer-64", 8, monitors::<64>).doing(large).crowded_on(2),
        mix(10),
        mix(100),
        Scenario::new("sleep-semaphore", 12, semaphores).working(50, 100).crowded_on(2),
        Scenario {
            millis: 40,
            rounds: 8,
            ..Scenario::new("sleep-many", 1, crate::sleepers::contenders).doing("many sleepers")
        },
    ]
}

#[rustfmt::skip]
fn mutexes(all: &mut Entries) {
    all.add(Peer, "std", lock!(std::sync::Mutex::new(0), |m, s| s.write(&mut m.lock().unwrap())));
    all.add(Peer, "parking_lot", mutex!(parking_lot::Mutex<_>));
    all.add(Ours, "sleep", mutex!(sleep::Mutex<_, StdScheduler>));
    all.add(Ours, "blocking", mutex!(GenericMutex<Hybrid<SpinThenBlock<StdScheduler>>, _>));
}

fn rwlocks(all: &mut Entries) {
    macro_rules! mix {
        ($lock:ty) => {
            lock!(<$lock>::new(0), |lock, section| match section.writes() {
                true => section.write(&mut lock.write()),
                false => section.peek(&lock.read()),
            })
        };
    }
    all.add(Peer, "parking_lot", mix!(parking_lot::RwLock<_>));
    all.add(Ours, "sleep", mix!(sleep::RwLock<_, StdScheduler>));
}

/// A semaphore with one permit, as a lock. The peer has no semaphore.
fn semaphores(all: &mut Entries) {
    all.add(Peer, "parking_lot", mutex!(parking_lot::Mutex<_>));
    all.add(
        Ours,
        "sleep",
        lock!((sleep::Semaphore::<StdScheduler>::new(1), AtomicU64::new(0)), |pair, section| {
            let _permit = pair.0.acquire();
            // SAFETY: the only permit keeps the others out.
            section.write(unsafe { &mut *pair.1.as_ptr() });
        }),
    );
}

#[rustfmt::skip]
fn notifiers(all: &mut Entries) {
    use crate::locks::CONSTANT;
    all.add(Peer, "std", lock!(std::sync::Condvar::new(), |c, s| { c.notify_one(); s.read(&CONSTANT) }));
    all.add(Peer, "parking_lot", lock!(parking_lot::Condvar::new(), |c, s| { c.notify_one(); s.read(&CONSTANT) }));
    all.add(Ours, "sleep", lock!(sleep::Condvar::<StdScheduler>::new(), |c, s| { c.notify_one(); s.read(&CONSTANT) }));
}

/// The contenders for a buffer with `SLOTS` slots.
fn monitors<const SLOTS: u64>(all: &mut Entries) {
    all.add(Peer, "std", exchange::<Std, SLOTS>);
    all.add(Control, "std_again", exchange::<Std, SLOTS>);
    all.add(Peer, "parking_lot", exchange::<ParkingLot, SLOTS>);
    all.add(Ours, "sleep", exchange::<Sleep, SLOTS>);
}

#[derive(Default)]
struct Buffer {
    /// How many items each side has handled: the producers, and the consumers.
    handled: [u64; 2],
    is_over: bool,
}

/// A mutex around a [`Buffer`], and a condition variable for each side.
trait Monitor: Default + Sync {
    fn lock_when(
        &self,
        side: usize,
        ready: impl Fn(&Buffer) -> bool,
    ) -> impl DerefMut<Target = Buffer>;

    fn notify_one(&self, side: usize);

    fn notify_all(&self, side: usize);
}

macro_rules! monitor {
    ($name:ident: $mutex:ty, $condvar:ty, |$lock:ident, $changed:ident, $must_wait:ident| $wait:expr) => {
        #[derive(Default)]
        struct $name($mutex, [$condvar; 2]);

        impl Monitor for $name {
            fn lock_when(
                &self,
                side: usize,
                ready: impl Fn(&Buffer) -> bool,
            ) -> impl DerefMut<Target = Buffer> {
                let ($lock, $changed) = (&self.0, &self.1[side]);
                let $must_wait = |buffer: &mut Buffer| !ready(buffer);
                $wait
            }

            fn notify_one(&self, side: usize) {
                self.1[side].notify_one();
            }

            fn notify_all(&self, side: usize) {
                self.1[side].notify_all();
            }
        }
    };
    ($name:ident: $mutex:ty, $condvar:ty) => {
        monitor!($name: $mutex, $condvar, |lock, changed, must_wait| {
            let mut guard = lock.lock();
            changed.wait_while(&mut guard, must_wait);
            guard
        });
    };
}

monitor!(Std: std::sync::Mutex<Buffer>, std::sync::Condvar, |lock, changed, must_wait| {
    changed.wait_while(lock.lock().unwrap(), must_wait).unwrap()
});
monitor!(ParkingLot: parking_lot::Mutex<Buffer>, parking_lot::Condvar);
monitor!(Sleep: sleep::Mutex<Buffer, StdScheduler>, sleep::Condvar<StdScheduler>);

/// Half of the threads produce and half consume, with some of each on each core. An operation is one
/// item put in or taken out. A ping-pong is a buffer of one slot, with one thread on each side.
fn exchange<M: Monitor, const SLOTS: u64>(trial: &Trial) -> Outcome {
    let monitors = (0..trial.passes()).map(|_| OwnLine(M::default())).collect();
    let passes: Vec<_> = (0..trial.threads).map(|_| AtomicUsize::new(0)).collect();
    trial.with_all_placed(monitors, |monitors| {
        let outcome = trial.race(&|thread, job| {
            let monitor = &monitors[passes[thread].fetch_add(1, Relaxed)].0;
            let side = 2 * thread / trial.threads;
            let ready = |buffer: &Buffer| {
                buffer.is_over || buffer.handled[0] - buffer.handled[1] != [SLOTS, 0][side]
            };
            let mut turns = 0;
            loop {
                let mut buffer = monitor.lock_when(side, ready);
                if buffer.is_over || job.stop.load(Relaxed) {
                    buffer.is_over = true;
                    drop(buffer);
                    (0..2).for_each(|side| monitor.notify_all(side));
                    return turns;
                }
                buffer.handled[side] += 1;
                drop(buffer);
                monitor.notify_one(1 - side);
                turns += 1;
            }
        });
        let handled = |monitor: &OwnLine<M>| {
            let [produced, consumed] = monitor.0.lock_when(0, |_| true).handled;
            if !(consumed..=consumed + SLOTS).contains(&produced) {
                fail(trial.label, "the buffer overflowed");
            }
            produced + consumed
        };
        trial.check_count(monitors.iter().map(handled).sum(), &outcome);
        outcome
    })
}
