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
    pub met: bool,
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
                return Some(Verdict { target, measured, met: measured.median >= least });
            }
        };
        let measured = Spread::of_ratios(&ours.nanos, &peer.nanos);
        let target = format!("time at most {limit:.2} of {which}`{}`", peer.contender.name);
        Some(Verdict { target, measured, met: measured.median <= limit })
    }
}

/// A target on the size of a firmware, in bytes.
pub struct Size {
    pub what: String,
    pub spin: i64,
    pub ours: i64,
    pub most_added: i64,
}

/// Reads the output of `ci/footprint`.
pub fn sizes(printed: &str) -> Result<Vec<Size>, String> {
    let size = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, target, memory, "spin", spin, "localspin", ours, .., most] => Some(Size {
            what: format!("`{target}` firmware, {memory}"),
            spin: spin.parse().ok()?,
            ours: ours.parse().ok()?,
            most_added: most.strip_suffix(')')?.parse().ok()?,
        }),
        _ => None,
    };
    let sizes: Vec<_> = printed.lines().filter_map(size).collect();
    if sizes.is_empty() {
        Err(format!("ci/footprint gave no sizes:\n{printed}"))
    } else {
        Ok(sizes)
    }
}
