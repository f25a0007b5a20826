//! The kernel for host tests.

use crate::common::{passes_in_own_process, watchdog};
use localspin::irq;
use localspin::kernel::{Kernel, StdKernel};
use std::cell::{Cell, RefCell};
use std::sync::Barrier;
use std::thread;

fn state() -> (bool, usize, usize) {
    (StdKernel::is_masked(), StdKernel::preempt_count(), irq::depth::<StdKernel>())
}

#[test]
fn more_threads_than_localspin_cpus_each_have_their_own_state() {
    const THREADS: usize = 300;

    let _watchdog = watchdog();
    let cpus = irq::OwnerCheckedMutex::<_, StdKernel>::new(std::collections::BTreeSet::new());
    let all_hold_guards = Barrier::new(THREADS);
    thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| {
                let guards = (irq::no_preempt::<StdKernel>(), irq::mask::<StdKernel>());
                cpus.lock().insert(StdKernel::cpu());
                all_hold_guards.wait();
                assert_eq!(state(), (true, 1, 1));
                drop(guards);
                assert_eq!(state(), (false, 0, 0));
            });
        }
    });
    assert_eq!(cpus.into_inner().len(), THREADS);
}

#[test]
fn a_thread_gives_its_number_back_though_its_destructors_lock() {
    static ENDED: irq::MaskedNoPreemptMutex<usize, StdKernel> = irq::MaskedNoPreemptMutex::new(0);

    struct Locks(Option<irq::MaskGuard<StdKernel>>);

    impl Drop for Locks {
        fn drop(&mut self) {
            self.0 = None;
            *ENDED.lock() += 1;
        }
    }

    thread_local! {
        static EARLY: RefCell<Locks> = const { RefCell::new(Locks(None)) };
        static LATE: Locks = const { Locks(None) };
    }

    passes_in_own_process(|| {
        for round in 0..4 {
            // One destructor is registered before the kernel's and one after, so either order is met.
            let cpu = thread::spawn(move || {
                EARLY.with_borrow_mut(|early| early.0 = (round % 2 == 0).then(irq::mask));
                let cpu = StdKernel::cpu();
                LATE.with(|_| cpu)
            });
            assert_eq!(cpu.join().unwrap(), 0);
        }
        assert_eq!(*ENDED.lock(), 8);
    });
}

#[test]
fn no_thread_inherits_a_forgotten_guard() {
    static LOG: irq::ReentrantMutex<Cell<u8>, StdKernel> = irq::ReentrantMutex::new(Cell::new(0));

    passes_in_own_process(|| {
        thread::spawn(|| std::mem::forget(LOG.lock())).join().unwrap();
        thread::spawn(|| std::mem::forget(irq::no_preempt::<StdKernel>())).join().unwrap();
        assert!(LOG.try_lock().is_none());
        assert_eq!((StdKernel::cpu(), state()), (2, (false, 0, 0)));
    });
}

#[cfg(feature = "diagnostics")]
#[test]
#[should_panic(expected = "self-deadlock")]
fn a_report_is_a_panic() {
    use localspin::{diagnostics::Checked, raw::Ttas};

    let _watchdog = watchdog();
    let lock = irq::Mutex::<(), StdKernel, Checked<Ttas<StdKernel>, StdKernel>>::new(());
    let _held = (lock.lock(), lock.lock());
}

/// The threads all have the same CPU number in turn.
#[cfg(feature = "diagnostics")]
#[test]
fn no_thread_is_taken_to_hold_what_an_earlier_one_forgot() {
    let _watchdog = watchdog();
    for _ in 0..20 {
        let forget = || {
            let lock = localspin::checked::Mutex::<(), StdKernel>::new(());
            std::mem::forget(lock.lock());
        };
        std::thread::spawn(forget).join().unwrap();
    }
}
