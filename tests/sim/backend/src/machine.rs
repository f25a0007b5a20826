//! The machine's state, and what an access does to it.

use crate::agenda::Agenda;
use crate::atomic::Word;
use crate::config::{Config, Costs, Memory, Nanos};
use crate::cpu::{self, Cpu};
use crate::line::{LINE_BYTES, Line, Request, Transfer};
use crate::run::{self, Event};
use crate::statics::Statics;
use rustc_hash::FxHashMap;
use std::cell::RefCell;

thread_local! {
    pub(crate) static MACHINE: RefCell<Option<Machine>> = const { RefCell::new(None) };
}

/// Runs `action` on the machine and the calling CPU's number. Code that no CPU is running, such as
/// an observer, gets `None`: its accesses take no time and leave no trace.
#[inline]
pub(crate) fn on_cpu<T>(action: impl FnOnce(&mut Machine, usize) -> T) -> Option<T> {
    MACHINE.with_borrow_mut(|machine| {
        let machine = machine.as_mut()?;
        let cpu = machine.running?;
        Some(action(machine, cpu))
    })
}

/// What has happened so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Accesses that left their CPU: line transfers or, without coherence, remote references.
    pub transfers: u64,
    /// Those of them that left their socket.
    pub far_transfers: u64,
    /// Stores and read-modify-writes on a word that another CPU was the last to read.
    pub signals: u64,
}

impl std::ops::Sub for Counts {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            transfers: self.transfers - earlier.transfers,
            far_transfers: self.far_transfers - earlier.far_transfers,
            signals: self.signals - earlier.signals,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Load,
    Store,
    FencedStore,
    /// A read-modify-write. It needs the line exclusively even if it then writes nothing.
    Modify,
}

impl Access {
    pub(crate) fn cost(self, costs: &Costs) -> Nanos {
        match self {
            Self::Load | Self::Store => costs.hit,
            Self::FencedStore | Self::Modify => costs.atomic,
        }
    }
}

pub(crate) struct Machine {
    pub(crate) config: Config,
    pub(crate) cpus: Vec<Cpu>,
    pub(crate) running: Option<usize>,
    pub(crate) agenda: Agenda,
    /// The CPUs that wait in [`cpu::meet`].
    pub(crate) met: Vec<usize>,
    pub(crate) counts: Counts,
    pub(crate) random: fastrand::Rng,
    /// Never iterated, so that no outcome depends on where memory happens to be mapped.
    lines: FxHashMap<usize, Line>,
    statics: Statics,
}

impl Machine {
    pub(crate) fn new(config: Config) -> Self {
        let mut agenda = Agenda::new(config.cpus);
        (0..config.cpus).for_each(|cpu| agenda.schedule(cpu, 0));
        Self {
            config,
            cpus: (0..config.cpus).map(|_| Cpu::default()).collect(),
            running: None,
            agenda,
            met: Vec::new(),
            counts: Counts::default(),
            random: fastrand::Rng::with_seed(config.seed),
            lines: FxHashMap::default(),
            statics: Statics::default(),
        }
    }

    pub(crate) fn line(&mut self, word: Word) -> &mut Line {
        self.lines.get_mut(&(word.address() / LINE_BYTES)).expect("the word has been accessed")
    }

    /// Makes the access if the line is here. If not, asks for it and gives `false`.
    fn try_locally(&mut self, request: Request, word: Word, access: Access) -> bool {
        let cpu = request.cpu;
        let now = self.cpus[cpu].clock;
        let line = self.lines.entry(word.address() / LINE_BYTES).or_insert_with(|| Line::new(cpu));
        if line.is_local(request, self.config.memory, now) {
            self.perform(cpu, word, access);
            return true;
        }
        self.cpus[cpu].streak.end();
        if !line.queue.is_empty() || !line.can_start(request, &self.config) {
            line.queue.push_back(request);
            self.agenda.remove(cpu);
        } else {
            self.start_transfer(request, word, now);
        }
        false
    }

    fn start_transfer(&mut self, request: Request, word: Word, now: Nanos) {
        self.recall_pollers(word, now);
        let config = self.config;
        let far = self.line(word).is_far(request, &config);
        let cost = if far { config.costs.far_transfer } else { config.costs.transfer };
        // A tenth either way, so that CPUs do not fall into lockstep.
        let cost = self.random.u64(cost - cost / 10..=cost + cost / 10);
        self.line(word).start(Transfer { request, revokes_at: now + cost / 2 });
        self.counts.transfers += 1;
        self.counts.far_transfers += u64::from(far);
        self.agenda.schedule(request.cpu, now + cost);
    }

    fn end_transfer(&mut self, request: Request, word: Word, access: Access) {
        let config = self.config;
        self.line(word).deliver(request);
        while let Some(&next) = self.line(word).queue.front()
            && self.line(word).can_start(next, &config)
        {
            self.line(word).queue.pop_front();
            self.start_transfer(next, word, self.cpus[request.cpu].clock);
        }
        self.perform(request.cpu, word, access);
    }

    fn perform(&mut self, cpu: usize, word: Word, access: Access) {
        let reader = &mut self.line(word).readers[word.address() % LINE_BYTES];
        let read_by_another = reader.is_some_and(|reader| usize::from(reader) != cpu);
        if matches!(access, Access::Load | Access::Modify) {
            *reader = Some(cpu as u8);
        }
        self.counts.signals += u64::from(access != Access::Load && read_by_another);
        self.cpus[cpu].clock += access.cost(&self.config.costs_of(cpu));
    }

    /// Ends `cpu`'s `wfe` within a pause of `now`, which is when a polling CPU would notice.
    pub(crate) fn wake(&mut self, cpu: usize, now: Nanos) {
        if let Some(word) = self.cpus[cpu].monitor.take() {
            self.line(word).sleepers.retain(|&sleeper| sleeper != cpu);
            self.agenda.schedule(cpu, now + self.random.u64(..=self.config.costs_of(cpu).pause));
        }
    }
}

/// Returns at the moment that the calling CPU's access takes effect.
#[inline]
pub(crate) fn access(word: Word, access: Access) {
    if on_cpu(|machine, cpu| machine.catch_up(cpu, word, access)) == Some(false) {
        access_in_turn(word, access);
    }
}

fn access_in_turn(word: Word, access: Access) {
    cpu::step();
    let request = Request { cpu: cpu::id(), exclusive: access != Access::Load };
    if on_cpu(|machine, _| machine.try_locally(request, word, access)) == Some(false) {
        run::suspend();
        on_cpu(|machine, _| machine.end_transfer(request, word, access));
    } else if let Some(Some(from)) = on_cpu(|machine, cpu| machine.fall_behind(cpu, word, access)) {
        run::suspend();
        on_cpu(|machine, cpu| machine.resume_polling(cpu, word, from));
    }
}

/// Follows an `access` that wrote over the bits `old`.
pub(crate) fn wrote(word: Word, old: usize, changed: bool) {
    on_cpu(|machine, cpu| {
        machine.statics.note_write(word, old);
        if changed {
            machine.cpus[cpu].streak.end();
        }
        let now = machine.cpus[cpu].clock.max(machine.cpus[cpu].streak.horizon);
        for sleeper in std::mem::take(&mut machine.line(word).sleepers) {
            machine.wake(sleeper, now);
        }
    });
    if changed {
        run::notify(Event::Changed);
    }
}

/// Follows a load of `word`: sleeps until its line is written or an event is sent.
pub(crate) fn wait_for_event(word: Word) {
    let asleep = on_cpu(|machine, cpu| {
        // No cache, no monitor: a word in another CPU's memory can only be polled.
        let remote = machine.config.memory == Memory::Distributed && machine.line(word).home != cpu;
        if remote || std::mem::take(&mut machine.cpus[cpu].event) {
            return false;
        }
        machine.cpus[cpu].monitor = Some(word);
        machine.line(word).sleepers.push(cpu);
        machine.agenda.remove(cpu);
        true
    });
    if asleep == Some(true) { run::suspend() } else { pause(1) }
}

/// Advances the calling CPU's clock. The other CPUs catch up at its next step.
#[inline]
pub(crate) fn pause(units: u32) {
    let overdue = on_cpu(|machine, cpu| {
        machine.cpus[cpu].clock += Nanos::from(units) * machine.config.costs_of(cpu).pause;
        machine.cpus[cpu].clock > machine.config.time_limit
    });
    if overdue == Some(true) {
        cpu::work(0);
    }
}

/// Advances the calling CPU's clock, as [`pause`] does.
#[inline]
pub(crate) fn multiply(count: u32) {
    on_cpu(|machine, cpu| {
        machine.cpus[cpu].clock +=
            Nanos::from(count) * machine.config.costs_of(cpu).thousand_multiplies / 1000;
    });
}

/// Waits as for a store buffer to empty.
pub(crate) fn drain() {
    on_cpu(|machine, cpu| machine.cpus[cpu].clock += machine.config.costs_of(cpu).atomic);
}
