//! What a program can ask of the CPU that it runs on.

use crate::atomic::Word;
use crate::config::{Costs, Nanos};
use crate::machine::{Counts, Machine, on_cpu};
use crate::polling::Streak;
use crate::run::{self, Failure, Stop};

/// The one vector that is taken even while masked.
pub const NON_MASKABLE: usize = usize::MAX;

#[derive(Default)]
pub(crate) struct Cpu {
    pub(crate) clock: Nanos,
    /// The word that it is asleep on.
    pub(crate) monitor: Option<Word>,
    /// The event register, which ends the next `wfe` at once.
    pub(crate) event: bool,
    pub(crate) streak: Streak,
    pub(crate) steps: u64,
    masked: bool,
    /// Interrupts not yet taken: the step that raises each, and its vector.
    pub(crate) interrupts: Vec<(u64, usize)>,
}

fn this<T>(action: impl FnOnce(&mut Machine, usize) -> T) -> T {
    on_cpu(action).expect("only a simulated CPU can do this")
}

/// The CPU's number.
pub fn id() -> usize {
    on_cpu(|_, cpu| cpu).unwrap_or(0)
}

/// How many CPUs the machine has.
pub fn count() -> usize {
    this(|machine, _| machine.config.cpus)
}

/// The CPU's socket.
pub fn socket() -> usize {
    on_cpu(|machine, cpu| machine.config.socket_of(cpu)).unwrap_or(0)
}

/// How long things take on this CPU.
pub fn costs() -> Costs {
    this(|machine, cpu| machine.config.costs_of(cpu))
}

/// The CPU's clock.
pub fn now() -> Nanos {
    this(|machine, cpu| machine.cpus[cpu].clock)
}

/// How many steps the CPU has taken.
pub fn steps() -> u64 {
    this(|machine, cpu| machine.cpus[cpu].steps)
}

/// The whole machine's counts.
pub fn counts() -> Counts {
    this(|machine, _| machine.counts)
}

/// A number from 0 to `most`, from the machine's seed.
pub fn random(most: u64) -> u64 {
    this(|machine, _| machine.random.u64(..=most))
}

/// Computes for `time` without touching memory, and returns once no other CPU is behind.
pub fn work(time: Nanos) {
    if this(|machine, cpu| must_yield(machine, cpu, time)) {
        run::suspend();
    }
}

/// Returns once every CPU has called it: a barrier that takes no time and touches no memory.
pub fn meet() {
    work(0);
    this(|machine, cpu| {
        machine.agenda.remove(cpu);
        machine.met.push(cpu);
        if machine.met.len() == machine.config.cpus {
            let now = machine.cpus[cpu].clock;
            machine.met.drain(..).for_each(|cpu| machine.agenda.schedule(cpu, now));
        }
    });
    run::suspend();
}

fn must_yield(machine: &mut Machine, cpu: usize, time: Nanos) -> bool {
    let clock = (machine.cpus[cpu].clock + time).max(machine.cpus[cpu].streak.horizon);
    machine.cpus[cpu].clock = clock;
    machine.agenda.schedule(cpu, clock);
    machine.agenda.first() != Some((cpu, clock)) || clock > machine.config.time_limit
}

/// A point at which the CPU can be stalled or interrupted. One comes before every atomic access.
pub fn step() {
    let Some((behind, armed)) = on_cpu(|machine, cpu| {
        let most = machine.config.stall;
        let stalls = most != 0 && machine.random.u8(..4) == 0;
        let stall = if stalls { machine.random.u64(..=most) } else { 0 };
        machine.cpus[cpu].steps += 1;
        (must_yield(machine, cpu, stall), !machine.cpus[cpu].interrupts.is_empty())
    }) else {
        return;
    };
    if behind {
        run::suspend();
    }
    if armed {
        take_interrupts();
    }
}

/// Raises an interrupt at the step after the next `steps`. It stays pending while masked.
pub fn interrupt_after(steps: u64, vector: usize) {
    this(|machine, cpu| {
        let cpu = &mut machine.cpus[cpu];
        cpu.interrupts.push((cpu.steps + steps + 1, vector));
    });
}

/// Withdraws the interrupts that have not been taken.
pub fn cancel_interrupts() {
    this(|machine, cpu| machine.cpus[cpu].interrupts.clear());
}

/// Handlers run on the interrupted stack, and start masked.
#[cold]
fn take_interrupts() {
    let due = |machine: &mut Machine, cpu: usize| {
        let cpu = &mut machine.cpus[cpu];
        let is_due = |&(at, vector): &_| at <= cpu.steps && (!cpu.masked || vector == NON_MASKABLE);
        let index = cpu.interrupts.iter().position(is_due)?;
        Some((cpu.interrupts.remove(index).1, std::mem::replace(&mut cpu.masked, true)))
    };
    while let Some((vector, was_masked)) = this(due) {
        run::handle(vector);
        this(|machine, cpu| machine.cpus[cpu].masked = was_masked);
        work(0);
    }
}

/// Whether interrupts are masked.
pub fn is_masked() -> bool {
    this(|machine, cpu| machine.cpus[cpu].masked)
}

/// Masks or unmasks interrupts, with a step on either side, and gives the earlier state.
pub fn set_masked(masked: bool) -> bool {
    step();
    let before = this(|machine, cpu| std::mem::replace(&mut machine.cpus[cpu].masked, masked));
    step();
    before
}

/// `sev`: ends the present or the next `wfe` of every CPU.
pub fn send_event() {
    step();
    this(|machine, sender| {
        for cpu in 0..machine.config.cpus {
            machine.cpus[cpu].event = machine.cpus[cpu].monitor.is_none();
            machine.wake(cpu, machine.cpus[sender].clock);
        }
    });
}

/// Stops this CPU for ever, wherever it is. Nothing is unwound.
pub fn halt() -> ! {
    run::stop(Stop::Cpu)
}

/// Ends the run well, wherever the other CPUs are.
pub fn power_off() -> ! {
    run::stop(Stop::Machine(Ok(())))
}

/// Ends the run with a failure, unless `holds`. Unlike a panic, it is safe inside a lock's queue.
pub fn require(holds: bool, otherwise: &str) {
    if !holds {
        run::stop(Stop::Machine(Err(Failure::Broken(otherwise.to_owned()))));
    }
}
