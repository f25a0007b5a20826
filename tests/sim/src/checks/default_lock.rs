//! The default lock's promises.

use super::Checks;

pub fn run(_checks: &mut Checks) {}
