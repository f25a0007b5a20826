//! Who takes part in a scenario.

use crate::trial::{Outcome, Trial};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Ours,
    /// Ours, and left out of the long scenarios unless asked for by name.
    OursExtra,
    Peer,
    /// A second copy of a peer, which shows how large the noise is.
    Control,
    /// No lock at all, and only for two threads.
    Floor,
}

pub type Run = fn(&Trial) -> Outcome;

#[derive(Clone, Copy)]
pub struct Contender {
    pub name: &'static str,
    pub side: Side,
    pub run: Run,
}

#[derive(Default)]
pub struct Entries(pub Vec<Contender>);

impl Entries {
    pub fn add(&mut self, side: Side, name: &'static str, run: Run) {
        self.0.push(Contender { name, side, run });
    }
}
