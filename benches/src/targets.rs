//! The kinds of promise about speed and size, and how they are judged.

use crate::measure::{Results, Spread};
use Bound::{BestPeer, Fairness, Time};

#[derive(Clone, Copy)]
pub enum Bound {
    /// Time per operation is at most this many times that peer's.
    Time(f64, &'static str),
    /// Time per operation is at most this many times the fastest peer's.
    BestPeer(f64),
    /// The slowest thread gets at least this much of the fastest one's turns.
    Fairness(f64),
}

/// Scenarios or groups with spaces between them, our contender, and its bound.
pub type Target = (&'static str, &'static str, Bound);

pub struct Verdict {
    /// The bound in words.
    pub target: String,
    pub measured: Spread,
    pub finding: Finding,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Finding {
    Met,
    /// The median misses, but its confidence interval does not.
    WithinNoise,
    Missed,
}

impl Bound {
    /// Judges the median. `None` if a contender that it needs was left out of the run.
    pub fn judge(self, ours: &str, results: &Results) -> Option<Verdict> {
        let ours = results.of(ours)?;
        let (limit, peer, which) = match self {
            Time(limit, peer) => (limit, results.of(peer)?, ""),
            BestPeer(limit) => (limit, results.best_peer()?, "the best peer, "),
            Fairness(least) => {
                let measured = Spread::of(&ours.fairness);
                let target = format!("fairness at least {least:.2}");
                let finding = if measured.median >= least { Finding::Met } else { Finding::Missed };
                return Some(Verdict { target, measured, finding });
            }
        };
        let measured = Spread::of_ratios(&ours.nanos, &peer.nanos);
        let target = format!("time at most {limit:.2} of {which}`{}`", peer.contender.name);
        let finding = if measured.median <= limit {
            Finding::Met
        } else if Spread::of_median_ratio(&ours.nanos, &peer.nanos).low <= limit {
            Finding::WithinNoise
        } else {
            Finding::Missed
        };
        Some(Verdict { target, measured, finding })
    }
}
