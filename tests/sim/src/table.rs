//! `ci/sim lock` and `ci/sim barrier`: the figures of chosen algorithms on chosen machines.

use crate::contend::{self, Load, MAX_LINES};
use crate::{barriers, locks};
use localspin_model::{Config, Costs, MAX_CPUS, Memory, Nanos, Reads};
use pico_args::Arguments;
use std::num::NonZeroU16;
use std::str::FromStr;

pub fn option<T: FromStr>(args: &mut Arguments, name: &'static str, default: T) -> Result<T, String>
where
    T::Err: std::fmt::Display,
{
    Ok(args
        .opt_value_from_str(name)
        .map_err(|error| format!("{name}: {error}"))?
        .unwrap_or(default))
}

pub fn positive(args: &mut Arguments, name: &'static str, default: Nanos) -> Result<Nanos, String> {
    let default = NonZeroU16::new(default as u16).expect("the default is positive");
    Ok(option(args, name, default)?.get().into())
}

/// One machine for each count in `--cpus`.
pub fn machines(args: &mut Arguments) -> Result<Vec<Config>, String> {
    let sockets = option(args, "--sockets", 1)?;
    let seed = option(args, "--seed", 1)?;
    let memory =
        if args.contains("--no-coherence") { Memory::Distributed } else { Memory::Coherent };
    let reads = if args.contains("--overlap") { Reads::Overlapped } else { Reads::Serial };
    let Costs { hit, atomic, pause, transfer, .. } = Costs::CALIBRATED;
    let pause = positive(args, "--pause", pause)?;
    let costs = Costs {
        thousand_multiplies: multiplies(args)?,
        wake_up: option(args, "--wake-up", 0_u32)?.into(),
        ..Costs::with_transfer(hit, atomic, pause, positive(args, "--transfer", transfer)?)
    };
    let costs = costs.slower(positive(args, "--slow", 1)?);
    let straggler = positive(args, "--one-slow", 1)?;
    let machine = |cpus| {
        let fits = (1..=cpus).contains(&sockets);
        fits.then_some(Config {
            sockets,
            seed,
            memory,
            reads,
            costs,
            straggler,
            ..Config::new(cpus)
        })
        .ok_or_else(|| format!("--sockets must be from 1 to the {cpus} CPUs"))
    };
    counts(args, "64")?.into_iter().map(machine).collect()
}

/// The counts in `--cpus`.
pub fn counts(args: &mut Arguments, default: &str) -> Result<Vec<usize>, String> {
    let count = |count: &str| match count.parse() {
        Ok(cpus @ 1..=MAX_CPUS) => Ok(cpus),
        _ => Err(format!("--cpus takes numbers from 1 to {MAX_CPUS}, not `{count}`")),
    };
    option(args, "--cpus", String::from(default))?.split(',').map(count).collect()
}

/// The time of 1,000 multiplications, at 3 cycles each and the clock rate in `--mhz`.
pub fn multiplies(args: &mut Arguments) -> Result<Nanos, String> {
    Ok(3_000_000 / positive(args, "--mhz", 3000)?)
}

/// The comma-separated names, which must be all that is left of the arguments.
pub fn names(mut args: Arguments) -> Result<String, String> {
    let names = args.free_from_str().map_err(|_| "name what to run, or say `all`")?;
    crate::no_more(args)?;
    Ok(names)
}

/// The one of `kinds` that is called `wanted`.
pub fn pick<K>(
    what: &str,
    kinds: Vec<K>,
    name: fn(&K) -> &'static str,
    wanted: &str,
) -> Result<K, String> {
    let names = kinds.iter().map(name).collect::<Vec<_>>().join(" ");
    let found = kinds.into_iter().find(|kind| name(kind) == wanted);
    found.ok_or_else(|| format!("no {what} is called `{wanted}`; the {what}s are: {names}"))
}

pub fn locks(mut args: Arguments) -> Result<(), String> {
    let machines = machines(&mut args)?;
    let standard = Load::standard(1000 * u64::from(option(&mut args, "--micros", 10_000_u32)?));
    let load = Load {
        lines: option(&mut args, "--lines", standard.lines)?,
        inside: option(&mut args, "--inside", standard.inside as u32)?.into(),
        outside: option(&mut args, "--outside", standard.outside as u32)?.into(),
        long: option(&mut args, "--mixed", 0_u32)?.into(),
        burst: args.contains("--burst"),
        ..standard
    };
    if load.lines > MAX_LINES {
        return Err(format!("--lines can be at most {MAX_LINES}"));
    }
    let kinds = match names(args)?.as_str() {
        "all" => locks::all(),
        names => names.split(',').map(locks::find).collect::<Result<_, _>>()?,
    };
    println!("Simulated. Transfers and handovers are per acquisition; `far` is across sockets.");
    println!(
        "{:26} CPUs  per µs  transfers     far  handovers     far  least share  longest wait",
        "lock"
    );
    for kind in kinds {
        for &config in &machines {
            let figures = contend::measure(kind, config, load)?;
            println!(
                "{:26} {:4} {:7.3} {:10.2} {:7.2} {:10.3} {:7.3} {:12.2} {:10.1} µs",
                kind.name,
                config.cpus,
                figures.throughput(),
                figures.per_acquisition(figures.counts.transfers),
                figures.per_acquisition(figures.counts.far_transfers),
                figures.per_acquisition(figures.handovers),
                figures.per_acquisition(figures.far_handovers),
                figures.least_share(),
                figures.longest_wait as f64 / 1e3,
            );
        }
    }
    Ok(())
}

pub fn barriers(mut args: Arguments) -> Result<(), String> {
    let machines = machines(&mut args)?;
    let kinds = match names(args)?.as_str() {
        "all" => barriers::all(),
        names => names.split(',').map(barriers::find).collect::<Result<_, _>>()?,
    };
    println!("Simulated. Everything is per episode; `far` is across sockets.");
    println!("{:26} CPUs       ns  signals  transfers      far", "barrier");
    for kind in kinds {
        for &config in &machines {
            let barriers::Episode { time, signals, transfers, far_transfers } =
                barriers::measure(kind, config)?;
            println!(
                "{:26} {:4} {time:8.0} {signals:8.1} {transfers:10.1} {far_transfers:8.1}",
                kind.name, config.cpus
            );
        }
    }
    Ok(())
}
