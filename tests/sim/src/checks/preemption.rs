//! A CPU that stops at each step, for a while or for ever.

use super::broken::{Broken, Impatient, NeverSkips};
use super::inject::at_each_step;
use super::ledger::Ledger;
use super::{Checks, Verdict, jittery, verdict};
use crate::locks::{self, Kind};
use localspin_model::{Config, Event, Nanos, Program, cpu};
use std::cell::Cell;

/// Longer than any lock waits before it takes one of three spinning waiters to be stopped.
const TIME_SLICE: Nanos = 200_000;

/// One of three CPUs loses a time slice in its turn, and then carries on.
fn resumes(kind: Kind, seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let ledger = Ledger::new(kind, 3);
        let main = |me| {
            cpu::work(cpu::random(1000));
            if me == 0 {
                injection.during(0, || ledger.turn(300));
            }
            (0..2).for_each(|_| ledger.turn(300));
        };
        let handler = |_| {
            injection.take();
            cpu::work(TIME_SLICE);
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(3, seed))
    })
}

/// What the other CPUs do while the victim waits.
#[derive(Clone, Copy)]
struct Scene {
    cpus: usize,
    /// The CPUs arrive in order, so this is the victim's place. CPU 0 gets the lock first.
    victim: usize,
    /// How long the first turn is.
    first: Nanos,
    /// The turns that each then takes back to back, and how long they are.
    turns: u32,
    each: Nanos,
}

const SCENES: [Scene; 9] = [
    Scene { cpus: 2, victim: 1, first: 2000, turns: 0, each: 0 },
    Scene { cpus: 2, victim: 1, first: 0, turns: 1500, each: 0 },
    Scene { cpus: 3, victim: 1, first: 0, turns: 600, each: 0 },
    Scene { cpus: 3, victim: 2, first: 0, turns: 300, each: 50 },
    Scene { cpus: 4, victim: 1, first: 5000, turns: 2, each: 200 },
    Scene { cpus: 4, victim: 2, first: 5000, turns: 2, each: 200 },
    Scene { cpus: 4, victim: 3, first: 5000, turns: 2, each: 200 },
    Scene { cpus: 4, victim: 2, first: 40_000, turns: 1, each: 200 },
    Scene { cpus: 8, victim: 3, first: 8000, turns: 40, each: 0 },
];

/// The victim stops for ever inside `lock`, unless it has already taken the lock there. The others
/// finish their turns, and the last of them must find the lock free.
fn does_without(kind: Kind, rounds: u64) -> Verdict {
    let stops = Cell::new(0);
    let seen = at_each_step(rounds * SCENES.len() as u64, |seed, injection| {
        let scene = SCENES[seed as usize % SCENES.len()];
        let ledger = Ledger::new(kind, scene.cpus);
        // The CPU whose write made the lock held.
        let holder = Cell::new(None);
        let running = Cell::new(scene.cpus);
        let finish = || {
            running.update(|count| count - 1);
        };
        let main = |me: usize| {
            cpu::work(500 * me as Nanos);
            if me == scene.victim {
                ledger.hold(injection.during(0, || ledger.lock.lock()), 0);
                return finish();
            }
            ledger.turn(if me == 0 { scene.first } else { scene.each });
            (0..scene.turns).for_each(|_| ledger.turn(scene.each));
            finish();
            if me == 0 {
                while running.get() != 0 {
                    cpu::work(1000);
                }
                cpu::require(ledger.try_turn(0), "try_lock fails on a free lock");
                // Enough to use up any allowance for overtaking the stopped waiter.
                (0..300).for_each(|_| ledger.turn(0));
            }
        };
        let handler = |_| {
            injection.take();
            if holder.get() != Some(scene.victim) {
                stops.update(|count| count + 1);
                finish();
                cpu::halt();
            }
        };
        let observer =
            |cpu, _| holder.update(|last| ledger.lock.is_locked().then(|| last.unwrap_or(cpu)));
        let config = Config { stall: seed / 9 % 2 * 20, ..jittery(scene.cpus, seed) };
        Program { main: &main, handler: &handler, observer: Some(&observer) }.run(config)
    })?;
    verdict(stops.get() != 0, format!("{seen}; {} came before it had the lock", stops.get()))
}

/// The first or second of three waiters stops for ever at a step of its wait, well before the
/// holder's release. The others must get their turns.
fn skips(kind: Kind, seeds: u64) -> Verdict {
    const STOPS_BY: Nanos = 10_000;
    let stops = Cell::new(0);
    let seen = at_each_step(seeds, |seed, injection| {
        let victim = 1 + seed as usize % 2;
        let (ledger, waits) = (Ledger::new(kind, 4), Cell::new(false));
        let main = |me: usize| {
            cpu::work(2000 * me as Nanos);
            match me {
                0 => ledger.turn(6 * STOPS_BY),
                _ if me == victim => injection.during(0, || ledger.turn(100)),
                _ => (0..2).for_each(|_| ledger.turn(100)),
            }
        };
        let handler = |_| {
            if cpu::now() < STOPS_BY {
                injection.take();
                if waits.get() {
                    stops.update(|count| count + 1);
                    cpu::halt();
                }
            }
        };
        let observer =
            |cpu, event| waits.update(|it| it || cpu == victim && event != Event::Changed);
        let config = Config { stall: 20, ..jittery(4, seed) };
        Program { main: &main, handler: &handler, observer: Some(&observer) }.run(config)
    })?;
    verdict(stops.get() != 0, format!("{seen}; {} came in its wait", stops.get()))
}

pub fn run(checks: &mut Checks) {
    let seeds = checks.seeds(2);
    let claim = "a stalled waiter is skipped";
    for name in ["mcs_tp_clocked", "handshake"] {
        checks.check(&format!("{claim}: {name}"), || skips(locks::find(name)?, seeds));
    }
    checks.control(&format!("{claim}: mcs_try"), "nobody is left", || {
        skips(locks::find("mcs_try")?, seeds)
    });

    let rounds = checks.seeds(2);
    let claim = "a stopped waiter keeps nobody out";
    checks.check(&format!("{claim}: mutex"), || does_without(locks::find("mutex")?, rounds));
    checks.control(&format!("{claim}: try_lock of qspin"), "try_lock fails", || {
        does_without(locks::find("qspin")?, rounds)
    });
    checks.control(&format!("{claim}: lock of a lock that never skips"), "hang", || {
        does_without(Kind::of::<Broken<NeverSkips>>(""), rounds)
    });

    let seeds = checks.seeds(4);
    let claim = "a preempted CPU carries on";
    for kind in locks::all() {
        checks.check(&format!("{claim}: {}", kind.name), || resumes(kind, seeds));
    }
    checks.control(&format!("{claim}: takes the lock from a slow holder"), "two holders", || {
        resumes(Kind::of::<Broken<Impatient>>(""), seeds)
    });
}
