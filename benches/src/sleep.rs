//! The locks that sleep: scenarios, contenders and targets.

use crate::scenarios::{Scenario, Suite};
use crate::targets::Target;

pub const SUITE: Suite = Suite { scenarios, targets: TARGETS };

const TARGETS: &[Target] = &[];

fn scenarios(_cores: usize) -> Vec<Scenario> {
    vec![]
}
