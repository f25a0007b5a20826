//! A kernel that has only the hooks of the first release. Each thread is a CPU.

use crate::common::{breathe, watchdog};
use crate::{serves_as_a_mutex, serves_as_a_rwlock};
use localspin::diagnostics::{Checked, Diagnostics, Report};
use localspin::irq::{self, Masked, NoPreempt};
use localspin::kernel::{Interrupts, Kernel, Nesting, Preemption};
use localspin::mutex::GenericMutex;
use localspin::raw::{Hybrid, QSpin, ReadersFirst};
use std::cell::{Cell, RefCell};
use std::sync::Mutex;

/// A CPU number that no other live thread has.
struct Cpu(usize);

static ONLINE: Mutex<[bool; 128]> = Mutex::new([false; 128]);

impl Cpu {
    fn start() -> Self {
        let mut online = ONLINE.lock().unwrap();
        Self(online.iter_mut().position(|on| !std::mem::replace(on, true)).unwrap())
    }
}

impl Drop for Cpu {
    fn drop(&mut self) {
        ONLINE.lock().unwrap()[self.0] = false;
    }
}

thread_local! {
    static CPU: Cpu = Cpu::start();
    static MASKED: Cell<bool> = const { Cell::new(false) };
    static PREEMPT_COUNT: Cell<u32> = const { Cell::new(0) };
    static REPORTS: RefCell<Vec<Report>> = const { RefCell::new(Vec::new()) };
}

static NESTING: Nesting = Nesting::new();

pub struct Os;

// SAFETY: a thread keeps its number, and nothing else writes its flag or its count.
unsafe impl Kernel for Os {
    const POLL: Option<fn()> = Some(breathe);
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(
        || MASKED.replace(true).into(),
        |found| MASKED.set(found != 0),
        &NESTING,
    ));
    const PREEMPTION: Option<Preemption> = Some(Preemption::new(
        || PREEMPT_COUNT.set(PREEMPT_COUNT.get() + 1),
        || PREEMPT_COUNT.set(PREEMPT_COUNT.get() - 1),
    ));
    const DIAGNOSTICS: Option<Diagnostics> =
        Some(Diagnostics::new(|report| REPORTS.with_borrow_mut(|all| all.push(*report))));

    fn cpu() -> usize {
        CPU.with(|cpu| cpu.0)
    }
}

/// Takes two mutexes over `L` in both orders, and expects a report just if the feature is on.
pub fn an_inversion_is_reported<L: lock_api::RawMutex>() {
    let _watchdog = watchdog();
    let a = GenericMutex::<L, ()>::new(());
    let b = GenericMutex::<L, ()>::new(());
    drop((a.lock(), b.lock()));
    let line = line!() + 1;
    drop((b.lock(), a.lock()));
    match REPORTS.take()[..] {
        [] if !cfg!(feature = "diagnostics") => {}
        [Report::Inversion { wanted, held, earlier_outer, .. }]
            if cfg!(feature = "diagnostics") =>
        {
            let lines = [wanted.location, held.location, earlier_outer].map(|place| place.line());
            assert_eq!(lines, [line, line, line - 2]);
        }
        ref other => panic!("{other:?}"),
    }
}

#[test]
fn the_layers_work_in_either_order() {
    serves_as_a_mutex::<Masked<NoPreempt<Checked<QSpin<Os>, Os>, Os>, Os>>();
    serves_as_a_rwlock::<NoPreempt<Masked<Checked<ReadersFirst<Os>, Os>, Os>, Os>>();
}

#[test]
fn the_hooks_are_balanced_whichever_guard_goes_first() {
    let _watchdog = watchdog();
    let masking = irq::Mutex::<(), Os>::new(());
    let pinning = GenericMutex::<NoPreempt<Hybrid<Os>, Os>, ()>::new(());
    let state = || (MASKED.get(), PREEMPT_COUNT.get());

    let (older, newer) = (pinning.lock(), masking.lock());
    assert_eq!(state(), (true, 1));
    drop(newer);
    assert_eq!(state(), (false, 1));
    let newer = masking.lock();
    drop(older);
    assert!(MASKED.get());
    drop(newer);
    assert_eq!(state(), (false, 0));
}

#[test]
fn a_handler_gets_the_places_of_an_inversion() {
    an_inversion_is_reported::<Masked<Checked<Hybrid<Os>, Os>, Os>>();
}
