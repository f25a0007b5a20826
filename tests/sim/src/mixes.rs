//! The workload behind every reader-writer figure, and `ci/sim rwlock`, which prints them.

use crate::kernel::Sim;
use crate::locks::Line;
use crate::table;
use localspin::Mutex;
use localspin::raw::{Hybrid, PhaseFair, Sharded};
use localspin::rwlock::{GenericRwLock, RwLock};
use localspin::seqlock::SeqLock;
use localspin_model::{AtomicUsize, Config, Nanos, Placed, Program, cpu};
use pico_args::Arguments;
use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// Who writes.
#[derive(Clone, Copy, Debug)]
pub enum Writes {
    /// Each turn of each CPU does, with this many chances in a million.
    PerMillion(u64),
    /// CPU 0 always does, and the others never.
    OneCpu,
}

#[derive(Clone, Copy, Debug)]
pub struct Mix {
    pub writes: Writes,
    /// Work in a section, besides reading or writing one cache line of data.
    pub inside: Nanos,
    /// The mean of the random work between sections.
    pub outside: Nanos,
    /// How long to measure for, after a warm-up a quarter as long.
    pub window: Nanos,
}

impl Mix {
    pub const fn standard(writes: Writes, window: Nanos) -> Self {
        Self { writes, inside: 50, outside: 100, window }
    }
}

/// What happened in the window.
#[derive(Clone, Copy, Debug, Default)]
pub struct Figures {
    pub window: Nanos,
    pub reads: u64,
    pub writes: u64,
    pub transfers: u64,
    /// The time that writers spent waiting, counting those that were still waiting at the end.
    pub write_waits: Nanos,
    pub longest_write_wait: Nanos,
    /// The longest read, with its section, counting those that had not ended.
    pub longest_read: Nanos,
}

impl Figures {
    /// Reads and writes per microsecond.
    pub fn throughput(&self) -> f64 {
        (self.reads + self.writes) as f64 * 1e3 / self.window as f64
    }

    /// Nanoseconds of waiting for each write that was made.
    pub fn mean_write_wait(&self) -> f64 {
        self.write_waits as f64 / self.writes.max(1) as f64
    }
}

/// A lock with one cache line of data. Each method calls `section` once.
pub trait Shared: Default {
    fn read(&self, section: impl FnOnce());

    fn write(&self, section: impl FnOnce());
}

/// The data of a reader-writer lock. A run fails if a writer has company in it.
pub struct Data {
    word: Line<AtomicUsize>,
    /// How many readers are inside, or -1 for a writer. The machine does not see it.
    inside: Cell<isize>,
}

impl Default for Data {
    fn default() -> Self {
        Self { word: Line(AtomicUsize::new(0)), inside: Cell::new(0) }
    }
}

impl Data {
    pub fn read(&self, section: impl FnOnce()) {
        cpu::require(self.inside.replace(self.inside.get() + 1) >= 0, "a reader beside a writer");
        self.word.0.load(Relaxed);
        section();
        self.inside.update(|readers| readers - 1);
    }

    pub fn write(&self, section: impl FnOnce()) {
        cpu::require(self.inside.replace(-1) == 0, "a writer has company");
        self.word.0.store(cpu::id(), Relaxed);
        section();
        self.inside.set(0);
    }
}

impl<L: lock_api::RawRwLock> Shared for GenericRwLock<L, Data> {
    fn read(&self, section: impl FnOnce()) {
        self.read().read(section);
    }

    fn write(&self, section: impl FnOnce()) {
        self.write().write(section);
    }
}

impl Shared for RwLock<Data> {
    fn read(&self, section: impl FnOnce()) {
        self.read().read(section);
    }

    fn write(&self, section: impl FnOnce()) {
        self.write().write(section);
    }
}

/// Readers exclude one another too.
impl Shared for Mutex<Data> {
    fn read(&self, section: impl FnOnce()) {
        self.lock().read(section);
    }

    fn write(&self, section: impl FnOnce()) {
        self.lock().write(section);
    }
}

impl Shared for SeqLock<usize, Hybrid<Sim>, Sim> {
    /// The reader works on its copy.
    fn read(&self, section: impl FnOnce()) {
        self.read();
        section();
    }

    fn write(&self, section: impl FnOnce()) {
        self.update(|count| {
            section();
            *count += 1;
        });
    }
}

/// The algorithm of `spin::RwLock`: each waiter repeats its attempt after one pause.
pub struct SpinsAlgorithm {
    state: AtomicUsize,
    data: Data,
}

impl SpinsAlgorithm {
    const WRITER: usize = 1;
    const READER: usize = 4;
}

impl Default for SpinsAlgorithm {
    fn default() -> Self {
        Self { state: AtomicUsize::new(0), data: Data::default() }
    }
}

impl Shared for SpinsAlgorithm {
    fn read(&self, section: impl FnOnce()) {
        while self.state.fetch_add(Self::READER, Acquire) & Self::WRITER != 0 {
            self.state.fetch_sub(Self::READER, Release);
            localspin_model::spin(1);
        }
        self.data.read(section);
        self.state.fetch_sub(Self::READER, Release);
    }

    fn write(&self, section: impl FnOnce()) {
        while self.state.compare_exchange(0, Self::WRITER, Acquire, Relaxed).is_err() {
            localspin_model::spin(1);
        }
        self.data.write(section);
        self.state.fetch_and(!Self::WRITER, Release);
    }
}

/// Starts all CPUs at once on a new lock.
pub fn measure<S: Shared>(config: Config, mix: Mix) -> Result<Figures, String> {
    let lock = Placed::new(S::default());
    let start = mix.window / 4;
    let figures = RefCell::new(Figures { window: mix.window, ..Figures::default() });
    let (transfers, writers) = (Cell::new(None), vec![Cell::new(None); config.cpus]);
    let readers = vec![Cell::new(None); config.cpus];
    let note_read = |since: Nanos| {
        let longest = &mut figures.borrow_mut().longest_read;
        *longest = cpu::now().saturating_sub(since).max(*longest);
    };
    let note_wait = |since: Nanos| {
        let (mut figures, now) = (figures.borrow_mut(), cpu::now());
        figures.write_waits += now.saturating_sub(since.max(start));
        figures.longest_write_wait = figures.longest_write_wait.max(now.saturating_sub(since));
    };
    let main = |me: usize| {
        while cpu::now() < start + mix.window {
            cpu::work(cpu::random(2 * mix.outside));
            let asked = cpu::now();
            let writes = match mix.writes {
                Writes::PerMillion(chances) => cpu::random(999_999) < chances,
                Writes::OneCpu => me == 0,
            };
            if writes {
                writers[me].set(Some(asked));
                lock.write(|| {
                    writers[me].take().into_iter().for_each(note_wait);
                    cpu::work(mix.inside);
                });
            } else {
                readers[me].set(Some(asked));
                lock.read(|| cpu::work(mix.inside));
                readers[me].take().into_iter().for_each(note_read);
            }
            if cpu::now() >= start {
                let so_far = cpu::counts().transfers;
                transfers.update(|at_start| at_start.or(Some(so_far)));
                let mut figures = figures.borrow_mut();
                figures.transfers = so_far - transfers.get().unwrap_or(so_far);
                *if writes { &mut figures.writes } else { &mut figures.reads } += 1;
            }
        }
        writers.iter().filter_map(Cell::take).for_each(note_wait);
        readers.iter().filter_map(Cell::take).for_each(note_read);
        figures.borrow_mut().window = cpu::now() - start;
        cpu::power_off();
    };
    Program::new(&main)
        .run(Config { time_limit: 2 * mix.window + 50_000_000, ..config })
        .map_err(|failure| format!("on {} CPUs: {failure}", config.cpus))?;
    Ok(figures.into_inner())
}

pub type Measure = fn(Config, Mix) -> Result<Figures, String>;

/// `Sharded`, with the smallest power of two of shards that gives each CPU its own.
pub fn sharded(config: Config, mix: Mix) -> Result<Figures, String> {
    macro_rules! by_size {
        ($($n:literal)*) => {
            [$(measure::<GenericRwLock<Sharded<$n, Sim>, Data>> as Measure),*]
        };
    }
    by_size!(1 2 4 8 16 32 64 128 256)[config.cpus.next_power_of_two().ilog2() as usize](
        config, mix,
    )
}

pub const SPIN: Measure = measure::<SpinsAlgorithm>;
pub const RWLOCK: Measure = measure::<RwLock<Data>>;
pub const PHASE_FAIR: Measure = measure::<GenericRwLock<PhaseFair<Sim>, Data>>;
pub const SEQLOCK: Measure = measure::<SeqLock<usize, Hybrid<Sim>, Sim>>;

const KINDS: [(&str, Measure); 6] = [
    ("mutex", measure::<Mutex<Data>>),
    ("spin", SPIN),
    ("rwlock", RWLOCK),
    ("phase_fair", PHASE_FAIR),
    ("sharded", sharded),
    ("seqlock", SEQLOCK),
];

pub fn find(name: &str) -> Result<(&'static str, Measure), String> {
    table::pick("reader-writer lock", KINDS.into(), |kind| kind.0, name)
}

/// Reads a percentage, or `one`.
fn writes(text: &str) -> Result<Writes, String> {
    match text.parse::<f64>() {
        Ok(percent @ 0.0..=100.0) => Ok(Writes::PerMillion((percent * 1e4).round() as u64)),
        _ if text == "one" => Ok(Writes::OneCpu),
        _ => Err(format!("--writes takes percentages from 0 to 100, or `one`, not `{text}`")),
    }
}

pub fn print(mut args: Arguments) -> Result<(), String> {
    let machines = table::machines(&mut args)?;
    let shares = table::option(&mut args, "--writes", String::from("0.1"))?;
    let micros = table::option(&mut args, "--micros", std::num::NonZeroU32::new(2000).unwrap())?;
    let mut mix = Mix::standard(Writes::OneCpu, 1000 * u64::from(micros.get()));
    mix.inside = table::option(&mut args, "--inside", mix.inside as u32)?.into();
    mix.outside = table::option(&mut args, "--outside", mix.outside as u32)?.into();
    let shares: Vec<_> =
        shares.split(',').map(|text| Ok((text, writes(text)?))).collect::<Result<_, String>>()?;
    let kinds = match table::names(args)?.as_str() {
        "all" => KINDS.into(),
        names => names.split(',').map(find).collect::<Result<Vec<_>, _>>()?,
    };
    println!("Simulated. Transfers are per turn, and waits are the writers', in µs.");
    println!("lock        CPUs  writes %    per µs  transfers   writes  mean wait    longest");
    for (name, measure) in kinds {
        for &config in &machines {
            for &(text, writes) in &shares {
                let figures = measure(config, Mix { writes, ..mix })?;
                println!(
                    "{name:10} {:5} {text:>9} {:9.2} {:10.2} {:8} {:10.2} {:10.1}",
                    config.cpus,
                    figures.throughput(),
                    figures.transfers as f64 / (figures.reads + figures.writes).max(1) as f64,
                    figures.writes,
                    figures.mean_write_wait() / 1e3,
                    figures.longest_write_wait as f64 / 1e3,
                );
            }
        }
    }
    Ok(())
}
