//! Waiters that park, with a preemption at each step of a waiter's or a waker's turn.

use super::barriers::Episodes;
use super::broken::NoPermit;
use super::inject::{Injection, at_each_step};
use super::ledger::Ledger;
use super::{Checks, Verdict, jittery, verdict};
use crate::kernel::{PARKS, Sim};
use crate::locks::Kind;
use crate::{barriers, locks};
use localspin::barrier::Tree;
use localspin::raw::Ticket;
use localspin::relax::SpinThenBlock;
use localspin_model::{Failure, Nanos, Program, cpu};

const CPUS: usize = 3;
/// Long enough for a waiter to stop spinning and park.
const LONG: Nanos = 4000;
/// Its waiters must keep publishing the time.
const NEVER_BLOCKS: &str = "mcs_tp";

/// Every CPU runs `task` once, since a second go could wake whoever the first left asleep. The
/// preemption lasts until the others have done all they can.
fn preempted(seed: u64, injection: &Injection, task: &dyn Fn()) -> Result<(), Failure> {
    let main = |me: usize| {
        cpu::work(500 * me as Nanos);
        if me == seed as usize % CPUS { injection.during(0, task) } else { task() }
    };
    let handler = |_| {
        injection.take();
        cpu::work(4 * LONG);
    };
    Program { handler: &handler, ..Program::new(&main) }.run(jittery(CPUS, seed / CPUS as u64))
}

fn counting_parks(check: impl FnOnce() -> Verdict) -> Verdict {
    PARKS.set(0);
    let seen = check()?;
    verdict(PARKS.get() != 0, format!("{seen}, {} parks", PARKS.get()))
}

fn lock_wakes(kind: Kind, seeds: u64) -> Verdict {
    counting_parks(|| {
        at_each_step(seeds, |seed, injection| {
            let ledger = Ledger::new(kind, CPUS);
            // Some locks first spin for much longer on their own account.
            let first = if seed % 4 == 3 { 10 * LONG } else { LONG };
            preempted(seed, injection, &|| ledger.turn(if cpu::id() == 0 { first } else { LONG }))
        })
    })
}

fn barrier_wakes(kind: barriers::Kind, seeds: u64) -> Verdict {
    counting_parks(|| {
        at_each_step(seeds, |seed, injection| {
            let episodes = Episodes::new(kind, CPUS);
            preempted(seed, injection, &|| episodes.attend(2, 2 * LONG))
        })
    })
}

pub fn run(checks: &mut Checks) {
    type Lossy = SpinThenBlock<NoPermit, Sim>;
    let seeds = checks.seeds(12);
    let claim = "blocking loses no wake-up";
    for kind in locks::blocking().into_iter().filter(|kind| kind.name != NEVER_BLOCKS) {
        checks.check(&format!("{claim}: {}", kind.name), || lock_wakes(kind, seeds));
    }
    checks.control(&format!("{claim}: a lock whose park has no token"), "nobody is left", || {
        lock_wakes(Kind::of::<Ticket<Lossy>>(""), seeds)
    });
    for kind in barriers::blocking() {
        checks.check(&format!("{claim}: {}", kind.name), || barrier_wakes(kind, seeds));
    }
    checks.control(&format!("{claim}: a barrier whose park has none"), "nobody is left", || {
        barrier_wakes(barriers::Kind::of::<Tree<CPUS, Lossy>>(""), seeds)
    });
}
