//! Wait queues, condition variables and semaphores.

use super::Checks;

pub fn run(_checks: &mut Checks) {}
