//! Tables that a kernel owns.

use super::Checks;

pub fn run(_checks: &mut Checks) {}
