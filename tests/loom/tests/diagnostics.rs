//! The diagnostics' tables. The locks here let everyone in and order nothing, so the tables stand on
//! their own.

extern crate localspin_loom as localspin;

mod common;

use common::threads;
use core::sync::atomic::Ordering::{Relaxed, Release};
use core::time::Duration;
use localspin::diagnostics::{Checked, Diagnostics, Report, Tables, watchdog};
use localspin::irq;
use localspin::kernel::{Interrupts, Kernel, Nesting};
use localspin::mutex::GenericMutex;
use localspin::timed::Clock;
use localspin_model::{AtomicBool, Model, forbid_racing_stores, set_thread_hint, thread_hint};
use lock_api::{RawMutex, RawRwLock};
use std::cell::RefCell;

// All of a model's threads share this.
thread_local!(static REPORTS: RefCell<Vec<Report>> = const { RefCell::new(Vec::new()) });

/// Three rows of three records each, and four orders.
static TABLES: Tables<3, 4> = Tables::new();
static NESTING: Nesting = Nesting::new();

const PLAIN: Diagnostics =
    Diagnostics::new(|report| REPORTS.with_borrow_mut(|all| all.push(*report))).tables(|| &TABLES);

struct Stopped;

impl Clock for Stopped {
    type Instant = u32;

    fn now() -> u32 {
        0
    }

    fn ticks_per_second() -> u64 {
        1
    }
}

macro_rules! kernels {
    ($($(#[$doc:meta])* $name:ident = $settings:expr;)*) => {$(
        $(#[$doc])*
        struct $name;

        // SAFETY: the threads that mask have their own numbers, and nothing interrupts them.
        unsafe impl Kernel for $name {
            const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(|| 0, |_| (), &NESTING));
            const DIAGNOSTICS: Option<Diagnostics> = Some($settings);

            fn cpu() -> usize {
                thread_hint()
            }
        }
    )*};
}

kernels! {
    Cpus = PLAIN;
    ByClass = PLAIN.by_class();
    /// Every wait is too long, and CPUs 0 to 9 are one context.
    Impatient = PLAIN.context(|| thread_hint() / 10).long_waits::<Stopped>(Duration::ZERO);
}

/// From this CPU number up, the watchdog runs during each wait.
const WATCHED: usize = 10;

struct Open;

// SAFETY: it guards no data.
unsafe impl RawMutex for Open {
    const INIT: Self = Self;

    type Guard = ();

    fn lock(&self) {
        if thread_hint() >= WATCHED {
            watchdog::<Impatient>();
        }
    }

    fn try_lock(&self) -> Option<()> {
        Some(())
    }

    unsafe fn unlock(&self, (): ()) {}

    fn is_locked(&self) -> bool {
        false
    }
}

/// Its guards carry their own state, so several can hold it at once.
type Lock<K = Cpus> = lock_api::Mutex<Checked<Open, K>, ()>;

const MODEL: Model = Model { preemptions: 2, atomics: 192 };
/// For the long ones.
const BRIEF: Model = Model { preemptions: 1, ..MODEL };

/// A lock that is past its first use, which has a model of its own.
fn used<K: Kernel>(class: &'static str) -> Lock<K> {
    let lock = Lock::from_raw(Checked::new(Open).named(class), ());
    drop(lock.try_lock());
    lock
}

#[test]
fn an_inversion_made_by_two_cpus_at_once_is_reported_once() {
    MODEL.check(|| {
        let locks = [["a", "b"], ["b", "a"]].map(|classes| classes.map(used::<ByClass>));
        threads(2, locks, |locks, cpu| drop((locks[cpu][0].lock(), locks[cpu][1].lock())));
        let reports = REPORTS.take();
        assert!(matches!(reports[..], [Report::Inversion { .. }]), "{reports:?}");
    });
}

#[test]
fn a_lock_that_two_cpus_first_use_at_once_gets_its_class() {
    BRIEF.check(|| {
        let lock = GenericMutex::<Checked<Open, ByClass>, ()>::named("a", ());
        // `Open` lets both in, so only one may go through the wrapper, which keeps the guard.
        let lock = threads(2, lock, |lock, cpu| match cpu {
            0 => drop(lock.try_lock()),
            _ => drop(lock.raw().try_lock()),
        });
        let other = used::<ByClass>("a");
        drop((lock.lock(), other.lock()));
        let reports = REPORTS.take();
        assert!(matches!(reports[..], [Report::SameClass { .. }]), "{reports:?}");
    });
}

#[test]
fn a_record_is_never_read_half_written() {
    MODEL.check(|| {
        // Each call claims to be on a CPU whose number ends as its line number does.
        let on_cpu = |tens, line: u32| set_thread_hint(tens + line as usize % 10);
        let raw = Checked::<Open, Impatient>::INIT;
        let first = std::sync::Mutex::new((on_cpu(0, line!()), raw.try_lock()).1);
        threads(2, (raw, first), move |(raw, first), thread| {
            if thread == 0 {
                let first = first.lock().unwrap().take();
                drop(first);
                std::mem::forget((on_cpu(0, line!()), raw.try_lock()));
            } else {
                std::mem::forget((on_cpu(WATCHED, line!()), raw.lock()));
            }
        });
        for report in REPORTS.take() {
            let Report::LongWait { wanted, held, .. } = report else { panic!("{report}") };
            for site in held.into_iter().chain([wanted]) {
                assert_eq!(site.location.line() as usize % 10, site.cpu % 10);
            }
        }
    });
}

#[test]
fn a_slot_passes_from_one_context_to_another() {
    MODEL.check(|| {
        forbid_racing_stores();
        threads(2, used::<Cpus>(""), |lock, thread| {
            set_thread_hint(3 * thread);
            drop(lock.try_lock());
        });
    });
}

#[test]
fn two_contexts_that_overflow_one_row_each_find_their_own_hold() {
    BRIEF.check(|| {
        let (filler, locks) = (used::<Cpus>(""), [""; 2].map(used::<Cpus>));
        set_thread_hint(6);
        let _row = [(); 3].map(|()| filler.try_lock());
        let locks = threads(2, locks, |locks, thread| {
            set_thread_hint(3 * thread);
            std::mem::forget(locks[thread].try_lock());
        });
        for (thread, lock) in locks.iter().enumerate() {
            set_thread_hint(3 * thread);
            drop(lock.lock());
        }
        let reports = REPORTS.take();
        let is_own = |report: &Report| {
            matches!(report, Report::SelfDeadlock { wanted, held, .. } if wanted.cpu == held.cpu)
        };
        assert!(reports.len() == 2 && reports.iter().all(is_own), "{reports:?}");
    });
}

#[test]
fn a_guard_that_is_dropped_elsewhere_during_a_switch_leaves_no_hold() {
    (0..2).for_each(drop_during_switch);
}

/// The thread `switcher` is CPU 0, and switches tasks.
fn drop_during_switch(switcher: usize) {
    MODEL.check(move || {
        let raw = Checked::<Open, Cpus>::INIT;
        let guard = std::sync::Mutex::new(Some(raw.lock()));
        let shared = threads(2, (raw, guard), move |(raw, guard), thread| {
            set_thread_hint(thread ^ switcher);
            if thread == switcher {
                let _mask = irq::mask::<Cpus>();
                // SAFETY: no other task runs.
                unsafe { irq::across_switch::<Cpus>(|| ()) };
            } else {
                let guard = guard.lock().unwrap().take().unwrap();
                // SAFETY: it is this lock's guard.
                unsafe { raw.unlock(guard) };
            }
        });
        // The slot is used again, for another context.
        set_thread_hint(3);
        let _other = shared.0.try_lock();
        set_thread_hint(0);
        drop(shared.0.lock());
        assert!(REPORTS.take().is_empty());
    });
}

/// Lets readers pass a waiting writer, but refuses them during a writer's failing attempt.
struct Flickering(AtomicBool);

// SAFETY: it guards no data.
unsafe impl RawRwLock for Flickering {
    const INIT: Self = Self(AtomicBool::new(false));

    type SharedGuard = ();
    type ExclusiveGuard = ();

    fn lock_shared(&self) {}

    fn try_lock_shared(&self) -> Option<()> {
        (!self.0.load(Relaxed)).then_some(())
    }

    unsafe fn unlock_shared(&self, (): ()) {}

    /// The writer stays on record as waiting while the rest of the model runs.
    fn lock_exclusive(&self) {
        // The attempt's record comes first in the table, before any that could order the reading.
        threads(2, (), |(), thread| match thread {
            0 => drop((set_thread_hint(1), FLICKERING.read())),
            _ => drop((set_thread_hint(0), FLICKERING.try_write())),
        });
    }

    fn try_lock_exclusive(&self) -> Option<()> {
        self.0.store(true, Relaxed);
        self.0.store(false, Release);
        None
    }

    unsafe fn unlock_exclusive(&self, (): ()) {}

    fn is_locked(&self) -> bool {
        false
    }

    fn is_locked_exclusive(&self) -> bool {
        false
    }
}

static FLICKERING: lock_api::RwLock<Checked<Flickering, Cpus>, ()> = lock_api::RwLock::new(());

#[test]
fn a_second_read_that_is_refused_only_for_a_moment_is_not_reported() {
    MODEL.check(|| {
        set_thread_hint(1);
        let _first = FLICKERING.read();
        set_thread_hint(2);
        drop(FLICKERING.write());
        let reports = REPORTS.take();
        assert!(reports.is_empty(), "{reports:?}");
    });
}
