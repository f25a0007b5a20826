//! Callers that move only when they are told to, so that a seed decides the whole schedule.
//!
//! Each caller is a thread. It runs until it has called the wait hook a given number of times, or
//! has finished its call, and the test does nothing meanwhile. One that is not told to run is
//! thereby stopped, as if preempted.

use crate::subject::{Held, Subject};
use std::cell::{Cell, OnceCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

/// A call that takes the lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Lock,
    Try,
    /// `lock_unless`, until it is cued to give up.
    Unless,
    /// The same, with a closure whose destructor panics.
    UnlessWithBomb,
    /// `lock_unless` this many times over, giving up each time after `waits` waits.
    Retry {
        times: u16,
        waits: u8,
    },
}

/// Something that a waiting caller does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cue {
    GiveUp,
    PanicInClosure,
    PanicInHook,
    /// The hook takes another lock of the same type, and tries this one.
    LockInHook,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Idle,
    Waiting,
    Holding,
    /// Some locks wait in `unlock`.
    Releasing,
}

enum Order {
    Begin(Call),
    Continue(Option<Cue>),
    Release { panicking: bool },
}

/// The thread's side of a [`Caller`].
struct Part {
    cpu: usize,
    lock: Arc<dyn Subject>,
    orders: Receiver<(Order, u32)>,
    reports: Sender<(State, u64)>,
    state: Cell<State>,
    cue: Cell<Option<Cue>>,
    waits: Cell<u64>,
    waits_left: Cell<u32>,
}

thread_local!(static PART: OnceCell<Rc<Part>> = const { OnceCell::new() });

fn part() -> Option<Rc<Part>> {
    PART.with(|part| part.get().cloned())
}

pub fn cpu() -> usize {
    part().map_or(0, |part| part.cpu)
}

/// The wait hook.
pub fn hook() {
    let part = part().expect("a lock that should be free made the test itself wait");
    part.waits.update(|waits| waits + 1);
    part.waits_left.update(|left| left - 1);
    if part.waits_left.get() == 0 {
        match part.report() {
            Some(Order::Continue(cue)) => part.cue.set(cue.or(part.cue.get())),
            // The test has failed, and some waiters cannot leave.
            _ => loop {
                thread::park();
            },
        }
    }
    if part.takes(Cue::PanicInHook) {
        fail();
    }
    if part.takes(Cue::LockInHook) {
        drop(part.lock.another().lock());
        drop(part.lock.try_lock());
    }
}

/// Panics, without a message.
fn fail() -> ! {
    resume_unwind(Box::new(()))
}

struct Bomb;

impl Drop for Bomb {
    fn drop(&mut self) {
        if !thread::panicking() {
            fail();
        }
    }
}

impl Part {
    fn report(&self) -> Option<Order> {
        self.reports.send((self.state.get(), self.waits.get())).ok()?;
        let (order, waits) = self.orders.recv().ok()?;
        self.waits_left.set(waits);
        Some(order)
    }

    fn takes(&self, cue: Cue) -> bool {
        let due = self.state.get() == State::Waiting && self.cue.get() == Some(cue);
        due && self.cue.take().is_some()
    }

    fn gives_up(&self) -> bool {
        if self.takes(Cue::PanicInClosure) {
            fail();
        }
        self.takes(Cue::GiveUp)
    }

    fn call(&self, call: Call) -> Option<Held<'_>> {
        match call {
            Call::Lock => Some(self.lock.lock()),
            Call::Try => self.lock.try_lock(),
            Call::Unless => self.lock.lock_unless(Box::new(|| self.gives_up())),
            Call::UnlessWithBomb => {
                let bomb = Bomb;
                self.lock.lock_unless(Box::new(move || {
                    let _owned = &bomb;
                    self.gives_up()
                }))
            }
            Call::Retry { times, waits } => (0..times).find_map(|_| {
                let mut waits = 0..waits;
                self.lock.lock_unless(Box::new(move || waits.next().is_none()))
            }),
        }
    }

    fn play(&self) {
        let mut held = None;
        while let Some(order) = self.report() {
            let step = AssertUnwindSafe(|| match order {
                Order::Begin(call) => {
                    self.state.set(State::Waiting);
                    held = self.call(call);
                }
                Order::Release { panicking } => {
                    self.state.set(State::Releasing);
                    let _held = held.take();
                    if panicking {
                        fail();
                    }
                }
                Order::Continue(_) => {}
            });
            if let Err(panic) = catch_unwind(step) {
                assert!(panic.is::<()>(), "the lock itself panicked");
            }
            self.cue.set(None);
            self.state.set(if held.is_some() { State::Holding } else { State::Idle });
        }
    }
}

/// The test's side of a caller.
pub struct Caller {
    orders: Sender<(Order, u32)>,
    reports: Receiver<(State, u64)>,
    pub state: State,
    /// How often it has called the hook.
    pub waits: u64,
}

impl Caller {
    pub fn new(lock: &Arc<dyn Subject>, cpu: usize) -> Self {
        let ((order, orders), (reports, report), lock) = (channel(), channel(), Arc::clone(lock));
        thread::spawn(move || {
            let (state, cue) = (Cell::new(State::Idle), Cell::new(None));
            let (waits, waits_left) = Default::default();
            let part = Rc::new(Part { cpu, lock, orders, reports, state, cue, waits, waits_left });
            PART.with(|mine| _ = mine.set(Rc::clone(&part)));
            part.play();
        });
        let (state, waits) = report.recv().unwrap();
        Self { orders: order, reports: report, state, waits }
    }

    fn obey(&mut self, order: Order, waits: u32) {
        self.orders.send((order, waits)).unwrap();
        (self.state, self.waits) = self.reports.recv().expect("the caller is alive");
    }

    /// Makes an idle caller start `call`, and stops it in its first wait.
    pub fn begin(&mut self, call: Call) {
        assert_eq!(self.state, State::Idle);
        self.obey(Order::Begin(call), 1);
    }

    /// Lets a caller that is inside a call go on for at most `waits` waits.
    pub fn run(&mut self, waits: u32, cue: Option<Cue>) {
        if matches!(self.state, State::Waiting | State::Releasing) {
            self.obey(Order::Continue(cue), waits);
        }
    }

    /// Makes a holder unlock, by unwinding if `panicking`.
    pub fn release(&mut self, panicking: bool) {
        if self.state == State::Holding {
            self.obey(Order::Release { panicking }, 1);
        }
    }
}
