//! Spares the host a switch of coroutines for each look of a CPU that polls a line in its cache.
//!
//! Nobody can see those looks, and all give the same value until another CPU asks for the line. So
//! the poller is left behind, and later makes them in one go: when the line is asked for, or when
//! it has lagged by a sixteenth of the time that it has been polling. It answers a write exactly
//! when it would have. A wait that it ends by itself can last that sixteenth longer.

use crate::atomic::Word;
use crate::config::Nanos;
use crate::machine::{Access, Machine};

/// Shorter runs of looks are simulated one by one.
const MIN_LOOKS: u32 = 32;
const LAG_DIVISOR: Nanos = 16;

/// A CPU's latest run of equal accesses that hit and changed nothing.
#[derive(Default)]
pub(crate) struct Streak {
    what: Option<(Word, Access)>,
    since: Nanos,
    looks: u32,
    /// The rest of the machine has reached this time, and has left the line alone until then.
    pub(crate) horizon: Nanos,
}

impl Streak {
    pub(crate) fn end(&mut self) {
        self.what = None;
    }
}

impl Machine {
    /// Makes the access if it is one of the looks that `cpu` is behind with.
    #[inline]
    pub(crate) fn catch_up(&mut self, cpu: usize, word: Word, access: Access) -> bool {
        let cost = access.cost(&self.config.costs_of(cpu));
        let cpu = &mut self.cpus[cpu];
        let behind = cpu.clock < cpu.streak.horizon && cpu.streak.what == Some((word, access));
        if behind {
            cpu.steps += 1;
            cpu.clock += cost;
        }
        behind
    }

    /// Follows a hit. If it takes `cpu` off the agenda for a while, gives the time to go on from.
    pub(crate) fn fall_behind(&mut self, cpu: usize, word: Word, access: Access) -> Option<Nanos> {
        // Stalls and interrupts need every step.
        let undisturbed = self.config.stall == 0 && self.cpus[cpu].interrupts.is_empty();
        let clock = self.cpus[cpu].clock;
        let streak = &mut self.cpus[cpu].streak;
        if streak.what != Some((word, access)) {
            *streak = Streak { what: Some((word, access)), since: clock, looks: 0, horizon: 0 };
        }
        streak.looks = streak.looks.saturating_add(1);
        let lag = (clock - streak.since) / LAG_DIVISOR;
        if streak.looks < MIN_LOOKS || !undisturbed || self.line(word).moving.is_some() {
            return None;
        }
        self.line(word).pollers.push(cpu);
        self.agenda.schedule(cpu, clock + lag);
        Some(clock)
    }

    /// Follows `fall_behind`, once `cpu` runs again.
    pub(crate) fn resume_polling(&mut self, cpu: usize, word: Word, from: Nanos) {
        self.line(word).pollers.retain(|&poller| poller != cpu);
        let cpu = &mut self.cpus[cpu];
        cpu.streak.horizon = std::mem::replace(&mut cpu.clock, from);
    }

    /// Has the line's pollers catch up with `now`, before anything happens to it.
    pub(crate) fn recall_pollers(&mut self, word: Word, now: Nanos) {
        while let Some(poller) = self.line(word).pollers.pop() {
            self.agenda.schedule(poller, now);
        }
    }
}
