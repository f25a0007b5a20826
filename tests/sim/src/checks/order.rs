//! Exclusion, wake-ups, FIFO order and the overtaking bound, over many schedules.

use super::broken::{Broken, TestThenSet, Unheeded, WrongLine};
use super::ledger::Ledger;
use super::{Checks, Verdict, jittery, verdict};
use crate::locks::{self, Kind};
use localspin_model::{Config, Event, Program, cpu};
use std::cell::{Cell, RefCell};

/// 2 to 8 CPUs mix `lock` and `try_lock`. Every call must return, and the lock must end up free.
pub fn schedules(kind: Kind, seeds: u64) -> Verdict {
    let mut ordered_calls = 0;
    for seed in 0..seeds {
        let cpus = 2 + seed as usize % 7;
        let ledger = Ledger::new(kind, cpus);
        let main = |_| {
            for _ in 0..8 {
                cpu::work(cpu::random(seed % 5 * 1000));
                if cpu::random(3) != 0 || !ledger.try_turn(cpu::random(300)) {
                    ledger.turn(cpu::random(300));
                }
            }
        };
        Program { observer: Some(&|cpu, event| ledger.observe(cpu, event)), ..Program::new(&main) }
            .run(jittery(cpus, seed))
            .map_err(|failure| format!("seed {seed}: {failure}"))?;
        if ledger.lock.is_locked() {
            return Err(format!("seed {seed}: left locked"));
        }
        ordered_calls += ledger.ordered_calls.get();
    }
    if kind.fifo {
        let seen = format!("{seeds} schedules, {ordered_calls} calls kept behind earlier waiters");
        return verdict(ordered_calls != 0, seen);
    }
    Ok(format!("{seeds} schedules"))
}

/// The two figures in `Hybrid`'s documentation.
const ALLOWANCE: usize = 255;
const NAP: u32 = 512;

#[derive(Clone, Default)]
enum Caller {
    #[default]
    Outside,
    /// In `lock`, and has not joined the line.
    Arriving {
        napped: bool,
    },
    InLine {
        napped: bool,
        ahead: Vec<usize>,
        places: usize,
        overtaken: usize,
    },
}

/// Follows the line from outside. A caller has joined it once it has changed a word.
struct Line(Vec<Caller>);

impl Line {
    fn observe(&mut self, cpu: usize, event: Event) {
        use Caller::{Arriving, InLine};
        match (event, &self.0[cpu]) {
            (Event::Delays(NAP), Arriving { napped: false } | InLine { napped: false, .. }) => {
                self.remove(cpu);
                self.0[cpu] = Arriving { napped: true };
            }
            (Event::Changed, &Arriving { napped }) => {
                let in_queue = |&cpu: &usize| matches!(self.0[cpu], InLine { .. });
                let ahead: Vec<_> = (0..self.0.len()).filter(in_queue).collect();
                self.0[cpu] = InLine { napped, places: ahead.len() + 1, ahead, overtaken: 0 };
            }
            _ => {}
        }
    }

    fn remove(&mut self, cpu: usize) {
        self.0[cpu] = Caller::Outside;
        for caller in &mut self.0 {
            if let Caller::InLine { ahead, .. } = caller {
                ahead.retain(|&other| other != cpu);
            }
        }
    }

    /// Counts an acquisition, and gives the most overtakes per place that it brings a waiter to.
    fn acquired(&mut self, cpu: usize) -> usize {
        let mut most = 0;
        for (waiter, caller) in self.0.iter_mut().enumerate() {
            if let Caller::InLine { ahead, places, overtaken, .. } = caller
                && waiter != cpu
                && !ahead.contains(&cpu)
            {
                *overtaken += 1;
                most = most.max(overtaken.div_ceil(*places));
            }
        }
        self.remove(cpu);
        most
    }
}

/// CPUs come back for the lock as fast as they can. Some schedules have slow transfers and pauses,
/// which give whoever has the line the most time to overtake.
fn bounded_overtaking(kind: Kind, seeds: u64) -> Verdict {
    let mut worst = 0;
    for seed in 0..seeds {
        let cpus = [2, 3, 4, 8, 16][seed as usize % 5];
        let mut config = Config { stall: seed % 3 * 10, ..jittery(cpus, seed) };
        let slowdown = [1, 10][seed as usize / 2 % 2];
        config.costs.pause *= slowdown;
        config.costs.transfer *= slowdown;
        config.costs.far_transfer *= slowdown;
        config.time_limit *= 10 * slowdown;
        let inside = [0, 0, 0, 10, 30, 100, 300][seed as usize % 7];
        let lock = (kind.new)();
        let line = RefCell::new(Line(vec![Caller::Outside; cpus]));
        let most = Cell::new(0);
        let main = |me: usize| {
            for _ in 0..6000 / cpus {
                line.borrow_mut().0[me] = Caller::Arriving { napped: false };
                let held = lock.lock();
                most.set(most.get().max(line.borrow_mut().acquired(me)));
                cpu::require(most.get() <= ALLOWANCE + cpus, "overtaken past the bound");
                cpu::work(inside);
                held.unlock();
            }
        };
        let observer = |cpu, event| line.borrow_mut().observe(cpu, event);
        Program { observer: Some(&observer), ..Program::new(&main) }
            .run(config)
            .map_err(|failure| format!("seed {seed}, {cpus} CPUs: {failure}"))?;
        worst = worst.max(most.get());
    }
    verdict(worst != 0, format!("{seeds} schedules, at most {worst} overtakes for each place"))
}

pub fn run(checks: &mut Checks) {
    let seeds = checks.seeds(300);
    for kind in locks::all() {
        let claim = if kind.fifo { "exclusive and FIFO" } else { "exclusive" };
        checks.check(&format!("{claim}: {}", kind.name), || schedules(kind, seeds));
    }
    checks.control("exclusive: test, then set", "two holders", || {
        schedules(Kind::of::<Broken<TestThenSet>>(""), seeds)
    });
    checks.control("exclusive: sleeps on the wrong line", "nobody is left", || {
        schedules(Kind::of::<Broken<WrongLine>>(""), seeds)
    });
    checks.control("exclusive and FIFO: mcs_swap", "earlier waiter", || {
        schedules(locks::find("mcs_swap")?.ordered("fifo"), seeds)
    });

    let seeds = checks.seeds(140);
    checks
        .check("overtaking is bounded: mutex", || bounded_overtaking(locks::find("mutex")?, seeds));
    checks.control("overtaking is bounded: a line that nobody heeds", "past the bound", || {
        bounded_overtaking(Kind::of::<Broken<Unheeded>>(""), seeds)
    });
}
