//! Random histories, and what must hold during and after them.

use crate::stage::{Call, Caller, Cue, State};
use crate::subject::{Held, Subject};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
use std::sync::Arc;
use std::{array, iter};

pub const CPUS: usize = 4;
const NODES: usize = 4 * CPUS;

/// A type of lock, and what its page promises.
#[derive(Clone, Copy)]
pub struct Kind {
    pub new: fn() -> Box<dyn Subject>,
    pub take_node: fn() -> Option<Held<'static>>,
    pub fifo: bool,
    pub unwinds: bool,
    pub abortable: bool,
    /// Each of its waits lasts thousands of pauses, so its histories have fewer.
    pub backs_off: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Event {
    /// An idle caller starts a call, a holder unlocks, and any other goes on for this many waits.
    Act { cpu: usize, call: Call, waits: u32, cue: Option<Cue>, panicking: bool },
    /// Other locks take all of the pool's nodes but this many, or give theirs back.
    Hoard(usize),
}

impl Kind {
    fn events(self) -> impl Strategy<Value = Vec<Event>> {
        let many = if self.backs_off { 3 } else { 40 };
        let mut calls = vec![Call::Lock, Call::Lock, Call::Lock, Call::Try];
        let mut cues = vec![None, None, None, Some(Cue::LockInHook)];
        if self.unwinds {
            cues.push(Some(Cue::PanicInHook));
        }
        if self.abortable {
            calls.extend([Call::Unless, Call::Unless, Call::Unless, Call::UnlessWithBomb]);
            calls.extend([(300, 1), (30, many)].map(|(times, waits)| Call::Retry { times, waits }));
            cues.extend([Cue::GiveUp, Cue::GiveUp, Cue::PanicInClosure].map(Some));
        }
        let waits = select(vec![1, 1, 2, 5, many.into(), u32::from(many).pow(2)]);
        let act = (0..CPUS, select(calls), waits, select(cues), prop::bool::weighted(0.2))
            .prop_map(|(cpu, call, waits, cue, panicking)| Event::Act {
                cpu,
                call,
                waits,
                cue,
                panicking,
            });
        prop::collection::vec(
            prop_oneof![50 => act, 1 => (0..3_usize).prop_map(Event::Hoard)],
            0..60,
        )
    }

    fn take_all_nodes(self) -> Vec<Held<'static>> {
        iter::from_fn(self.take_node).collect()
    }
}

type Checked<T = ()> = Result<T, TestCaseError>;

struct Scene {
    lock: Arc<dyn Subject>,
    callers: [Caller; CPUS],
    /// The callers that the lock has promised to serve in this order.
    queue: Vec<usize>,
    fifo: bool,
}

impl Scene {
    fn new(kind: Kind) -> Self {
        let lock = Arc::from((kind.new)());
        let callers = array::from_fn(|cpu| Caller::new(&lock, cpu));
        Self { lock, callers, queue: Vec::new(), fifo: kind.fifo }
    }

    fn count(&self, state: State) -> usize {
        self.callers.iter().filter(|caller| caller.state == state).count()
    }

    /// Moves one caller, and checks exclusion and order.
    fn act(&mut self, cpu: usize, call: Option<Call>, step: impl FnOnce(&mut Caller)) -> Checked {
        let caller = &mut self.callers[cpu];
        match call.filter(|_| caller.state == State::Idle) {
            Some(call) => {
                caller.begin(call);
                prop_assert!(call != Call::Try || caller.state != State::Waiting, "try_lock waits");
                // One that retries goes to the back each time.
                if self.fifo && !matches!(call, Call::Retry { .. }) {
                    self.queue.push(cpu);
                }
            }
            None => step(caller),
        }
        if caller.state == State::Holding && self.queue.contains(&cpu) {
            prop_assert_eq!(self.queue[0], cpu, "served out of order");
        }
        if caller.state != State::Waiting {
            self.queue.retain(|&other| other != cpu);
        }
        let holders = self.count(State::Holding);
        prop_assert!(holders <= 1, "two holders");
        prop_assert!(holders == 0 || self.lock.is_locked(), "a held lock looks free");
        Ok(())
    }

    /// Runs the callers in turn, for `waits` waits at a time, until all have finished.
    fn drain(&mut self, waits: u32) -> Checked {
        for cpu in (0..CPUS).cycle().take(2000) {
            if self.count(State::Idle) == CPUS {
                return Ok(());
            }
            self.act(cpu, None, |caller| caller.run(waits, None))?;
            self.act(cpu, None, |caller| caller.release(false))?;
        }
        Err(TestCaseError::fail("the callers never finish"))
    }

    fn waits(&self) -> u64 {
        self.callers.iter().map(|caller| caller.waits).sum()
    }

    /// Checks that the idle lock costs no wait, then counts the waits of a fixed contest for it.
    fn probe(&mut self, kind: Kind) -> Checked<u64> {
        prop_assert!(!self.lock.is_locked(), "left locked");
        let calls = [Call::Try, Call::Lock, Call::Unless];
        for (cpu, &call) in calls[..2 + usize::from(kind.abortable)].iter().enumerate() {
            self.act(cpu, Some(call), |_| ())?;
            prop_assert_eq!(self.callers[cpu].state, State::Holding, "{:?} on a free lock", call);
            self.drain(1)?;
        }
        let before = self.waits();
        for cpu in 0..CPUS {
            self.act(cpu, Some(Call::Lock), |_| ())?;
            self.act(cpu, None, |caller| caller.run(20, None))?;
        }
        self.drain(4)?;
        Ok(self.waits() - before)
    }
}

fn live_through(kind: Kind, events: &[Event], waits_when_new: u64) -> Checked {
    let mut scene = Scene::new(kind);
    let mut hoard = Vec::new();
    for &event in events {
        match event {
            Event::Act { cpu, call, waits, cue, panicking } => {
                scene.act(cpu, Some(call), |caller| match caller.state {
                    State::Holding => caller.release(panicking),
                    _ => caller.run(waits, cue),
                })?;
            }
            Event::Hoard(spare) if hoard.is_empty() => {
                hoard = kind.take_all_nodes();
                hoard.truncate(hoard.len().saturating_sub(spare));
                // An empty pool costs later waiters their order.
                scene.fifo = false;
            }
            Event::Hoard(_) => hoard.clear(),
        }
    }
    scene.drain(if kind.backs_off { 4 } else { 500 })?;
    drop(hoard);
    prop_assert_eq!(kind.take_all_nodes().len(), NODES, "a node is not back in the pool");
    scene.fifo = kind.fifo;
    let waits = scene.probe(kind)?;
    prop_assert!(
        waits <= waits_when_new,
        "slower than new: {} waits, not {}",
        waits,
        waits_when_new
    );
    Ok(())
}

/// Gives the first history that the lock does not recover from, if any.
pub fn check(kind: Kind) -> Result<(), String> {
    let waits_when_new = Scene::new(kind).probe(kind).map_err(|error| error.to_string())?;
    let config = Config {
        cases: std::env::var("HISTORIES").map_or(48, |cases| cases.parse().expect("a number")),
        rng_seed: RngSeed::Fixed(0x4157_0e1e),
        failure_persistence: None,
        // A failed history strands its callers, and their nodes, so shorter ones would fail too.
        max_shrink_iters: 0,
        ..Config::default()
    };
    TestRunner::new(config)
        .run(&kind.events(), |events| live_through(kind, &events, waits_when_new))
        .map_err(|error| match error {
            TestError::Fail(reason, events) => format!("{reason}, after {events:?}"),
            TestError::Abort(reason) => reason.to_string(),
        })
}
