//! The workload behind every lock figure: all CPUs take one lock, over and over.

use crate::locks::{Kind, Line, Lock};
use localspin_model::{AtomicUsize, Config, Counts, Event, Failure, Nanos, Placed, Program, cpu};
use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::Relaxed;

/// The most lines of shared data that a section can write.
pub const MAX_LINES: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// Lines of shared data that a section writes.
    pub lines: usize,
    /// Further work in a section.
    pub inside: Nanos,
    /// What one section in ten, picked at random, works for on top of that.
    pub long: Nanos,
    /// The mean of the random work between sections.
    pub outside: Nanos,
    /// Whether the CPUs take the lock once each, and then wait for the last.
    pub burst: bool,
    /// How long to measure for, after a warm-up a quarter as long.
    pub window: Nanos,
    /// The fewest acquisitions to measure. The warm-up has a quarter as many.
    pub turns: u64,
}

impl Load {
    pub const fn standard(window: Nanos) -> Self {
        Self { lines: 1, inside: 50, long: 0, outside: 100, burst: false, window, turns: 0 }
    }
}

/// What happened in the window.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Figures {
    pub window: Nanos,
    pub counts: Counts,
    /// Acquisitions by each CPU.
    pub turns: Vec<u64>,
    /// Acquisitions by another CPU than the last holder.
    pub handovers: u64,
    /// Those of them in another socket.
    pub far_handovers: u64,
    /// The longest call to `lock`, counting those that had not returned at the end.
    pub longest_wait: Nanos,
}

impl Figures {
    pub fn acquisitions(&self) -> u64 {
        self.turns.iter().sum()
    }

    /// Acquisitions per microsecond.
    pub fn throughput(&self) -> f64 {
        self.acquisitions() as f64 * 1e3 / self.window as f64
    }

    pub fn per_acquisition(&self, count: u64) -> f64 {
        count as f64 / self.acquisitions() as f64
    }

    pub fn transfers_per_handover(&self) -> f64 {
        self.counts.transfers as f64 / self.handovers as f64
    }

    /// The least served CPU's turns, as a share of the mean.
    pub fn least_share(&self) -> f64 {
        let least = self.turns.iter().min().expect("there is a CPU");
        self.per_acquisition(least * self.turns.len() as u64)
    }
}

/// Fails a run in which two CPUs are in a section at once.
#[derive(Default)]
pub struct Exclusion(Cell<bool>);

impl Exclusion {
    pub fn during(&self, section: impl FnOnce()) {
        cpu::require(!self.0.replace(true), "two holders at once");
        section();
        self.0.set(false);
    }
}

/// Keeps the score, outside the simulated memory.
struct Score {
    figures: Figures,
    /// The time and the counts at the end of the warm-up.
    start: Option<(Nanos, Counts)>,
    /// Acquisitions since the start of the warm-up, and then since its end.
    turns: u64,
    holder: usize,
    waiting_since: Vec<Option<Nanos>>,
}

impl Score {
    /// Counts an acquisition by the calling CPU, and says whether the window is over.
    fn acquired(&mut self, config: &Config, load: &Load) -> bool {
        let (me, now) = (cpu::id(), cpu::now());
        let last = std::mem::replace(&mut self.holder, me);
        let since = self.waiting_since[me].take().expect("it was waiting");
        self.turns += 1;
        let Some((start, counts)) = self.start else {
            if now >= load.window / 4 && self.turns >= load.turns / 4 {
                (self.start, self.turns) = (Some((now, cpu::counts())), 0);
            }
            return false;
        };
        let figures = &mut self.figures;
        figures.turns[me] += 1;
        figures.handovers += u64::from(last != me);
        figures.far_handovers += u64::from(config.socket_of(last) != config.socket_of(me));
        figures.longest_wait = figures.longest_wait.max(now - since);
        if now - start < load.window || self.turns < load.turns {
            return false;
        }
        let oldest = self.waiting_since.iter().flatten().min();
        let unfinished = oldest.map_or(0, |&since| now.saturating_sub(since));
        figures.longest_wait = figures.longest_wait.max(unfinished);
        figures.window = now - start;
        figures.counts = cpu::counts() - counts;
        true
    }
}

/// Starts all CPUs at once on a new lock.
pub fn measure(kind: Kind, config: Config, load: Load) -> Result<Figures, String> {
    run(&*(kind.new)(), config, load, None)
        .map_err(|failure| format!("{} on {} CPUs: {failure}", kind.name, config.cpus))
}

/// Starts all CPUs at once on `lock`, which must not be used again.
pub fn run(
    lock: &dyn Lock,
    config: Config,
    load: Load,
    observer: Option<&dyn Fn(usize, Event)>,
) -> Result<Figures, Failure> {
    let data = Placed::new([const { Line(AtomicUsize::new(0)) }; MAX_LINES]);
    let exclusion = Exclusion::default();
    let score = RefCell::new(Score {
        figures: Figures { turns: vec![0; config.cpus], ..Figures::default() },
        start: None,
        turns: 0,
        holder: 0,
        waiting_since: vec![None; config.cpus],
    });
    // Apart from the machine's, so that every lock gets the same sections.
    let lengths = RefCell::new(fastrand::Rng::with_seed(config.seed));
    let section = || {
        let over = score.borrow_mut().acquired(&config, &load);
        if over {
            cpu::power_off();
        }
        for Line(word) in &data[..load.lines] {
            word.store(cpu::id(), Relaxed);
        }
        let is_long = lengths.borrow_mut().u8(..10) == 0;
        cpu::work(load.inside + if is_long { load.long } else { 0 });
    };
    let main = |me: usize| {
        loop {
            cpu::work(cpu::random(2 * load.outside));
            score.borrow_mut().waiting_since[me] = Some(cpu::now());
            let held = lock.lock();
            exclusion.during(section);
            held.unlock();
            if load.burst {
                cpu::meet();
            }
        }
    };
    let time_limit = 2 * load.window + 1_000_000 * load.turns + 50_000_000;
    Program { observer, ..Program::new(&main) }.run(Config { time_limit, ..config })?;
    Ok(score.into_inner().figures)
}
