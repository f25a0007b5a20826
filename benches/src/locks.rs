//! The loops that every Rust lock runs in. ck/locks.c has the same ones in C.

use crate::load::{Lines, bench_draw, bench_touch};
use crate::trial::{Job, Outcome, OwnLine, SHIFTS, Trial};
use crate::work::{bench_now, bench_record, work};
use std::cell::Cell;
use std::hint::black_box;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// In a timed trial, one acquisition in this many is timed, so that the clock changes little.
const SAMPLE_EVERY: u64 = 7;
const NOPS_IN_16_BYTES: usize =
    if cfg!(any(target_arch = "x86_64", target_arch = "x86")) { 16 } else { 4 };

/// What read-only contenders hold.
pub const CONSTANT: u64 = 42;

/// What to do with the lock held. Everything is inlined, so unused parts cost nothing.
#[derive(Clone, Copy, Default)]
pub struct Section<'a> {
    steps: u32,
    only_reads: bool,
    /// Further data, and how many of its lines to use.
    lines: Option<(&'a Lines, u32)>,
    entered: Option<&'a Cell<u64>>,
    found: Option<&'a Cell<Option<u64>>>,
}

impl Section<'_> {
    /// Whether this turn of a reader-writer mix is to [`write`](Self::write), or to
    /// [`peek`](Self::peek).
    #[inline(always)]
    pub fn writes(self) -> bool {
        !self.only_reads
    }

    /// Reads a counter that other turns write.
    #[inline(always)]
    pub fn peek(self, count: &u64) {
        self.enter();
        black_box(*count);
        work(self.steps);
    }

    #[inline(always)]
    pub fn write(self, count: &mut u64) {
        self.enter();
        if let Some(found) = self.found {
            found.set(Some(*count));
        }
        *count += 1;
        work(self.steps);
    }

    #[inline(always)]
    pub fn read(self, value: &u64) {
        self.enter();
        assert!(*value == CONSTANT, "a reader saw the wrong value");
        work(self.steps);
    }

    #[inline(always)]
    fn enter(self) {
        if let Some(entered) = self.entered {
            entered.set(bench_now());
        }
        if let Some((lines, count @ 1..)) = self.lines {
            bench_touch(lines, count, self.writes());
        }
    }
}

/// Takes the lock `L` with the thread's own state `N`, runs the section, and unlocks.
pub trait Visit<L, N>: Fn(&L, &mut N, Section) + Copy {}

impl<L, N, F: Fn(&L, &mut N, Section) + Copy> Visit<L, N> for F {}

/// A lock, and the data that it protects on other cache lines.
#[repr(C)]
pub struct Slot<L> {
    pub lock: L,
    lines: Lines,
}

/// What the threads of one trial share.
pub struct Race<'a, L> {
    trial: &'a Trial<'a>,
    pub slots: &'a [Slot<L>],
    finished: AtomicUsize,
    reads: AtomicU64,
    count: OnceLock<Option<u64>>,
}

impl<L: Sync> Race<'_, L> {
    /// Makes the locks, and runs `body` on every thread, which is to call [`run`](Self::run).
    pub fn start(
        trial: &Trial,
        new: impl Fn() -> L,
        body: impl Fn(&Race<L>, usize, Job) -> u64 + Sync,
    ) -> Outcome {
        let slots = (0..trial.shape.locks).map(|_| Slot { lock: new(), lines: Lines::default() });
        trial.with_all_placed(slots.collect(), |slots| {
            let (finished, reads, count) = Default::default();
            let OwnLine(race) = &OwnLine(Race { trial, slots, finished, reads, count });
            let outcome = trial.race(&|thread, job| body(race, thread, job));
            if let Some(count) = *race.count.wait() {
                trial.check_count(count + race.reads.load(Relaxed), &outcome);
            }
            outcome
        })
    }

    /// Visits the locks until told to stop, and gives the number of turns. The last thread to finish
    /// adds up the protected counters, unless the contender only reads.
    pub fn run<N>(&self, local: &mut N, job: Job, visit: impl Visit<L, N>) -> u64 {
        let lock = &self.slots[0].lock;
        let copies: [_; SHIFTS] =
            [empty::<0, _, _, _>, empty::<1, _, _, _>, empty::<2, _, _, _>, empty::<3, _, _, _>];
        let turns = if job.varied || job.waits.is_some() {
            self.varied(local, job, visit)
        } else if job.inside != 0 || job.outside != 0 {
            working(lock, local, &job, visit)
        } else {
            copies[job.shift as usize](lock, local, job.stop, visit)
        };
        if self.finished.fetch_add(1, AcqRel) + 1 == self.trial.threads * self.trial.passes() {
            let count = |slot: &Slot<L>| {
                let found = Cell::new(None);
                visit(&slot.lock, local, Section { found: Some(&found), ..Section::default() });
                found.get()
            };
            self.count.get_or_init(|| self.slots.iter().map(count).sum());
        }
        turns
    }

    /// The loop for turns that differ, and for timing waits.
    #[inline(never)]
    fn varied<N>(&self, local: &mut N, mut job: Job, visit: impl Visit<L, N>) -> u64 {
        let (slots, mut waits, mut seed) = (self.slots, job.waits.take(), job.seed);
        let entered = Cell::new(0);
        let (mut turns, mut reads) = (0, 0);
        while !job.stop.load(Relaxed) {
            let turn = bench_draw(&job, &mut seed, turns);
            let slot = &slots[turn.lock as usize];
            let asked = (waits.is_some() && turns % SAMPLE_EVERY == 0).then(|| bench_now());
            let section = Section {
                steps: turn.inside,
                only_reads: !turn.writes,
                lines: Some((&slot.lines, job.shape.lines)),
                entered: asked.map(|_| &entered),
                found: None,
            };
            visit(&slot.lock, local, section);
            if let (Some(waits), Some(asked)) = (&mut waits, asked) {
                bench_record(waits, entered.get() - asked);
            }
            work(turn.outside);
            turns += 1;
            reads += u64::from(!turn.writes);
        }
        self.reads.fetch_add(reads, Relaxed);
        turns
    }
}

/// Where so short a loop lies can change its time by more than the differences being measured, so
/// the rounds rotate through a copy at each position.
#[inline(never)]
fn empty<const SHIFT: usize, L, N, V: Visit<L, N>>(
    lock: &L,
    local: &mut N,
    stop: &AtomicBool,
    visit: V,
) -> u64 {
    let mut turns = 0;
    // SAFETY: only padding.
    unsafe {
        std::arch::asm!(
            ".p2align 6",
            ".rept {nops}",
            "nop",
            ".endr",
            nops = const SHIFT * NOPS_IN_16_BYTES,
            options(nostack, preserves_flags),
        );
    }
    while !stop.load(Relaxed) {
        visit(lock, local, Section::default());
        turns += 1;
    }
    turns
}

#[inline(never)]
fn working<L, N>(lock: &L, local: &mut N, job: &Job, visit: impl Visit<L, N>) -> u64 {
    let &Job { stop, inside, outside, .. } = job;
    let mut turns = 0;
    while !stop.load(Relaxed) {
        visit(lock, local, Section { steps: inside, ..Section::default() });
        work(outside);
        turns += 1;
    }
    turns
}

/// The trial of a lock: `lock!(new, |lock, section| visit)`, or with state for each thread,
/// `lock!(new, |lock, thread| state, |state, section| visit)`. Where there are several locks, the
/// state is made from the first.
macro_rules! lock {
    ($new:expr, |$lock:ident, $section:ident| $visit:expr) => {
        lock!($new, |$lock, _| (), |_, $section| $visit)
    };
    ($new:expr, |$lock:ident, $thread:pat_param| $state:expr, |$local:pat_param, $section:ident| $visit:expr) => {
        |trial| {
            $crate::locks::Race::start(
                trial,
                || $new,
                |race, $thread, job| {
                    let $lock = &race.slots[0].lock;
                    let local = &mut $crate::trial::OwnLine($state).0;
                    #[allow(unused_variables, reason = "the state may stand in for the lock")]
                    let visit = $crate::locks::visitor(
                        $lock,
                        local,
                        #[inline(always)]
                        |$lock, $local, $section| $visit,
                    );
                    race.run(local, job, visit)
                },
            )
        }
    };
}
pub(crate) use lock;

/// The trial of a mutex whose `lock` gives a guard.
macro_rules! mutex {
    ($mutex:ty) => {
        $crate::locks::lock!(<$mutex>::new(0u64), |mutex, section| section.write(&mut mutex.lock()))
    };
}
pub(crate) use mutex;

/// Gives a closure its parameter types.
pub fn visitor<L, N, V: Fn(&L, &mut N, Section) + Copy>(_: &L, _: &N, visit: V) -> V {
    visit
}
