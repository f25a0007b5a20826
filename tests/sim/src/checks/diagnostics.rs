//! The diagnostics, with a handler that takes checked locks at each step.

use super::inject::at_each_step;
use super::ledger::Ledger;
use super::{Checks, Verdict, jittery, verdict};
use crate::kernel::Sim;
use crate::locks::Kind;
use localspin::diagnostics::{Checked, Diagnostics, InterruptState, Report, Tables};
use localspin::irq::Masked;
use localspin::kernel::{Interrupts, Kernel};
use localspin::mutex::GenericMutex;
use localspin::raw::{Ticket, lock_api::RawMutex};
use localspin_model::{Failure, Program, cpu};
use std::cell::Cell;
use std::time::Duration;

/// Any report ends the run.
struct Strict;

const SELF_DEADLOCK: &str = "a self-deadlock was reported";
const LONG_WAIT: &str = "a long wait was reported";

fn report(report: &Report) {
    match report {
        Report::SelfDeadlock { .. } => cpu::require(false, SELF_DEADLOCK),
        Report::Inversion { .. } => cpu::require(false, "an inversion was reported"),
        Report::LongWait { .. } => cpu::require(false, LONG_WAIT),
        other => cpu::require(false, &other.to_string()),
    }
}

// SAFETY: its answers are used only as hints.
unsafe impl Kernel for Strict {
    const DIAGNOSTICS: Option<Diagnostics> =
        Some(Diagnostics::new(report).long_waits::<Sim>(Duration::from_millis(1)));

    fn cpu() -> usize {
        Sim::cpu()
    }
}

fn checked() -> Kind {
    Kind::of::<Checked<Ticket<Strict>, Strict>>("checked")
}

/// Takes two locks, and releases the outer one first.
fn hand_over_hand(outer: &Ledger, inner: &Ledger) {
    let (first, second) = (outer.lock.lock(), inner.lock.lock());
    outer.hold(first, 100);
    inner.hold(second, 100);
}

/// Tasks take locks 0 and 1, in that order. The handler takes the two that are named.
///
/// Recording a new order takes thousands of steps. With `known`, that is done before the sweep.
fn stays_silent([outer, inner]: [usize; 2], known: bool, seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let locks = [(); 4].map(|()| Ledger::new(checked(), 2));
        let task = || hand_over_hand(&locks[0], &locks[1]);
        let main = |me| {
            if known {
                task();
            }
            if me == 0 { injection.during(0, task) } else { task() }
        };
        let handler = |_| {
            injection.take();
            hand_over_hand(&locks[outer], &locks[inner]);
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(2, seed))
    })
}

/// A handler takes the unmasked lock that its task is taking. Each run ends well or is reported.
///
/// Just after the lock is taken and just before it is released, the task is not on record as its
/// holder. A handler that comes then is reported as a long wait.
fn explains_hangs(kind: Kind) -> Verdict {
    let (deadlocks, waits) = (Cell::new(0), Cell::new(0));
    let seen = at_each_step(1, |seed, injection| {
        let ledger = Ledger::new(kind, 1);
        let handler = |_| {
            injection.take();
            ledger.turn(100);
        };
        let main = |_| injection.during(0, || ledger.turn(100));
        match (Program { handler: &handler, ..Program::new(&main) }).run(jittery(1, seed)) {
            Err(Failure::Broken(why)) if why == SELF_DEADLOCK => deadlocks.update(|n| n + 1),
            Err(Failure::Broken(why)) if why == LONG_WAIT => waits.update(|n| n + 1),
            other => other?,
        }
        Ok(())
    })?;
    let (deadlocks, waits) = (deadlocks.get(), waits.get());
    verdict(deadlocks != 0, format!("{seen}; {deadlocks} self-deadlocks, {waits} long waits"))
}

/// Has every check on, and tables of its own in which all contexts have one row.
struct Thorough;

static TABLES: Tables<3, 16> = Tables::new();

thread_local! {
    /// Only CPU 0 takes interrupts.
    static IN_HANDLER: Cell<bool> = const { Cell::new(false) };
    static HEARD: Cell<u32> = const { Cell::new(0) };
}

// SAFETY: as for `Sim`.
unsafe impl Kernel for Thorough {
    const INTERRUPTS: Option<Interrupts> = Sim::INTERRUPTS;
    const DIAGNOSTICS: Option<Diagnostics> = Some(
        Diagnostics::new(|_| HEARD.set(HEARD.get() + 1))
            .tables(|| &TABLES)
            .context(|| 3 * cpu::id())
            .by_class()
            .interrupts(|| match (cpu::id() == 0 && IN_HANDLER.get(), cpu::is_masked()) {
                (true, _) => InterruptState::InHandler,
                (false, true) => InterruptState::Masked,
                (false, false) => InterruptState::Enabled,
            }),
    );

    fn cpu() -> usize {
        Sim::cpu()
    }
}

type Unmasked = Checked<Ticket<Sim>, Thorough>;

/// Takes a new lock of each class, each under the last.
fn take<L: RawMutex>(classes: &[&'static str]) {
    if let [class, rest @ ..] = classes {
        let lock = Box::new(GenericMutex::<L, ()>::named(class, ()));
        let _held = lock.lock();
        take::<L>(rest);
    }
}

/// Each of two CPUs takes locks of the classes in its `tasks`, and a handler those in `in_handler`.
/// Wherever the handler comes, there must be `expected` reports.
fn reports<L: RawMutex>(
    tasks: [&[&'static str]; 2],
    in_handler: &[&'static str],
    expected: u32,
) -> Verdict {
    at_each_step(1, |seed, injection| {
        let was_handled = Cell::new(false);
        let main = |me| match me {
            0 => injection.during(0, || take::<L>(tasks[0])),
            _ => take::<L>(tasks[1]),
        };
        let handler = |_| {
            injection.take();
            IN_HANDLER.set(true);
            take::<L>(in_handler);
            IN_HANDLER.set(false);
            was_handled.set(true);
        };
        let outcome = Program { handler: &handler, ..Program::new(&main) }.run(jittery(2, seed));
        match HEARD.take() {
            heard if was_handled.get() && heard != expected => {
                Err(Failure::Broken(format!("{heard} reports")))
            }
            _ => outcome,
        }
    })
}

/// Has room for three orders, and takes the handler for another task.
struct Forgetful;

static THREE_ORDERS: Tables<3, 3> = Tables::new();

// SAFETY: its answers are used only as hints.
unsafe impl Kernel for Forgetful {
    const DIAGNOSTICS: Option<Diagnostics> = Some(
        Diagnostics::new(report)
            .tables(|| &THREE_ORDERS)
            .context(|| IN_HANDLER.get().into())
            .by_class(),
    );

    fn cpu() -> usize {
        Sim::cpu()
    }
}

/// A task adds the order x, a and searches from a. The orders a, `next` and z, x are known. A handler
/// replaces one of the three with an order that leads to z, which may be the slot that the search
/// is about to follow.
fn survives_eviction(next: &'static str) -> Verdict {
    type Lock = Checked<Ticket<Sim>, Forgetful>;
    // The name decides which order goes.
    const NAMES: [&str; 8] = ["c", "d", "e", "f", "g", "h", "i", "j"];

    at_each_step(NAMES.len() as u64, |seed, injection| {
        let main = |_| {
            IN_HANDLER.set(false);
            take::<Lock>(&["a", next]);
            take::<Lock>(&["z", "x"]);
            injection.during(0, || take::<Lock>(&["x", "a"]));
        };
        let handler = |_| {
            injection.take();
            IN_HANDLER.set(true);
            take::<Lock>(&[NAMES[seed as usize], "z"]);
            IN_HANDLER.set(false);
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(1, 0))
    })
}

pub fn run(checks: &mut Checks) {
    let seeds = checks.seeds(1);
    let claim = "diagnostics raise no false alarm";
    checks.check(&format!("{claim}: a known order"), || stays_silent([2, 3], true, seeds));
    if !checks.quick {
        checks.check(&format!("{claim}: a new order"), || stays_silent([2, 3], false, 1));
    }
    checks.control(&format!("{claim}: a real inversion"), "inversion", || {
        stays_silent([1, 0], true, seeds)
    });
    let claim = "diagnostics report a handler's deadlock";
    checks.check(claim, || explains_hangs(checked()));
    checks.control(&format!("{claim}: an unchecked lock"), "hang", || {
        explains_hangs(Kind::of::<Ticket<Sim>>(""))
    });
    let claim = "diagnostics are quiet about masked locks that overflow a row";
    checks.check(claim, || reports::<Masked<Unmasked, Thorough>>([&["a", "b"]; 2], &["b"], 0));
    checks.control(&format!("{claim}: unmasked locks"), "1 reports", || {
        reports::<Unmasked>([&["a", "b"]; 2], &["b"], 0)
    });
    let claim = "diagnostics report once a class that a handler shares";
    checks.check(claim, || reports::<Unmasked>([&["a"]; 2], &["a"], 1));
    checks.control(&format!("{claim}: another class"), "0 reports", || {
        reports::<Unmasked>([&["a"]; 2], &["b"], 1)
    });
    checks.check("diagnostics report once an inversion that two CPUs make", || {
        reports::<Unmasked>([&["a", "b"], &["b", "a"]], &["c"], 1)
    });
    let claim = "diagnostics make up no cycle from an order that is replaced";
    checks.check(claim, || survives_eviction("b"));
    checks.control(&format!("{claim}: a real cycle"), "inversion", || survives_eviction("z"));
}
