//! `across_switch`, `depth`, and masking together with the preemption hooks.
//!
//! One thread plays all the CPUs. A switch runs the next task's steps in place, and then moves the
//! caller to another CPU.

use crate::common::watchdog;
use crate::pretend::panic_of;
use localspin::irq::{self, MaskGuard, Masked, NoPreempt};
use localspin::kernel::{CpuTable, Interrupts, Kernel, Nesting, Preemption, Tables};
use localspin::mutex::GenericMutex;
use localspin::raw::lock_api::RawMutex;
use localspin::raw::{ReadersFirst, Ttas};
use std::cell::{Cell, RefCell};

thread_local! {
    static CPU: Cell<usize> = const { Cell::new(0) };
    /// The running CPU's priority threshold. At 0 nothing is masked.
    static LEVEL: Cell<usize> = const { Cell::new(0) };
    static PINS: Cell<usize> = const { Cell::new(0) };
    /// The level at each call of the `enable` hook.
    static ENABLED_AT: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
    /// Tests run side by side, so each has a machine of its own.
    static TABLES: &'static [CpuTable; 2] = Box::leak(Box::default());
}

/// Masks up to `CEILING`, and has preemption hooks if `HOOKS`.
struct Os<const CEILING: usize = 7, const HOOKS: bool = true>;

// SAFETY: the CPUs take turns on one thread, and all these kernels count in the same tables.
unsafe impl<const CEILING: usize, const HOOKS: bool> Kernel for Os<CEILING, HOOKS> {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::counted_in_tables(
        || LEVEL.replace(LEVEL.get().max(CEILING)),
        |level| LEVEL.set(level),
    ));
    const PREEMPTION: Option<Preemption> = match HOOKS {
        true => Some(Preemption::new(|| PINS.set(PINS.get() + 1), enable)),
        false => None,
    };
    const TABLES: Option<Tables> = Some(Tables::from_array(|| TABLES.with(|tables| *tables)));

    fn cpu() -> usize {
        CPU.get()
    }
}

fn enable() {
    PINS.set(PINS.get() - 1);
    ENABLED_AT.with_borrow_mut(|levels| levels.push(LEVEL.get()));
}

fn state() -> (usize, usize) {
    (irq::depth::<Os>(), LEVEL.get())
}

/// Switches to a new task, which releases `queue`. A task on the other CPU then switches back.
fn switch_and_migrate<K: Kernel, L: RawMutex>(queue: &GenericMutex<L, ()>) {
    let switch = || {
        let level = LEVEL.get();
        assert_eq!(irq::depth::<K>(), 1, "a new task inherits one guard");
        // SAFETY: the caller holds it, and gets it back below.
        unsafe { queue.force_unlock() };
        assert_eq!(state(), (0, level), "and is left masked");

        CPU.set(1 - CPU.get());
        LEVEL.set(1);
        std::mem::forget(queue.lock());
    };
    // SAFETY: the lock is held again when this task resumes.
    unsafe { irq::across_switch::<K>(switch) }
}

#[test]
fn a_task_restores_what_it_found_on_whichever_cpu_it_resumes() {
    let _watchdog = watchdog();
    let queue = irq::Mutex::<(), Os>::new(());
    for (found, others) in [(0, 0), (2, 0), (7, 0), (0, 2)] {
        LEVEL.set(found);
        let older: Vec<_> = (0..others).map(|_| irq::mask::<Os>()).collect();
        let held = queue.lock();
        switch_and_migrate::<Os, _>(&queue);
        assert_eq!(state(), (others + 1, 7));
        drop((held, older));
        assert_eq!((state(), queue.is_locked()), ((0, found), false));
    }
}

#[test]
fn a_task_gets_its_own_ceiling_back() {
    let _watchdog = watchdog();
    let (high, queue) = (irq::mask::<Os<7>>(), irq::Mutex::<(), Os<3>>::new(()));
    let held = queue.lock();
    switch_and_migrate::<Os<3>, _>(&queue);
    drop(held);
    assert_eq!(state(), (1, 7));
    drop(high);
}

#[test]
fn a_switch_needs_no_lock_and_may_unwind() {
    let _watchdog = watchdog();
    let switch = |next_task: &dyn Fn()| {
        // SAFETY: no lock changes hands.
        unsafe { irq::across_switch::<Os>(next_task) }
    };
    switch(&|| assert_eq!(state(), (0, 7)));
    assert_eq!(state(), (0, 0));

    let masked = irq::mask::<Os>();
    // SAFETY: the task before held a guard, so one is counted.
    switch(&|| drop(unsafe { MaskGuard::<Os>::inherit() }));
    assert_eq!(panic_of(|| switch(&|| panic!("switching"))), "switching");
    assert_eq!(state(), (1, 7));
    drop(masked);
    assert_eq!(state(), (0, 0));
}

#[test]
fn a_switch_that_would_lose_a_guard_or_a_hook_panics() {
    let _watchdog = watchdog();
    let older = Cell::new(Some(irq::no_preempt::<Os>()));
    let misuses: [&dyn Fn(); 2] = [&|| drop(older.take()), &|| std::mem::forget(irq::mask::<Os>())];
    let _masked = irq::mask::<Os>();
    for misuse in misuses {
        // SAFETY: no lock changes hands, and nothing relies on the guard that is lost.
        let message = panic_of(|| unsafe { irq::across_switch::<Os>(misuse) });
        assert!(message.contains("the closure of irq::across_switch") && state() == (1, 7));
    }
}

#[test]
fn a_guard_that_changes_cpu_without_it_panics() {
    let _watchdog = watchdog();
    let masked = irq::mask::<Os>();
    CPU.set(1);
    assert!(panic_of(|| drop(masked)).contains("irq::across_switch"));
}

#[test]
fn the_preemption_hook_runs_after_unmasking() {
    fn check<G>(lock: impl FnOnce() -> G) {
        let guard = lock();
        assert_eq!((PINS.get(), LEVEL.get()), (1, 7));
        drop(guard);
        assert_eq!((PINS.get(), ENABLED_AT.take()), (0, vec![0]));
    }

    let _watchdog = watchdog();
    let inside = irq::Mutex::<(), Os, NoPreempt<Ttas, Os>>::new(());
    let outside = irq::MaskedNoPreemptMutex::<(), Os>::new(());
    let shared_inside = irq::RwLock::<(), Os, NoPreempt<ReadersFirst, Os>>::new(());
    let shared_outside = irq::MaskedNoPreemptRwLock::<(), Os>::new(());
    check(|| inside.lock());
    check(|| -> irq::MaskedNoPreemptMutexGuard<'_, (), Os> { outside.lock() });
    check(|| shared_inside.upgradeable_read().upgrade());
    check(|| -> irq::MaskedNoPreemptRwLockReadGuard<'_, (), Os> { shared_outside.read() });
}

#[test]
fn the_hook_waits_for_any_masking_guard_and_follows_its_task() {
    let _watchdog = watchdog();
    let pinning = irq::NoPreemptMutex::<(), Os>::new(());
    let queue = GenericMutex::<Masked<Ttas, Os<7, false>>, ()>::new(());
    let held = queue.lock();
    assert_eq!(PINS.get(), 0, "a plain masking lock calls no hook");
    drop(pinning.lock());
    switch_and_migrate::<Os, _>(&queue);
    assert_eq!((PINS.get(), ENABLED_AT.take()), (1, vec![]));
    drop(held);
    assert_eq!((PINS.get(), ENABLED_AT.take()), (0, vec![0]));
}

#[test]
fn a_new_task_may_turn_preemption_off_before_it_drops_what_it_inherits() {
    let _watchdog = watchdog();
    let _masked = irq::mask::<Os<7, false>>();
    let new_task = || {
        drop((irq::no_preempt::<Os>(), irq::no_preempt::<Os>()));
        let kept = [irq::no_preempt::<Os>(), irq::no_preempt()];
        // SAFETY: the task before held a guard, so one is counted.
        drop(unsafe { MaskGuard::<Os>::inherit() });
        assert_eq!((PINS.get(), ENABLED_AT.take()), (2, vec![]));
        drop(kept);
        assert_eq!(PINS.get(), 0);
    };
    // SAFETY: no lock changes hands.
    unsafe { irq::across_switch::<Os<7, false>>(new_task) }
}

#[test]
fn a_cpu_that_stopped_under_guards_starts_clean() {
    let _watchdog = watchdog();
    for stopped_with_a_pin in [false, true] {
        std::mem::forget((irq::mask::<Os>(), stopped_with_a_pin.then(irq::no_preempt::<Os>)));
        drop(irq::no_preempt::<Os>());
        // The kernel starts it with its own state afresh.
        PINS.set(0);
        LEVEL.set(2);
        // SAFETY: its guards are forgotten.
        unsafe { irq::reset_cpu::<Os>() };
        assert_eq!(state(), (0, 2));
        ENABLED_AT.take();
        drop((irq::no_preempt::<Os>(), irq::mask::<Os>()));
        assert_eq!((state(), PINS.get(), ENABLED_AT.take()), ((0, 2), 0, vec![2]));
    }
}

#[test]
fn unlocked_unmasks_meanwhile() {
    let _watchdog = watchdog();
    let lock = irq::MaskedNoPreemptMutex::<(), Os>::new(());
    let mut guard = lock.lock();
    let meanwhile =
        irq::MaskedNoPreemptMutexGuard::<(), Os>::unlocked(&mut guard, || (state(), PINS.get()));
    assert_eq!((meanwhile, state(), PINS.get()), (((0, 0), 0), (1, 7), 1));
}

#[test]
fn two_ceilings_on_one_register_nest_in_any_order() {
    static THRESHOLD: Nesting = Nesting::new();

    struct UpTo<const CEILING: usize>;

    // SAFETY: one thread uses them, and they share the register's one `Nesting`.
    unsafe impl<const CEILING: usize> Kernel for UpTo<CEILING> {
        const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(
            || LEVEL.replace(LEVEL.get().max(CEILING)),
            |level| LEVEL.set(level),
            &THRESHOLD,
        ));

        fn cpu() -> usize {
            0
        }
    }

    let _watchdog = watchdog();
    for low_first in [true, false] {
        for drop_low_first in [true, false] {
            let early = low_first.then(irq::mask::<UpTo<3>>);
            let high = irq::mask::<UpTo<7>>();
            let low = early.unwrap_or_else(irq::mask);
            if drop_low_first {
                drop(low);
                assert_eq!(LEVEL.get(), 7);
                drop(high);
            } else {
                drop(high);
                assert!(LEVEL.get() >= 3);
                drop(low);
            }
            assert_eq!(LEVEL.get(), 0);
        }
    }
}

#[test]
fn a_cpu_beyond_the_kernels_tables_is_refused() {
    crate::common::passes_in_own_process(|| {
        CPU.set(2);
        assert!(panic_of(irq::mask::<Os>).contains("Kernel::TABLES"));
        assert_eq!(LEVEL.get(), 0);
    });
}
