//! Exclusion, wake-ups and FIFO order, over many schedules.

use super::broken::{Broken, TestThenSet, WrongLine};
use super::ledger::Ledger;
use super::{Checks, Verdict, jittery, verdict};
use crate::locks::{self, Kind};
use localspin_model::{Program, cpu};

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
}
