//! How the locks' traffic and throughput change with the number of CPUs.

use super::{Checks, Verdict, verdict};
use crate::contend::{self, Figures, Load};
use crate::locks;
use localspin_model::Memory::{self, Coherent, Distributed};
use localspin_model::{Config, Nanos};
use std::cell::RefCell;
use std::collections::HashMap;

/// The FIFO locks of the list that do not give each of 256 waiters a line of its own.
const SHARED_SPINNING: [&str; 4] = ["ticket", "anderson", "anderson_few_slots", "graunke_thakkar"];

/// Transfers per handover on each number of CPUs, and the same as text.
fn traffic(name: &str, memory: Memory, counts: &[usize]) -> Result<(Vec<f64>, String), String> {
    let kind = locks::find(name)?;
    let measure = |&cpus: &usize| {
        // Long enough for the rush at the start to be over, and for every CPU to have a few turns.
        let load = Load::standard(500_000 + 8_000 * cpus as Nanos);
        contend::measure(kind, Config { memory, ..Config::new(cpus) }, load)
            .map(|figures| figures.transfers_per_handover())
    };
    let traffic = counts.iter().map(measure).collect::<Result<Vec<_>, _>>()?;
    let each: Vec<_> =
        traffic.iter().zip(counts).map(|(n, at)| format!("{n:.1} at {at}")).collect();
    Ok((traffic, format!("per handover, {} CPUs", each.join(", "))))
}

/// Within a tenth of the first figure throughout.
fn flat(name: &str, memory: Memory, counts: &[usize]) -> Verdict {
    let (traffic, seen) = traffic(name, memory, counts)?;
    verdict(traffic.iter().all(|each| (each / traffic[0] - 1.0).abs() <= 0.1), seen)
}

/// Up at every count, and at least eightfold in all.
fn grows(name: &str, memory: Memory, counts: &[usize]) -> Verdict {
    let (traffic, seen) = traffic(name, memory, counts)?;
    verdict(traffic.is_sorted() && traffic[traffic.len() - 1] >= 8.0 * traffic[0], seen)
}

fn traffic_checks(checks: &mut Checks) {
    let counts = checks.effort(&[8, 256][..], &[8, 16, 32, 64, 128, 256]);
    let queues = locks::all().into_iter().filter(|kind| kind.fifo).map(|kind| kind.name);
    for name in queues.filter(|name| !SHARED_SPINNING.contains(name)).chain(["mcs_swap"]) {
        checks.check(&format!("transfers are flat: {name}"), || flat(name, Coherent, counts));
    }
    checks.control("transfers are flat: 8 slots for 256 CPUs", "per handover", || {
        flat("anderson", Coherent, counts)
    });
    for name in ["ttas", "ticket"] {
        checks.check(&format!("transfers grow: {name}"), || grows(name, Coherent, counts));
    }
    checks.control("transfers grow: mcs", "per handover", || grows("mcs", Coherent, counts));

    for name in ["mcs", "clh_ncc"] {
        checks.check(&format!("remote references are flat: {name}"), || {
            flat(name, Distributed, counts)
        });
    }
    // Every look of every waiter is a remote reference, which is slow to simulate.
    let counts = checks.effort(&[8, 96][..], counts);
    checks.control("remote references are flat: clh", "per handover", || {
        flat("clh", Distributed, counts)
    });
    checks.check("remote references grow: clh", || grows("clh", Distributed, counts));
    checks.control("remote references grow: clh_ncc", "per handover", || {
        grows("clh_ncc", Distributed, counts)
    });
}

/// Runs under the standard load, each made once.
struct Runs {
    window: Nanos,
    made: RefCell<HashMap<(&'static str, usize, usize), Figures>>,
}

impl Runs {
    fn on(&self, name: &'static str, cpus: usize, sockets: usize) -> Result<Figures, String> {
        if let Some(figures) = self.made.borrow().get(&(name, cpus, sockets)) {
            return Ok(figures.clone());
        }
        let config = Config { sockets, ..Config::new(cpus) };
        let figures = contend::measure(locks::find(name)?, config, Load::standard(self.window))?;
        self.made.borrow_mut().insert((name, cpus, sockets), figures.clone());
        Ok(figures)
    }

    fn eight_times_ttas(&self, name: &'static str) -> Verdict {
        at_least(8.0, &self.on(name, 64, 1)?, &self.on("ttas", 64, 1)?)
    }

    fn keeps_up(&self, name: &'static str) -> Verdict {
        at_least(0.8, &self.on(name, 256, 1)?, &self.on(name, 64, 1)?)
    }

    /// Every CPU gets at least half its share, and no call lasts half the window.
    fn starves_nobody(&self, name: &'static str, cpus: usize) -> Verdict {
        let figures = self.on(name, cpus, 1)?;
        let (least, longest) = (figures.least_share(), figures.longest_wait);
        let seen = format!("least share {least:.2}, longest wait {} µs", longest / 1000);
        verdict(least >= 0.5 && longest < self.window / 2, seen)
    }

    fn stays_in_socket(&self, name: &'static str) -> Verdict {
        let far = |name| self.on(name, 64, 4).map(|run| run.per_acquisition(run.far_handovers));
        let (ours, mcs) = (far(name)?, far("mcs")?);
        verdict(ours <= mcs / 10.0, format!("{ours:.3} per acquisition against {mcs:.3}"))
    }

    fn twice_mcs(&self, name: &'static str) -> Verdict {
        at_least(2.0, &self.on(name, 64, 4)?, &self.on("mcs", 64, 4)?)
    }
}

fn at_least(times: f64, ours: &Figures, other: &Figures) -> Verdict {
    let (ours, other) = (ours.throughput(), other.throughput());
    let seen = format!("{:.2} times: {ours:.3} against {other:.3} per µs", ours / other);
    verdict(ours >= times * other, seen)
}

pub fn run(checks: &mut Checks) {
    traffic_checks(checks);
    let runs = Runs { window: checks.effort(10_000_000, 20_000_000), made: RefCell::default() };

    let claim = "8 times Ttas at 64 CPUs";
    checks.check(&format!("{claim}: mutex"), || runs.eight_times_ttas("mutex"));
    checks.control(&format!("{claim}: ticket"), "times", || runs.eight_times_ttas("ticket"));
    let claim = "keeps 80% from 64 to 256 CPUs";
    checks.check(&format!("{claim}: mutex"), || runs.keeps_up("mutex"));
    checks.control(&format!("{claim}: ttas"), "times", || runs.keeps_up("ttas"));
    for cpus in [64, 256] {
        let claim = format!("starves none of {cpus} CPUs");
        checks.check(&format!("{claim}: mutex"), || runs.starves_nobody("mutex", cpus));
        checks.control(&format!("{claim}: ttas"), "share", || runs.starves_nobody("ttas", cpus));
    }

    let claim = "a tenth of Mcs's cross-socket handovers at 4 x 16 CPUs";
    checks.check(&format!("{claim}: cohort"), || runs.stays_in_socket("cohort"));
    checks.control(&format!("{claim}: clh"), "against", || runs.stays_in_socket("clh"));
    let claim = "twice Mcs's throughput at 4 x 16 CPUs";
    checks.check(&format!("{claim}: cohort"), || runs.twice_mcs("cohort"));
    checks.control(&format!("{claim}: clh"), "times", || runs.twice_mcs("clh"));
}
