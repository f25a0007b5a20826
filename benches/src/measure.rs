//! Interleaves the contenders' trials round by round, and sums them up.

use crate::contenders::{Contender, Side};
use crate::crew::Crew;
use crate::scenarios::Scenario;
use crate::trial::{Outcome, SHIFTS, Trial};
use crate::work::steps;
use core_affinity::CoreId;
use std::fmt;
use std::io::{IsTerminal, stderr};
use std::time::Duration;

/// Waits are timed in an extra trial, in one round out of this many.
const TIME_WAITS_EVERY: usize = SHIFTS + 1;

/// The share of a trial for which a thread may be off its core, and the tries at such a trial.
const TOLERATED: f64 = 0.03;
const ATTEMPTS: usize = 3;

/// One contender's figures, by round.
pub struct Series {
    pub contender: Contender,
    /// Time per operation, over all threads.
    pub nanos: Vec<f64>,
    /// The slowest thread's turns over the fastest one's.
    pub fairness: Vec<f64>,
    /// The 99th-percentile wait, in the rounds that timed waits.
    pub p99: Vec<f64>,
    /// The longest wait sampled in any round.
    pub longest: u64,
    /// The rounds in which every attempt was disturbed.
    pub disturbed: usize,
}

pub struct Results {
    pub scenario: Scenario,
    pub series: Vec<Series>,
}

impl Results {
    pub fn of(&self, name: &str) -> Option<&Series> {
        self.series.iter().find(|series| series.contender.name == name)
    }

    /// The peer with the lowest median time.
    pub fn best_peer(&self) -> Option<&Series> {
        let peers = self.series.iter().filter(|series| series.contender.side == Side::Peer);
        peers.min_by(|a, b| Spread::of(&a.nanos).median.total_cmp(&Spread::of(&b.nanos).median))
    }
}

pub fn measure(scenario: Scenario, contenders: &[Contender], cores: &[CoreId]) -> Results {
    let start = |&contender| Series {
        contender,
        nanos: vec![],
        fairness: vec![],
        p99: vec![],
        longest: 0,
        disturbed: 0,
    };
    let mut all: Vec<_> = contenders.iter().map(start).collect();
    let crew = Crew::new(scenario.threads, &cores[..scenario.cores]);
    for round in 0..scenario.rounds {
        show_progress(&scenario, round);
        // The order changes, so that nobody always follows the same contender.
        let mut order: Vec<_> = all.iter_mut().collect();
        order.rotate_left(round * contenders.len() / scenario.rounds);
        if round / SHIFTS % 2 == 1 {
            order.reverse();
        }
        for series in order {
            series.add_round(&Trial {
                label: &format!("{} in {}", series.contender.name, scenario.name),
                crew: &crew,
                cores: scenario.cores,
                threads: scenario.threads,
                inside: steps(scenario.inside),
                outside: steps(scenario.outside),
                shape: scenario.shape,
                length: Duration::from_millis(scenario.millis),
                round,
                timed: scenario.has_waits() && round % TIME_WAITS_EVERY == 0,
            });
        }
    }
    show_progress(&scenario, scenario.rounds);
    Results { scenario, series: all }
}

impl Series {
    /// Repeats a trial in which a thread lost its core, since the others then had no contention.
    /// The choice never looks at the result.
    fn undisturbed(&mut self, trial: &Trial) -> Outcome {
        let mut calmest = (self.contender.run)(trial);
        for _ in 1..ATTEMPTS {
            if calmest.disturbance <= TOLERATED {
                break;
            }
            let again = (self.contender.run)(trial);
            if again.disturbance < calmest.disturbance {
                calmest = again;
            }
        }
        self.disturbed += usize::from(calmest.disturbance > TOLERATED && !trial.timed);
        calmest
    }

    fn add_round(&mut self, trial: &Trial) {
        let outcome = self.undisturbed(&Trial { timed: false, ..*trial });
        let (fewest, most) =
            (outcome.turns.iter().min().unwrap(), outcome.turns.iter().max().unwrap());
        self.nanos.push(outcome.nanos as f64 / outcome.total().max(1) as f64);
        self.fairness.push(*fewest as f64 / *most.max(&1) as f64);
        if trial.timed && self.contender.side != Side::Floor {
            let mut waits = self.undisturbed(trial).waits;
            self.longest = waits.iter().copied().fold(self.longest, u64::max);
            let rank = waits.len() * 99 / 100;
            self.p99.push(if waits.is_empty() {
                f64::NAN
            } else {
                *waits.select_nth_unstable(rank).1 as f64
            });
        }
    }
}

fn show_progress(scenario: &Scenario, done: usize) {
    let Scenario { name, rounds, .. } = scenario;
    match (stderr().is_terminal(), done) {
        (true, _) if done == *rounds => eprint!("\r\x1b[K"),
        (true, _) => eprint!("\r{name}: round {} of {rounds}", done + 1),
        (false, 0) => eprint!("{name} "),
        (false, _) if done == *rounds => eprintln!("."),
        (false, _) => eprint!("."),
    }
}

/// A median, with a range around it: the quartiles, unless it says otherwise.
#[derive(Clone, Copy)]
pub struct Spread {
    pub low: f64,
    pub median: f64,
    pub high: f64,
}

impl Spread {
    pub fn of(values: &[f64]) -> Self {
        Self::around(values, 0.25)
    }

    /// With the quantiles that lie `reach` on either side of the median.
    fn around(values: &[f64], reach: f64) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let quantile = |fraction: f64| {
            let rank = fraction * (sorted.len() - 1) as f64;
            let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
            below + (above - below) * rank.fract()
        };
        Self { low: quantile(0.5 - reach), median: quantile(0.5), high: quantile(0.5 + reach) }
    }

    /// Divides round by round, so that a change in the machine's speed cancels out.
    pub fn of_ratios(values: &[f64], by: &[f64]) -> Self {
        Self::of(&ratios(values, by))
    }

    /// The median ratio, with its 95% confidence interval. Each round falls below the true median as
    /// a coin does, so this assumes only that the rounds are independent.
    pub fn of_median_ratio(values: &[f64], by: &[f64]) -> Self {
        Self::around(&ratios(values, by), (0.98 / (values.len() as f64).sqrt()).min(0.5))
    }
}

fn ratios(values: &[f64], by: &[f64]) -> Vec<f64> {
    values.iter().zip(by).map(|(value, by)| value / by).collect()
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let digits = f.precision().unwrap_or(if self.median < 10.0 { 2 } else { 0 });
        write!(f, "{:.digits$} ({:.digits$}-{:.digits$})", self.median, self.low, self.high)
    }
}
