//! Tables that a kernel owns, and locks that are shared by two images with different tables.
//!
//! A CPU that finds another image's node stops alone here, as one core of a microcontroller might.
//! The others carry on with whatever it has left in the lock.

use super::ledger::Ledger;
use super::{Checks, Verdict, jittery, order, verdict};
use crate::locks::Kind;
use localspin::kernel::{CpuTable, Kernel, Tables};
use localspin_model::Failure::{Asleep, Hung};
use localspin_model::{AtomicBool, AtomicUsize, Config, Event, Program, cpu};
use lock_api::RawMutex;
use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;

include!("../../../images/classes.rs");

/// What a CPU does in a model before it would panic. The delay outlasts any run.
const STOPS: Event = Event::Delays(u32::MAX);

static TABLES: [[CpuTable; 3]; 2] = [const { [const { CpuTable::new() }; 3] }; 2];

thread_local! {
    /// A bit for each CPU, set while it runs the second image.
    static SIDES: Cell<u64> = const { Cell::new(0) };
    /// Every CPU gives the same number, so that the images' node numbers coincide all the time.
    static ONE_NUMBER: Cell<bool> = const { Cell::new(false) };
}

fn side() -> usize {
    (SIDES.get() >> cpu::id() & 1) as usize
}

/// The kernel of whichever image the calling CPU runs.
struct Image;

// SAFETY: each image always gets the same tables. That they differ is the misuse under test.
unsafe impl Kernel for Image {
    const TABLES: Option<Tables> = Some(Tables::from_array(|| &TABLES[side()]));

    fn cpu() -> usize {
        if ONE_NUMBER.get() { 0 } else { cpu::id() }
    }

    fn socket() -> usize {
        cpu::socket()
    }
}

/// Gives how many CPUs stopped. Two holders fail the run, and so does a hang unless
/// some CPU has stopped.
fn two_images(kind: Kind, seed: u64) -> Result<u64, String> {
    let cpus = 2 + seed as usize % 5;
    let crossing = seed.is_multiple_of(7);
    SIDES.set([0b10_1010, 0b11_1100, 0b00_0001][seed as usize % 3]);
    ONE_NUMBER.set(!seed.is_multiple_of(4));
    let ledger = Ledger::new(kind, cpus);
    let stops = Cell::new(0);
    let turns = |me: usize| {
        for _ in 0..6 {
            cpu::work(cpu::random(seed % 11 * 100));
            let tried = (cpu::random(4) == 0).then(|| ledger.lock.try_lock()).flatten();
            let held = tried.unwrap_or_else(|| ledger.lock.lock());
            if crossing && cpu::random(2) == 0 {
                SIDES.set(SIDES.get() ^ 1 << me);
            }
            ledger.hold(held, cpu::random(300));
        }
    };
    let observer = |_, event| stops.update(|count| count + u64::from(event == STOPS));
    let result = Program { observer: Some(&observer), ..Program::new(&turns) }
        .run(Config { time_limit: 1_000_000, ..jittery(cpus, seed) });
    SIDES.set(0);
    ONE_NUMBER.set(false);
    match result {
        Ok(()) => Ok(stops.get()),
        Err(Hung | Asleep(_)) if stops.get() != 0 => Ok(stops.get()),
        Err(failure) => Err(format!("seed {seed}: {failure}")),
    }
}

fn works_or_stops(kind: Kind, seeds: u64) -> Verdict {
    let mut stopped = 0;
    for seed in 0..seeds {
        stopped += two_images(kind, seed)?.min(1);
    }
    let seen = format!("{stopped} of {seeds} schedules stopped");
    verdict(numbers_its_nodes(kind.name) == (stopped != 0), seen)
}

/// A CLH lock that reads every node number against its own image's nodes, which are all released
/// at first if `USED`.
struct Trusting<const USED: bool>(AtomicUsize);

/// Whether each node's flag has changed.
static FLIPPED: [[AtomicBool; 64]; 2] = [const { [const { AtomicBool::new(false) }; 64] }; 2];
static LAST_NODE: AtomicUsize = AtomicUsize::new(0);

// SAFETY: none. It is meant to fail, and protects no data.
unsafe impl<const USED: bool> RawMutex for Trusting<USED> {
    const INIT: Self = Self(AtomicUsize::new(0));

    type Guard = usize;

    fn lock(&self) -> usize {
        let node = LAST_NODE.fetch_add(1, SeqCst) + 1;
        FLIPPED[side()][node].store(USED, SeqCst);
        let predecessor = self.0.swap(node, SeqCst);
        while predecessor != 0 && FLIPPED[side()][predecessor].load(SeqCst) == USED {
            localspin_model::spin(1);
        }
        node
    }

    fn try_lock(&self) -> Option<usize> {
        None
    }

    unsafe fn unlock(&self, node: usize) {
        FLIPPED[side()][node].store(!USED, SeqCst);
    }

    fn is_locked(&self) -> bool {
        true
    }
}

pub fn run(checks: &mut Checks) {
    let mut kinds = Vec::new();
    macro_rules! add {
        ($name:ident, $lock:ty, $order:ident, $panic:ident) => {
            kinds.push(Kind::of::<$lock>(stringify!($name)).ordered(stringify!($order)));
        };
    }
    for_each_lock!(add, Image);
    kinds.retain(|kind| numbers_its_nodes(kind.name) || points_to_the_pool(kind.name));

    let (few, many) = (checks.seeds(40), checks.seeds(400));
    let claim = "two images work or stop";
    for kind in kinds {
        // Twelve nodes, for up to eight CPUs.
        checks.check(&format!("on a kernel's tables: {}", kind.name), || {
            order::schedules(kind.ordered("unordered"), few)
        });
        checks.check(&format!("{claim}: {}", kind.name), || works_or_stops(kind, many));
    }
    checks.control(&format!("{claim}: trusts a used node"), "two holders", || {
        works_or_stops(Kind::of::<Trusting<true>>(""), many)
    });
    checks.control(&format!("{claim}: trusts a new node"), "hang", || {
        works_or_stops(Kind::of::<Trusting<false>>(""), many)
    });
}
