//! The tables' room, and who shares them.

use crate::common::{wait_for, watchdog};
use crate::pretend::*;
use localspin::diagnostics::{self, Diagnostics, Report, Tables};
use localspin::raw::Ttas;
use localspin::timed::Clock;
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

// As the guide says.
#[cfg(target_pointer_width = "64")]
static_assertions::const_assert_eq!(size_of::<Tables<8, 100>>(), 1672 * 8 + 120 * 100 + 11_024);

#[cfg(target_pointer_width = "64")]
const _: () = {
    use localspin::{mutex::GenericMutex, raw, rwlock::PhaseFairRwLock};
    kernel!(Os);
    assert!(size_of::<Mutex<Os>>() == 144);
    assert!(size_of::<GenericMutex<Ttas, ()>>() == 1);
    assert!(size_of::<PhaseFairRwLock<()>>() == size_of::<raw::PhaseFair>() + 24);
};

#[test]
fn tasks_that_share_a_row_use_the_whole_table() {
    kernel!(Os.context(task));
    let _watchdog = watchdog();
    // The tables are for 4 CPUs, so multiples of 5 have one row.
    let locks = [const { Mutex::<Os>::new(()) }; 61];
    let take = |number: usize| {
        TASK.set(5 * number);
        locks[number].lock()
    };
    let mut held: Vec<_> = (0..60).map(take).collect();
    for number in 0..60 {
        assert!(matches!(report_before_hang(|| take(number)), Report::SelfDeadlock { .. }));
    }
    drop(take(60));
    assert!(matches!(the_report(), Report::Untracked { .. }));
    held.pop();
    let _held = take(60);
    assert!(matches!(report_before_hang(|| take(60)), Report::SelfDeadlock { .. }));
}

#[test]
fn kernels_share_records_if_they_name_one_table() {
    static SHARED: Tables<1, 8> = Tables::new();
    kernel!(One.by_class().tables(|| &SHARED));
    kernel!(Another.by_class().tables(|| &SHARED));
    kernel!(Apart.by_class());

    let _watchdog = watchdog();
    drop((Mutex::<One>::named("a", ()).lock(), Mutex::<Another>::named("b", ()).lock()));
    drop((Mutex::<Apart>::named("b", ()).lock(), Mutex::<Apart>::named("a", ()).lock()));
    assert_quiet();
    drop((Mutex::<One>::named("b", ()).lock(), Mutex::<One>::named("a", ()).lock()));
    assert_eq!(names(&the_inversion()), ["a", "b"]);
}

#[test]
fn a_full_graph_makes_nothing_up_and_keeps_its_faults() {
    static SMALL: Tables<1, 4> = Tables::new();
    kernel!(Os.tables(|| &SMALL));
    let _watchdog = watchdog();
    let [a, b] = [const { Mutex::<Os>::new(()) }; 2];
    for round in 0..50 {
        drop((a.lock(), b.lock()));
        drop((b.lock(), a.lock()));
        assert_eq!(reports().len(), usize::from(round == 0));
        (0..round % 7).for_each(|_| drop((a.lock(), Mutex::<Os>::new(()).lock())));
    }
}

thread_local! {
    static MILLIS: Cell<u32> = const { Cell::new(0) };
    /// Readings that the clock gives before it tells the truth, the last first.
    static STRAYS: RefCell<Vec<u32>> = const { RefCell::new(Vec::new()) };
    static HEARD_BY_OTHER: Cell<usize> = const { Cell::new(0) };
}

/// Ticks `RATE` times in a millisecond.
struct Timer<const RATE: u32>;

impl<const RATE: u32> Clock for Timer<RATE> {
    type Instant = u32;

    fn now() -> u32 {
        STRAYS.with_borrow_mut(Vec::pop).unwrap_or(1_000_000 + MILLIS.get() * RATE)
    }

    fn ticks_per_second() -> u64 {
        1000 * u64::from(RATE)
    }
}

#[test]
fn one_watchdog_gives_each_kernel_its_own_limit_clock_and_handler() {
    const fn millis(count: u64) -> Duration {
        Duration::from_millis(count)
    }

    static SHARED: Tables<4> = Tables::new();
    kernel!(Hasty.tables(|| &SHARED).long_waits::<Timer<1>>(millis(10)));
    kernel!(Untimed.tables(|| &SHARED));
    struct Patient;

    // SAFETY: it sets neither `INTERRUPTS` nor `PREEMPTION`.
    unsafe impl localspin::kernel::Kernel for Patient {
        const DIAGNOSTICS: Option<Diagnostics> = Some(
            Diagnostics::new(|report| {
                (HEARD_BY_OTHER.set(HEARD_BY_OTHER.get() + 1), handle(report)).1
            })
            .tables(|| &SHARED)
            .long_waits::<Timer<50>>(millis(30)),
        );

        fn cpu() -> usize {
            CPU.get()
        }
    }

    let _watchdog = watchdog();
    for look in [
        diagnostics::watchdog::<Hasty>,
        diagnostics::watchdog::<Patient>,
        diagnostics::watchdog::<Untimed>,
    ] {
        let hasty = Mutex::<Hasty, Ttas<Untimed>>::new(());
        let patient = Mutex::<Patient, Ttas<Untimed>>::new(());
        let untimed = Mutex::<Untimed>::new(());
        let heard: Vec<_> = thread::scope(|scope| {
            let _held = (hasty.lock(), patient.lock(), untimed.lock());
            spawn_waiter(scope, 1, || drop(hasty.lock()));
            spawn_waiter(scope, 2, || drop(patient.lock()));
            spawn_waiter(scope, 3, || drop(untimed.lock()));
            let tick = |now| {
                MILLIS.set(now);
                look();
                let Report::LongWait { wanted, waited, .. } = reports().pop()? else { panic!() };
                Some((wanted.cpu, waited, HEARD_BY_OTHER.take()))
            };
            (0..100).filter_map(tick).collect()
        });
        MILLIS.set(0);
        assert_eq!(heard, [(1, millis(10), 0), (2, millis(30), 1)]);
    }
}

#[test]
fn one_stray_clock_reading_makes_no_long_wait() {
    kernel!(Os.long_waits::<Timer<1>>(Duration::from_millis(10)));
    let _watchdog = watchdog();
    let lock = Mutex::<Os>::new(());
    for (stray, before) in
        [0, 2_000_000].into_iter().flat_map(|stray| (0..4).map(move |at| (stray, at)))
    {
        STRAYS.set([stray].into_iter().chain(vec![1_000_000; before]).collect());
        drop(lock.lock());
        assert_quiet();
    }
}

/// Threads replace each other's orders and records while those are being read. It is short enough for
/// Miri, which sees a race on the plain values in the tables.
#[test]
fn crowded_tables_give_only_whole_reports() {
    static SMALL: Tables<2, 6> = Tables::new();
    kernel!(Os.by_class().tables(|| &SMALL));
    const NAMES: [&str; 4] = ["a", "bb", "cccc", "dddddddd"];

    let _watchdog = watchdog();
    let run = |cpu: usize| {
        CPU.set(cpu);
        for round in 0..if cfg!(miri) { 12 } else { 20_000 } {
            let [outer, inner] = [round + cpu, round + cpu + 1 + round / 4 % 3]
                .map(|at| Mutex::<Os>::named(NAMES[at % 4], ()));
            drop((outer.lock(), inner.lock()));
        }
        reports()
    };
    let heard = thread::scope(|scope| {
        [0, 1, 2].map(|cpu| scope.spawn(move || run(cpu))).map(|it| it.join())
    });
    let heard: Vec<_> = heard.into_iter().flat_map(Result::unwrap).collect();
    assert!(!heard.is_empty());
    for report in heard {
        let Report::Inversion { cycle, .. } = report else { panic!("{report}") };
        assert!(names(&cycle).iter().all(|name| NAMES.contains(&&**name)), "{report}");
    }
}

#[test]
fn a_fault_that_finds_no_room_for_its_report_is_reported_the_next_time() {
    static INSIDE: AtomicUsize = AtomicUsize::new(0);
    static MAY_RETURN: AtomicBool = AtomicBool::new(false);
    static SHARED: Tables<16> = Tables::new();
    struct Slow;

    // SAFETY: it sets neither `INTERRUPTS` nor `PREEMPTION`.
    unsafe impl localspin::kernel::Kernel for Slow {
        const DIAGNOSTICS: Option<Diagnostics> = Some(
            Diagnostics::new(|_| {
                INSIDE.fetch_add(1, SeqCst);
                wait_for(|| MAY_RETURN.load(SeqCst));
            })
            .tables(|| &SHARED),
        );

        fn cpu() -> usize {
            CPU.get()
        }
    }

    let _watchdog = watchdog();
    let pairs = [const { [const { Mutex::<Slow>::new(()) }; 2] }; 9];
    pairs.iter().for_each(|[a, b]| drop((a.lock(), b.lock())));
    let invert = |cpu: usize| drop((CPU.set(cpu), pairs[cpu][1].lock(), pairs[cpu][0].lock()));
    thread::scope(|scope| {
        (1..=8).for_each(|cpu| _ = scope.spawn(move || invert(cpu)));
        wait_for(|| INSIDE.load(SeqCst) == 8);
        invert(0);
        MAY_RETURN.store(true, SeqCst);
    });
    assert_eq!(INSIDE.load(SeqCst), 8);
    invert(0);
    assert_eq!(INSIDE.load(SeqCst), 9);
}

/// Only the room for a report passes between these threads, so Miri sees whether that is ordered.
#[test]
fn crowded_tables_give_each_cpu_its_own_report() {
    kernel!(Os);
    let _watchdog = watchdog();
    let locks = [const { Mutex::<Os>::new(()) }; 2];
    locks.iter().for_each(|lock| drop(lock.lock()));
    let run = |cpu: usize| {
        let _held = (CPU.set(cpu), locks[cpu].lock());
        for _ in 0..if cfg!(miri) { 4 } else { 2000 } {
            let report = report_before_hang(|| locks[cpu].lock());
            assert!(matches!(report, Report::SelfDeadlock { wanted, .. } if wanted.cpu == cpu));
        }
    };
    thread::scope(|scope| (0..2).for_each(|cpu| _ = scope.spawn(move || run(cpu))));
}
