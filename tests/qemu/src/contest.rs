//! CPUs compete for a lock, and watch for company inside it.

use crate::board::MAX_CPUS;
use crate::smp::{self, ByCpu, Count, Counts, Flag};
use crate::suite::{Verdict, require};
use crate::time::{Deadline, dawdle};
use core::fmt;

/// Each CPU takes at least this many turns, and goes on until the time is up.
const TURNS: u32 = 24;
/// In its first turns a CPU keeps the lock until all others are waiting, so that a queue reaches its full length.
const CROWDED_TURNS: u32 = 3;
/// On a busy host the CPUs take turns, and meet seldom. A contest then runs on for up to a second, until the lock has
/// changed hands this often.
const HANDOVERS: u32 = 64;

const NOBODY: u32 = 0;

/// How to take the lock this turn.
#[derive(Clone, Copy)]
pub enum Method {
    Lock,
    /// Wait only if `try_lock` fails.
    TryFirst,
}

impl Method {
    /// Makes the attempt, if that is the method.
    pub fn try_first<G>(self, attempt: impl FnOnce() -> Option<G>) -> Option<G> {
        matches!(self, Self::TryFirst).then(attempt)?
    }
}

pub struct Contest {
    cpus: usize,
    deadline: Deadline,
    overtime: Deadline,
    /// Raised while a CPU wants the lock, and when it has finished.
    outside: [Flag; MAX_CPUS],
    turns: Counts,
    overlap: Flag,
    // Only the lock keeps the rest consistent. CPUs are numbered from 1 here.
    occupant: Count,
    previous: Count,
    total: Count,
    handovers: Count,
}

impl Contest {
    pub fn new(cpus: usize) -> Self {
        Self {
            cpus,
            deadline: Deadline::for_stress(),
            overtime: Deadline::after(1_000_000),
            outside: Default::default(),
            turns: Counts::default(),
            overlap: Flag::new(),
            occupant: Count::new(),
            previous: Count::new(),
            total: Count::new(),
            handovers: Count::new(),
        }
    }

    /// A whole contest, for a lock that all CPUs take through a shared reference.
    pub fn run(cpus: usize, locked: &(impl Fn(Method, &dyn Fn()) + Sync)) -> Verdict<Self> {
        let contest = Self::new(cpus);
        smp::run(cpus, |cpu| contest.take_part(cpu, &mut &locked));
        contest.verdict()
    }

    /// `locked` must call the section that it is given, once, while it holds the lock.
    pub fn take_part(&self, cpu: usize, locked: &mut dyn FnMut(Method, &dyn Fn())) {
        for turn in 0.. {
            // Reading the clock makes QEMU's threads queue up, so it is done seldom.
            if turn >= TURNS && turn % 8 == 0 && self.is_over() {
                break;
            }
            self.note_waiting(cpu);
            let method = if turn % 4 == 3 { Method::TryFirst } else { Method::Lock };
            locked(method, &|| self.section(cpu, turn));
            // Pauses of many lengths let the queue drain and fill again.
            dawdle(turn * (cpu as u32 + 1) % 7 * (turn / 4 % 3));
        }
        self.outside[cpu].raise();
    }

    fn is_over(&self) -> bool {
        let met = self.cpus == 1 || self.handovers.get() >= HANDOVERS;
        if met { self.deadline } else { self.overtime }.has_passed()
    }

    /// For a `locked` that waits for the lock again after the section, so that a holder does not wait for it in turn.
    pub fn note_waiting(&self, cpu: usize) {
        self.outside[cpu].raise();
    }

    fn section(&self, cpu: usize, turn: u32) {
        let me = cpu as u32 + 1;
        let expect_occupant = |expected| {
            if self.occupant.get() != expected {
                self.overlap.raise();
            }
        };
        self.outside[cpu].lower();
        expect_occupant(NOBODY);
        self.occupant.set(me);
        let total = self.total.get();

        if turn < CROWDED_TURNS {
            smp::wait_until(|| {
                expect_occupant(me);
                self.overlap.is_raised()
                    || (0..self.cpus).all(|other| other == cpu || self.outside[other].is_raised())
            });
        }
        dawdle(turn % 3);

        self.total.set(total + 1);
        self.turns[cpu].step();
        if self.previous.get() != me {
            self.previous.set(me);
            self.handovers.step();
        }
        expect_occupant(me);
        self.occupant.set(NOBODY);
    }

    pub fn verdict(self) -> Verdict<Self> {
        let turns = || self.turns[..self.cpus].iter().map(Count::get);
        require(!self.overlap.is_raised(), "two CPUs held the lock at once")?;
        require(self.total.get() == turns().sum(), "an update was lost")?;
        require(turns().all(|turns| turns >= TURNS), "a CPU did not take its turns")?;
        Ok(self)
    }
}

impl fmt::Display for Contest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{} handovers, turns{}",
            self.handovers.get() - 1,
            ByCpu(&self.turns[..self.cpus])
        )
    }
}
