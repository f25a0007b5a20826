//! The critical section that uses only loads and stores, and a hook that enters it in its own wait.

extern crate localspin_loom as localspin;

mod common;

use common::{Data, threads};
use critical_section::Impl;
use localspin::irq::CriticalSection;
use localspin::kernel::{CpuTable, Interrupts, Kernel, Nesting, Tables};
use localspin_model::{Model, thread_hint};
use std::cell::{Cell, RefCell};
use std::sync::Arc;

// All of a model's threads share these.
thread_local! {
    static HOOK: RefCell<Option<Arc<dyn Fn()>>> = const { RefCell::new(None) };
    static HOOK_RUNS: Cell<usize> = const { Cell::new(0) };
}

static NESTING: Nesting = Nesting::new();
static TABLES: [CpuTable; 2] = [const { CpuTable::new() }; 2];

/// If `OWN`, it has tables of its own, for two CPUs.
struct Cpus<const OWN: bool>;

// SAFETY: the threads have their own numbers, and nothing interrupts them.
unsafe impl<const OWN: bool> Kernel for Cpus<OWN> {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(|| 0, |_| (), &NESTING));
    const POLL: Option<fn()> = Some(|| HOOK.take().into_iter().for_each(|hook| hook()));
    const TABLES: Option<Tables> =
        if OWN { Some(Tables::per_cpu::<2>(|cpu| &TABLES[cpu])) } else { None };

    fn cpu() -> usize {
        thread_hint()
    }
}

fn with<K: Kernel>(section: impl FnOnce()) {
    // SAFETY: each section is released by its own thread, innermost first.
    unsafe {
        CriticalSection::<K>::acquire();
        section();
        CriticalSection::<K>::release(());
    }
}

/// The first CPU to wait enters a section from its hook.
fn a_hook_enters<K: Kernel>(model: Model, cpus: usize) {
    model.check(move || {
        let data = Arc::new(Data::default());
        let (hooks, in_hook) = (HOOK_RUNS.get(), Arc::clone(&data));
        HOOK.set(Some(Arc::new(move || {
            with::<K>(|| in_hook.bump());
            HOOK_RUNS.set(HOOK_RUNS.get() + 1);
        })));
        let data = threads(cpus, data, |data, _| with::<K>(|| data.bump()));
        HOOK.take();
        assert_eq!(data.get(), cpus + HOOK_RUNS.get() - hooks);
    });
}

#[test]
fn a_hook_on_two_cpus_with_their_own_tables() {
    a_hook_enters::<Cpus<true>>(Model { preemptions: 3, atomics: 96 }, 2);
}

#[test]
fn a_hook_on_three_cpus() {
    a_hook_enters::<Cpus<false>>(Model { preemptions: 1, atomics: 96 }, 3);
}

fn critical_sections(model: Model, cpus: usize, sections: usize) {
    model.check(move || {
        let data = threads(cpus, Data::default(), move |data, _| {
            for _ in 0..sections {
                with::<Cpus<false>>(|| {
                    with::<Cpus<false>>(|| ());
                    data.bump();
                });
            }
        });
        assert_eq!(data.get(), cpus * sections);
    });
}

#[test]
fn critical_sections_on_three_cpus() {
    critical_sections(Model { preemptions: 1, atomics: 96 }, 3, 1);
}

#[test]
fn critical_sections_entered_again() {
    critical_sections(Model { preemptions: 2, atomics: 96 }, 2, 2);
}
