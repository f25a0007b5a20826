//! The locks whose readers scale.

use super::Checks;

pub fn run(_checks: &mut Checks) {}
