//! The checks. Each is a function of what it checks, so that a control can run the same function on
//! something that must fail it.

mod barriers;
mod blocking;
mod broken;
mod default_lock;
mod diagnostics;
mod inject;
mod ledger;
mod machine;
mod masking;
mod nesting;
mod non_maskable;
mod order;
mod preemption;
mod readers;
mod rwlocks;
mod scaling;
mod sleeping;
mod switching;
mod tables;
mod timeouts;
mod two_party;
mod waits;

use localspin_model::{Config, Nanos};
use pico_args::Arguments;
use std::io::Write;
use std::process::ExitCode;

/// What was seen, or what went wrong.
type Verdict = Result<String, String>;

fn verdict(holds: bool, seen: String) -> Verdict {
    if holds { Ok(seen) } else { Err(seen) }
}

/// A small machine whose CPUs stall at random. The seed also picks how much, and the sockets.
fn jittery(cpus: usize, seed: u64) -> Config {
    const STALLS: [Nanos; 3] = [20, 200, 1000];
    Config {
        sockets: 1 + seed as usize / STALLS.len() % 2,
        seed,
        stall: STALLS[seed as usize % STALLS.len()],
        time_limit: 20_000_000,
        ..Config::new(cpus)
    }
}

struct Checks {
    quick: bool,
    only: String,
    passed: u32,
    failed: u32,
}

impl Checks {
    /// Picks by whether this is a quick run.
    fn effort<T>(&self, quick: T, full: T) -> T {
        if self.quick { quick } else { full }
    }

    /// How many schedules to try, given the number for a quick run.
    fn seeds(&self, quick: u64) -> u64 {
        self.effort(quick, 5 * quick)
    }

    fn check(&mut self, name: &str, check: impl FnOnce() -> Verdict) {
        if !name.contains(&self.only) {
            return;
        }
        // The name comes first, so that even an abort says which check it was.
        print!("{name} ... ");
        _ = std::io::stdout().flush();
        let (word, count, seen) = match check() {
            Ok(seen) => ("ok", &mut self.passed, seen),
            Err(seen) => ("FAIL", &mut self.failed, seen),
        };
        *count += 1;
        println!("{word}: {seen}");
    }

    /// Passes if `check` fails, and with `reason` in what it says.
    fn control(&mut self, name: &str, reason: &str, check: impl FnOnce() -> Verdict) {
        self.check(&format!("{name} (control)"), || match check() {
            Err(seen) if seen.contains(reason) => Ok(format!("caught: {seen}")),
            Err(seen) => Err(format!("failed for the wrong reason: {seen}")),
            Ok(seen) => Err(format!("not caught: {seen}")),
        });
    }
}

pub fn run(mut args: Arguments) -> Result<ExitCode, String> {
    let quick = args.contains("--quick");
    let only = args.opt_value_from_str("--only").map_err(|error| error.to_string())?;
    crate::no_more(args)?;
    let mut checks = Checks { quick, only: only.unwrap_or_default(), passed: 0, failed: 0 };
    for group in [
        machine::run,
        scaling::run,
        barriers::run,
        order::run,
        masking::run,
        non_maskable::run,
        nesting::run,
        preemption::run,
        blocking::run,
        timeouts::run,
        diagnostics::run,
        rwlocks::run,
        two_party::run,
        tables::run,
        default_lock::run,
        readers::run,
        sleeping::run,
        waits::run,
        switching::run,
    ] {
        group(&mut checks);
    }
    let Checks { passed, failed, .. } = checks;
    println!("{passed} passed, {failed} failed");
    Ok(if passed > 0 && failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
