//! `ci/sim grid`: a lock against the better of `Mcs` and `Ttas`, over CPUs, section lengths and the
//! variants of the model.

use crate::contend::{self, Load};
use crate::locks::{self, Kind};
use crate::table::{counts, multiplies, names, option};
use localspin_model::{Config, Nanos};
use pico_args::Arguments;

pub const CPUS: [usize; 8] = [2, 4, 8, 16, 32, 64, 128, 256];
/// Nanoseconds of work in a section, besides writing one line.
pub const SECTIONS: [Nanos; 5] = [0, 50, 200, 1000, 5000];

/// Above this `Ttas` is far behind `Mcs`, and slow to simulate.
const MOST_FOR_TTAS: usize = 32;

/// One point of the grid, over the variants of the model.
pub struct Point {
    /// Throughput as a share of the better peer's: the least and the most.
    pub throughput: (f64, f64),
    /// The longest wait, as a share of 4 times `Mcs`'s plus 20 µs.
    pub wait: f64,
}

pub fn measure(kind: Kind, config: Config, inside: Nanos, outside: Nanos) -> Result<Point, String> {
    // Long enough for each CPU to have several turns, and for about a thousand in all.
    let cpus = config.cpus as Nanos;
    let window = ((inside + 400) * (1000 + 10 * cpus)).max(outside * 1000 / cpus);
    let load = Load { inside, outside, ..Load::standard(window) };
    let mut point = Point { throughput: (f64::INFINITY, 0.0), wait: 0.0 };
    for config in config.variants() {
        let ours = contend::measure(kind, config, load)?;
        let mcs = contend::measure(locks::find("mcs")?, config, load)?;
        let mut best = mcs.throughput();
        if config.cpus <= MOST_FOR_TTAS {
            best = best.max(contend::measure(locks::find("ttas")?, config, load)?.throughput());
        }
        let (share, (least, most)) = (ours.throughput() / best, point.throughput);
        point.throughput = (least.min(share), most.max(share));
        point.wait =
            point.wait.max(ours.longest_wait as f64 / (4 * mcs.longest_wait + 20_000) as f64);
    }
    Ok(point)
}

pub fn print(mut args: Arguments) -> Result<(), String> {
    let cpus = counts(&mut args, &CPUS.map(|cpus| cpus.to_string()).join(","))?;
    let outside = option(&mut args, "--outside", Load::standard(0).outside as u32)?.into();
    let thousand_multiplies = multiplies(&mut args)?;
    let kind = locks::find(&names(args)?)?;
    println!("Simulated. Throughput as a share of the better of Mcs and Ttas, over six models.\n");
    let heads: String = cpus.iter().map(|cpus| format!(" {cpus} CPUs |")).collect();
    println!("| section, ns |{heads}\n| --- |{}", " --- |".repeat(cpus.len()));
    let mut wait = 0.0_f64;
    for inside in SECTIONS {
        print!("| {inside} |");
        for &cpus in &cpus {
            let mut config = Config::new(cpus);
            config.costs.thousand_multiplies = thousand_multiplies;
            let point = measure(kind, config, inside, outside)?;
            print!(" {:.2}-{:.2} |", point.throughput.0, point.throughput.1);
            wait = wait.max(point.wait);
        }
        println!();
    }
    println!("\nThe longest wait is at most {wait:.2} of 4 times Mcs's plus 20 µs.");
    Ok(())
}
