//! The program behind ci/sim.

extern crate localspin_sim as localspin;

include!("../../lists.rs");

mod barriers;
mod baseline;
mod calibrate;
mod checks;
mod contend;
mod grid;
mod kernel;
mod locks;
mod mixes;
#[cfg(feature = "plot")]
mod plot;
mod table;

use pico_args::Arguments;
use std::process::ExitCode;

const USAGE: &str = "\
usage: ci/sim [--quick] [--only TEXT]            run the checks, or those with TEXT in their names
       ci/sim lock NAME,...|all [OPTION...]      print the figures of locks
       ci/sim rwlock NAME,...|all [OPTION...]    print the figures of reader-writer locks
       ci/sim barrier NAME,...|all [OPTION...]   print the figures of barriers
       ci/sim grid NAME [OPTION...]              compare a lock with Ttas and Mcs, on 72 machines and loads;
                                                 takes --cpus, --outside, --pause, --mhz and --one-slow
       ci/sim plot                               draw the curves in docs/
       ci/sim calibrate                          compare the model with two real cores

options, with their defaults:
  --cpus N,...     1 to 256 (64)
  --sockets N      (1)
  --no-coherence   no caches: transfers are then remote references
  --overlap        reads of one line overlap, instead of taking turns
  --pause NS       the cost of a pause hint (29)
  --mhz N          the clock rate, which sets the cost of a multiplication (3000)
  --transfer NS    the cost of moving a line within a socket (87)
  --slow N         accesses, pauses and multiplications take N times as long (1)
  --one-slow N     the same, on the last CPU alone (1)
  --wake-up NS     from the wake-up of a parked task until it runs (0)
  --seed N         (1)
and for locks:
  --lines N        lines of shared data that a section writes (1)
  --inside NS      further work in a section (50)
  --mixed NS       more still, in one section out of ten (0)
  --outside NS     mean work between sections (100)
  --burst          all CPUs start each round together, take the lock once, and wait for the last
  --micros N       simulated time to measure for (10000)
and for reader-writer locks, --inside, --outside, --micros (2000) and:
  --writes P,...   the percentage of turns that write, or `one` for one CPU that always does (0.1)";

fn no_more(args: Arguments) -> Result<(), String> {
    match args.finish().first() {
        Some(extra) => Err(format!("unexpected argument `{}`\n{USAGE}", extra.display())),
        None => Ok(()),
    }
}

fn run(mut args: Arguments) -> Result<ExitCode, String> {
    if args.contains(["-h", "--help"]) {
        println!("{USAGE}");
        return Ok(ExitCode::SUCCESS);
    }
    match args.subcommand().map_err(|error| error.to_string())?.as_deref() {
        None => return checks::run(args),
        Some("lock") => table::locks(args)?,
        Some("rwlock") => mixes::print(args)?,
        Some("grid") => grid::print(args)?,
        Some("barrier") => table::barriers(args)?,
        #[cfg(feature = "plot")]
        Some("plot") => no_more(args).and_then(|()| plot::run())?,
        Some("calibrate") => no_more(args).and_then(|()| calibrate::run())?,
        Some(other) => return Err(format!("unknown command `{other}`\n{USAGE}")),
    }
    Ok(ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    run(Arguments::from_env()).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(2)
    })
}
