//! Task switches under masking guards.

use super::Checks;

pub fn run(_checks: &mut Checks) {}
