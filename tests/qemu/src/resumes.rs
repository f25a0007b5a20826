//! Checks the hardware's interrupt flag each time that a task resumes. A kernel of your own needs none of this.

use crate::board::{self, MAX_CPUS};
use crate::scheduler::MAX_TASKS;
use crate::smp::{Count, Flag};
use crate::suite::{Verdict, require};
use core::fmt;

/// The control: the scheduler switches tasks without telling the locks.
pub static WITHOUT_ACROSS_SWITCH: Flag = Flag::new();

/// Each task keeps its own counts.
struct Tally {
    masked: Count,
    unmasked: Count,
    migrated: Count,
    wrong: Count,
}

static TALLIES: [Tally; MAX_CPUS + MAX_TASKS] = [const {
    Tally {
        masked: Count::new(),
        unmasked: Count::new(),
        migrated: Count::new(),
        wrong: Count::new(),
    }
}; _];

/// `task` has just released the run queue's lock. A wrong flag is put right, so that the control can finish.
pub(crate) fn check(task: usize, was_enabled: bool, migrated: bool) {
    let (tally, enabled) = (&TALLIES[task], board::interrupts_enabled());
    board::disable_interrupts();
    if enabled != was_enabled {
        tally.wrong.step();
    }
    if migrated {
        tally.migrated.step();
    }
    if was_enabled {
        tally.unmasked.step();
        board::enable_interrupts();
    } else {
        tally.masked.step();
    }
}

fn total(count: fn(&Tally) -> &Count) -> u32 {
    TALLIES.iter().map(count).map(Count::get).sum()
}

/// Whether tasks on `cpus` CPUs have been preempted, have yielded and have migrated often enough to be judged.
pub fn are_enough(cpus: usize) -> bool {
    // A task's first resume counts as masked too.
    total(|it| &it.masked) >= MAX_TASKS as u32 + 12
        && total(|it| &it.unmasked) >= 12
        && (cpus == 1 || total(|it| &it.migrated) >= 6)
}

/// Judges the resumes since the last call, which were on `cpus` CPUs.
pub fn verdict(cpus: usize) -> Verdict<impl fmt::Display> {
    let enough = are_enough(cpus);
    let (masked, unmasked) = (total(|it| &it.masked), total(|it| &it.unmasked));
    let (migrated, wrong) = (total(|it| &it.migrated), total(|it| &it.wrong));
    for Tally { masked, unmasked, migrated, wrong } in &TALLIES {
        [masked, unmasked, migrated, wrong].iter().for_each(|count| count.set(0));
    }
    require(wrong == 0, "a task resumed with another task's interrupt state")?;
    require(enough, "too few tasks were switched")?;
    Ok(fmt::from_fn(move |f| {
        write!(f, "{masked} resumes masked and {unmasked} unmasked, {migrated} on another CPU")
    }))
}
