//! The reader-writer locks under load, and `SeqLock`.

use super::inject::at_each_step;
use super::{Checks, Verdict, jittery, verdict};
use crate::kernel::Sim;
use crate::locks::Masked;
use crate::mixes::Writes::{OneCpu, PerMillion};
use crate::mixes::{self, Data, Measure, Mix, PHASE_FAIR, RWLOCK, SEQLOCK, SPIN, Shared};
use localspin::kernel::Kernel;
use localspin::raw::{Hybrid, Sharded};
use localspin::rwlock::GenericRwLock;
use localspin::seqlock::SeqLock;
use localspin_model::{AtomicUsize, Config, Placed, Program, cpu};
use lock_api::RawMutex;
use std::sync::atomic::Ordering::Relaxed;

/// Gives any CPU number at all, as if the task moved between any two steps.
struct Wandering;

// SAFETY: its answers are used only as hints.
unsafe impl Kernel for Wandering {
    fn cpu() -> usize {
        cpu::random(1000) as usize
    }
}

/// A lock whose writer looks for readers before it shuts the gate, and not after.
struct LooksFirst {
    gate: AtomicUsize,
    readers: AtomicUsize,
    data: Data,
}

impl Default for LooksFirst {
    fn default() -> Self {
        Self { gate: AtomicUsize::new(0), readers: AtomicUsize::new(0), data: Data::default() }
    }
}

impl Shared for LooksFirst {
    fn read(&self, section: impl FnOnce()) {
        loop {
            self.readers.fetch_add(1, Relaxed);
            if self.gate.load(Relaxed) == 0 {
                break;
            }
            self.readers.fetch_sub(1, Relaxed);
            localspin_model::spin(1);
        }
        self.data.read(section);
        self.readers.fetch_sub(1, Relaxed);
    }

    fn write(&self, section: impl FnOnce()) {
        while self.readers.load(Relaxed) != 0 || self.gate.swap(1, Relaxed) != 0 {
            localspin_model::spin(1);
        }
        self.data.write(section);
        self.gate.store(0, Relaxed);
    }
}

/// `spin`'s algorithm with a writer that loads the word before each attempt.
#[derive(Default)]
struct LoadsFirst(localspin::rwlock::RwLock<Data>);

impl Shared for LoadsFirst {
    fn read(&self, section: impl FnOnce()) {
        Shared::read(&self.0, section);
    }

    fn write(&self, section: impl FnOnce()) {
        loop {
            if let Some(data) = self.0.try_write() {
                return data.write(section);
            }
            while lock_api::RawRwLock::is_locked(self.0.raw()) {
                localspin_model::spin(1);
            }
        }
    }
}

/// `RwLock`, written by upgrading.
#[derive(Default)]
struct Upgrades(localspin::rwlock::RwLock<Data>);

impl Shared for Upgrades {
    fn read(&self, section: impl FnOnce()) {
        Shared::read(&self.0, section);
    }

    fn write(&self, section: impl FnOnce()) {
        self.0.upgradeable_read().upgrade().write(section);
    }
}

fn gets_past_readers(lock: Measure) -> Verdict {
    let writes = lock(Config::new(16), Mix::standard(OneCpu, 1_000_000))?.writes;
    verdict(writes >= 10, format!("{writes} writes in 1 ms"))
}

/// The range, over the six models, of `ours`'s throughput over `theirs`'s at 64 CPUs.
fn outruns(ours: Measure, theirs: Measure, mix: Mix, least: f64) -> Verdict {
    let (mut low, mut high) = (f64::MAX, 0.0_f64);
    for config in Config::new(64).variants() {
        let ratio = ours(config, mix)?.throughput() / theirs(config, mix)?.throughput();
        (low, high) = (low.min(ratio), high.max(ratio));
    }
    verdict(low >= least, format!("{low:.1} to {high:.1} times the throughput"))
}

fn readers_move_no_line(lock: Measure) -> Verdict {
    let figures = lock(Config::new(64), Mix::standard(PerMillion(0), 100_000))?;
    let seen = format!("{} transfers in {} reads", figures.transfers, figures.reads);
    verdict(figures.transfers == 0 && figures.reads > 0, seen)
}

/// Readers never pause, and nor does the one writer. Then half of all turns write.
fn nobody_starves(lock: Measure) -> Verdict {
    const CPUS: usize = 16;
    let config = Config::new(CPUS);
    let flat_out = |writes| Mix { outside: 0, inside: 500, ..Mix::standard(writes, 1_000_000) };
    let (lone, half) =
        (lock(config, flat_out(OneCpu))?, lock(config, flat_out(PerMillion(500_000)))?);
    // A writer's turn: its section, the readers' turn before it, and a few transfers for each CPU.
    let turn = 2 * 500 + 6 * CPUS as u64 * config.costs.transfer;
    let (write, read) = (lone.longest_write_wait, lone.longest_read.max(half.longest_read));
    let queued = half.longest_write_wait;
    verdict(
        write <= turn && read <= 2 * turn && queued <= CPUS as u64 * turn,
        format!("longest: a lone writer {write} ns, a read {read} ns, a queued writer {queued} ns"),
    )
}

/// Writers that are queued behind the first do not add to the traffic of a write.
fn writers_spin_locally(lock: Measure) -> Verdict {
    let cost = |cpus| {
        let figures = lock(Config::new(cpus), Mix::standard(PerMillion(1_000_000), 500_000))?;
        Ok::<_, String>(figures.transfers as f64 / figures.writes as f64)
    };
    let (few, many) = (cost(4)?, cost(64)?);
    verdict(many <= 1.1 * few, format!("{few:.1} transfers a write with 4 CPUs, {many:.1} with 64"))
}

/// `mixes::measure` fails a run in which a writer has company.
fn excludes(lock: Measure, seeds: u64) -> Verdict {
    let mut turns = 0;
    for seed in 0..seeds {
        let figures = lock(jittery(6, seed), Mix::standard(PerMillion(200_000), 200_000))?;
        turns += figures.reads + figures.writes;
    }
    verdict(turns > 0, format!("{turns} turns"))
}

/// Throughput and the writers' mean wait, against those of `spin`'s algorithm.
fn keeps_up_with_spin(lock: Measure, sizes: &[usize], window: u64) -> Verdict {
    let (mut slowest, mut longest) = ((f64::MAX, String::new()), (0.0, String::new()));
    for config in sizes.iter().flat_map(|&cpus| Config::new(cpus).variants()) {
        for writes in [OneCpu, PerMillion(10_000), PerMillion(100_000), PerMillion(500_000)] {
            let mix = Mix::standard(writes, window);
            let (ours, spin) = (lock(config, mix)?, SPIN(config, mix)?);
            let place = || format!("{} CPUs, {writes:?}, {}", config.cpus, config.variant());
            let speed = ours.throughput() / spin.throughput();
            let wait = ours.mean_write_wait() / spin.mean_write_wait();
            if speed < slowest.0 {
                slowest = (speed, place());
            }
            if wait > longest.0 {
                longest = (wait, place());
            }
        }
    }
    let ((speed, slow_at), (wait, long_at)) = (slowest, longest);
    let what = if wait > 1.0 { "writers wait longer" } else { "writers wait" };
    verdict(
        speed >= 0.95 && wait <= 1.0,
        format!("throughput at least {speed:.3} ({slow_at}); {what}, {wait:.3} ({long_at})"),
    )
}

/// Three words and a tail, so that a copy has pieces of every width.
type Value = [u8; 29];

fn whole(value: Value) -> u8 {
    cpu::require(value.iter().all(|&byte| byte == value[0]), "a torn value");
    value[0]
}

/// CPUs 0 and 1 count up, CPU 2 reads, and so does a handler that interrupts CPU 0.
fn handler_reads<L: RawMutex>(seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let lock = Placed::new(SeqLock::<Value, L, Sim>::new([0; _]));
        let count = || (0..2).for_each(|_| lock.update(|value| *value = [whole(*value) + 1; _]));
        let main = |me| match me {
            0 => injection.during(0, count),
            1 => count(),
            _ => {
                let mut last = 0;
                while last < 4 {
                    let now = whole(lock.read());
                    cpu::require(now >= last, "the value went back");
                    last = now;
                    cpu::work(20);
                }
            }
        };
        let handler = |_| {
            injection.take();
            whole(lock.read());
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(3, seed))
    })
}

/// The same check of each value, on words that are copied with no sequence number.
fn plain_copy(seeds: u64) -> Verdict {
    for seed in 0..seeds {
        let words = Placed::new([const { AtomicUsize::new(0) }; size_of::<Value>()]);
        let main = |me| {
            for round in 0..20 {
                match me {
                    0 => words.iter().for_each(|word| word.store(round, Relaxed)),
                    _ => _ = whole(words.each_ref().map(|word| word.load(Relaxed) as u8)),
                }
            }
        };
        Program::new(&main).run(jittery(2, seed)).map_err(|failure| failure.to_string())?;
    }
    Ok(format!("{seeds} schedules"))
}

pub fn run(checks: &mut Checks) {
    let seeds = checks.seeds(6);
    let sharded: Measure = mixes::sharded;
    let one_shard: Measure = mixes::measure::<GenericRwLock<Sharded<1, Sim>, Data>>;
    let (only_reads, rare) =
        (Mix::standard(PerMillion(0), 50_000), Mix::standard(PerMillion(1000), 500_000));

    let claim = "readers move no cache line";
    checks.check(&format!("{claim}: sharded"), || readers_move_no_line(sharded));
    checks.check(&format!("{claim}: seqlock"), || readers_move_no_line(SEQLOCK));
    checks.control(&format!("{claim}: one shard"), "transfers", || readers_move_no_line(one_shard));

    let claim = "readers alone are 50 times as fast as in RwLock";
    checks.check(&format!("{claim}: sharded"), || outruns(sharded, RWLOCK, only_reads, 50.0));
    checks.check(&format!("{claim}: seqlock"), || outruns(SEQLOCK, RWLOCK, only_reads, 50.0));
    let claim = "readers with one write in 1,000 are twice as fast as in PhaseFair";
    checks.check(&format!("{claim}: sharded"), || outruns(sharded, PHASE_FAIR, rare, 2.0));
    checks.control(&format!("{claim}: one shard"), "times", || {
        outruns(one_shard, PHASE_FAIR, rare, 2.0)
    });

    let claim = "neither readers nor writers starve";
    checks.check(&format!("{claim}: sharded"), || nobody_starves(sharded));
    checks.control(&format!("{claim}: rwlock"), "longest", || nobody_starves(RWLOCK));

    let claim = "writers queued behind readers' shards spin locally";
    checks.check(claim, || writers_spin_locally(one_shard));
    checks
        .control(&format!("{claim}: phase_fair"), "transfers", || writers_spin_locally(PHASE_FAIR));

    let claim = "readers with wrong CPU numbers meet no writer";
    checks.check(&format!("{claim}: sharded"), || {
        excludes(mixes::measure::<GenericRwLock<Sharded<4, Wandering>, Data>>, seeds)
    });
    checks.control(&format!("{claim}: a writer that looks first"), "writer", || {
        excludes(mixes::measure::<LooksFirst>, seeds)
    });

    let claim = "readers and writers of RwLock keep up with spin's algorithm";
    let (sizes, window) =
        checks.effort((&[2, 4, 16][..], 1_000_000), (&[2, 3, 4, 8, 16, 64, 256][..], 2_000_000));
    checks.check(claim, || keeps_up_with_spin(RWLOCK, sizes, window));
    checks.control(&format!("{claim}: a writer that loads first"), "wait longer", || {
        keeps_up_with_spin(mixes::measure::<LoadsFirst>, &[4], 200_000)
    });

    let claim = "readers that RwLock refuses do not keep an upgrader out";
    checks.check(claim, || gets_past_readers(mixes::measure::<Upgrades>));
    checks.control(&format!("{claim}: a plain writer"), "0 writes", || gets_past_readers(RWLOCK));

    let claim = "readers of a SeqLock, in handlers too, get whole values";
    checks.check(claim, || handler_reads::<Masked<Hybrid<Sim>>>(seeds));
    checks.control(&format!("{claim}: writers that do not mask"), "hang", || {
        handler_reads::<Hybrid<Sim>>(seeds)
    });
    checks.control(&format!("{claim}: a plain copy"), "torn", || plain_copy(seeds));
}
