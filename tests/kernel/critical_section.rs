//! The `critical-section` adapter.

use crate::common::{breathe, wait_for, watchdog};
use crate::pretend::{MASKED, ON_POLL, Pretend, panic_of, spawn_waiter};
use critical_section::{Mutex, with};
use localspin::irq;
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

critical_section::set_impl!(irq::CriticalSection<Pretend>);

#[test]
fn other_cpus_stay_out_until_the_outermost_section_ends() {
    let _watchdog = watchdog();
    let value = Mutex::new(Cell::new(0));
    thread::scope(|scope| {
        with(|outer| {
            assert_eq!(panic_of(|| with(|_| panic!("inner"))), "inner");
            for _ in 0..2 {
                spawn_waiter(scope, || with(|cs| value.borrow(cs).update(|value| value * 2)));
            }
            assert!(MASKED.get());
            value.borrow(outer).set(1);
        });
    });
    assert_eq!((with(|cs| value.borrow(cs).get()), MASKED.get()), (4, false));
}

#[test]
fn guards_may_cross_a_sections_ends() {
    let _watchdog = watchdog();
    let lock = irq::Mutex::<(), Pretend>::new(());
    let older = lock.lock();
    let newer = with(|_| {
        drop(older);
        assert!(MASKED.get());
        lock.lock()
    });
    assert!(MASKED.get());
    drop(newer);
    assert!(!MASKED.get());
}

#[test]
fn a_hook_may_enter_while_its_cpu_waits() {
    static INSIDE: AtomicBool = AtomicBool::new(false);
    static HOOK_WAITS: AtomicBool = AtomicBool::new(false);
    thread_local!(static HOOK_DEPTH: Cell<u8> = const { Cell::new(0) });

    fn visit() {
        with(|_| assert!(!INSIDE.load(SeqCst), "two CPUs are inside"));
    }

    let _watchdog = watchdog();
    thread::scope(|scope| {
        with(|_| {
            INSIDE.store(true, SeqCst);
            scope.spawn(|| {
                ON_POLL.set(|| {
                    assert_eq!(HOOK_DEPTH.replace(1), 0, "the hook called itself");
                    HOOK_WAITS.store(true, SeqCst);
                    visit();
                    HOOK_DEPTH.set(0);
                });
                visit();
            });
            wait_for(|| HOOK_WAITS.load(SeqCst));
            (0..20).for_each(|_| breathe());
            INSIDE.store(false, SeqCst);
        });
    });
}
