//! What a scenario is. Each suite lists its own.

use crate::contenders::{Contender, Entries, Side};
use crate::load::{MAX_LINES, MAX_LOCKS, Shape};
use crate::targets::Target;

/// Scenarios that belong together, and what is promised of them.
pub struct Suite {
    /// Given the machine's cores. Those that need more are left out afterwards.
    pub scenarios: fn(usize) -> Vec<Scenario>,
    pub targets: &'static [Target],
}

pub struct Scenario {
    pub name: String,
    /// What the threads do, unless they take a mutex.
    pub what: Option<&'static str>,
    pub contenders: fn(&mut Entries),
    pub threads: usize,
    pub cores: usize,
    /// Nanoseconds of work inside the lock.
    pub inside: u32,
    /// Nanoseconds of work between two acquisitions.
    pub outside: u32,
    pub shape: Shape,
    /// The length of one trial.
    pub millis: u64,
    pub rounds: usize,
}

impl Scenario {
    /// Threads with a core each, and no work.
    pub fn new(name: impl Into<String>, threads: usize, contenders: fn(&mut Entries)) -> Self {
        let (millis, rounds) = if threads == 1 { (3, 48) } else { (4, 48) };
        Self {
            name: name.into(),
            what: None,
            contenders,
            threads,
            cores: threads,
            inside: 0,
            outside: 0,
            shape: Shape::PLAIN,
            millis,
            rounds,
        }
    }

    pub fn doing(self, what: &'static str) -> Self {
        Self { what: Some(what), ..self }
    }

    pub fn working(self, inside: u32, outside: u32) -> Self {
        Self { inside, outside, ..self }
    }

    pub fn shaped(self, shape: Shape) -> Self {
        assert!((1..=MAX_LOCKS).contains(&shape.locks) && shape.lines <= MAX_LINES);
        Self { shape, ..self }
    }

    /// On fewer cores than threads, and for long enough that each is preempted many times.
    pub fn crowded_on(self, cores: usize) -> Self {
        Self { cores, millis: 80, rounds: 16, ..self }
    }

    /// Whether `name` is this scenario's, or its group's, as `work` is for `work-20-200`.
    pub fn answers_to(&self, name: &str) -> bool {
        self.name.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
    }

    /// Whether `contender` takes part, given whether it was asked for by name.
    pub fn admits(&self, contender: &Contender, named: bool) -> bool {
        let bare = self.inside == 0 && self.shape == Shape::PLAIN;
        match contender.side {
            Side::Ours | Side::Peer | Side::Control => true,
            Side::OursExtra => named || bare,
            Side::Floor => self.threads == 2 && bare,
        }
    }

    pub fn is_crowded(&self) -> bool {
        self.threads > self.cores
    }

    /// Whether fairness and waits mean anything here.
    pub fn has_waits(&self) -> bool {
        self.threads > 1 && self.what.is_none()
    }

    pub fn description(&self) -> String {
        let Self { inside, outside, shape: Shape { locks, lines, writes, batch, random }, .. } =
            *self;
        let threads = match (self.threads, self.cores) {
            (1, _) => "1 thread".into(),
            (threads, cores) if threads == cores => format!("{threads} threads"),
            (threads, cores) => format!("{threads} threads on {cores} cores"),
        };
        let parts = [
            Some(threads),
            self.what.map(String::from),
            (writes != 100).then(|| format!("{writes}% writes")),
            (self.what.is_none() && inside == 0).then(|| "empty section".into()),
            (inside != 0).then(|| format!("{inside} ns inside, {outside} ns outside")),
            (batch != 1).then(|| format!("{outside} ns outside after every {batch} turns")),
            random.then(|| "random lengths".into()),
            (locks != 1).then(|| format!("{locks} locks")),
            (lines != 0).then(|| format!("data on {lines} more cache lines")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}
