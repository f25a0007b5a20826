//! What a machine is made of.

/// Simulated time.
pub type Nanos = u64;

/// The most CPUs that a machine can have.
pub const MAX_CPUS: usize = 256;

/// How long things take.
#[derive(Clone, Copy, Debug)]
pub struct Costs {
    /// A load or store, once the line is there.
    pub hit: Nanos,
    /// A read-modify-write, a `SeqCst` store or a `SeqCst` fence, once the line is there.
    pub atomic: Nanos,
    /// One pause hint.
    pub pause: Nanos,
    /// A chain of 1,000 multiplications, which at 3 cycles each is 1,000 ns at 3 GHz.
    pub thousand_multiplies: Nanos,
    /// Moving a line within a socket.
    pub transfer: Nanos,
    /// Moving a line between sockets.
    pub far_transfer: Nanos,
    /// From the wake-up of a parked task until it runs. The program's scheduler charges it.
    pub wake_up: Nanos,
}

impl Costs {
    /// From `ci/sim calibrate`, on the machine that docs/simulator.md names.
    pub const CALIBRATED: Self = Self::with_transfer(1, 3, 29, 87);

    /// A transfer between sockets is taken to cost three within one.
    pub const fn with_transfer(hit: Nanos, atomic: Nanos, pause: Nanos, transfer: Nanos) -> Self {
        let far_transfer = 3 * transfer;
        Self { hit, atomic, pause, thousand_multiplies: 1000, transfer, far_transfer, wake_up: 0 }
    }

    /// On a core whose instructions take `times` as long. Lines move as fast as before.
    pub const fn slower(self, times: Nanos) -> Self {
        Self {
            hit: times * self.hit,
            atomic: times * self.atomic,
            pause: times * self.pause,
            thousand_multiplies: times * self.thousand_multiplies,
            ..self
        }
    }
}

/// How CPUs reach memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    /// Through private caches, kept coherent by invalidation.
    Coherent,
    /// Without caches. A line lives with the first CPU to touch it, and is remote for all others.
    Distributed,
}

/// How a coherent machine serves several CPUs that ask to read one line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reads {
    /// One after another, like writers.
    Serial,
    /// All at once, unless a writer asked in between.
    Overlapped,
}

/// A machine. Equal configurations run a program identically.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub cpus: usize,
    /// Each has an equal run of CPU numbers.
    pub sockets: usize,
    pub memory: Memory,
    pub reads: Reads,
    pub costs: Costs,
    /// How many times [`slower`](Costs::slower) the last CPU is than the others.
    pub straggler: Nanos,
    pub seed: u64,
    /// Stalls a CPU for up to this long before one step in four, to vary the schedule.
    pub stall: Nanos,
    /// A program still running at this time has hung.
    pub time_limit: Nanos,
}

impl Config {
    /// One socket with coherent caches.
    pub const fn new(cpus: usize) -> Self {
        Self {
            cpus,
            sockets: 1,
            memory: Memory::Coherent,
            reads: Reads::Serial,
            costs: Costs::CALIBRATED,
            straggler: 1,
            seed: 1,
            stall: 0,
            time_limit: 1_000_000_000,
        }
    }

    /// This machine with serial and overlapped reads, and with pauses of 1, 10 and 50 ns. Real
    /// processors differ in both, so a claim about speed should hold on all six.
    pub fn variants(self) -> impl Iterator<Item = Self> {
        [Reads::Serial, Reads::Overlapped].into_iter().flat_map(move |reads| {
            [1, 10, 50].map(|pause| Self { reads, costs: Costs { pause, ..self.costs }, ..self })
        })
    }

    /// Says which of the [`variants`](Self::variants) this is.
    pub fn variant(&self) -> String {
        let reads = if self.reads == Reads::Serial { "serial" } else { "overlapped" };
        format!("{reads} reads, {} ns pauses", self.costs.pause)
    }

    pub const fn costs_of(&self, cpu: usize) -> Costs {
        self.costs.slower(if cpu + 1 == self.cpus { self.straggler } else { 1 })
    }

    pub const fn socket_of(&self, cpu: usize) -> usize {
        cpu * self.sockets / self.cpus
    }
}
