//! What `Once` and `LazyLock` have from the standard library, and their masking forms.

use crate::common::{Host, wait_for, watchdog};
use crate::panic_of;
use localspin::kernel::{Interrupts, Kernel, Nesting};
use localspin::{LazyLock, Once, irq};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;

#[test]
fn a_second_value_is_given_back() {
    let _watchdog = watchdog();
    let (once, first, second) = (Once::new(), Arc::new(1), Arc::new(2));
    assert_eq!(once.set(first.clone()), Ok(()));
    assert_eq!(once.set(second.clone()), Err(second.clone()));
    assert_eq!(once.get(), Some(&first));
    drop(once);
    assert_eq!([first, second].each_ref().map(Arc::strong_count), [1, 1]);
}

#[test]
fn set_waits_for_a_running_initialiser() {
    let _watchdog = watchdog();
    for outcome in [Ok(1), Err(())] {
        let once = &localspin::once::Once::<u8, Host>::new();
        let (send, polls) = mpsc::channel();
        thread::scope(|scope| {
            let mut setter = None;
            _ = once.try_call_once(|| {
                setter = Some(scope.spawn(|| {
                    send.send(Host::polls()).unwrap();
                    once.set(2)
                }));
                let polls = polls.recv().unwrap();
                wait_for(|| polls.load(SeqCst) > 0);
                outcome
            });
            assert_eq!(setter.unwrap().join().unwrap().is_ok(), outcome.is_err());
        });
        assert_eq!(once.get(), Some(&outcome.unwrap_or(2)));
    }
}

#[test]
fn a_lazy_value_can_be_looked_at_and_changed() {
    let _watchdog = watchdog();
    macro_rules! check {
        ($lazy:ty) => {
            let mut lazy = <$lazy>::new(|| 1);
            assert!(<$lazy>::get(&lazy).is_none() && <$lazy>::get_mut(&mut lazy).is_none());
            *<$lazy>::force_mut(&mut lazy) += 1;
            *<$lazy>::get_mut(&mut lazy).unwrap() += 1;
            *lazy += 1;
            assert_eq!(<$lazy>::get(&lazy), Some(&4));

            let mut broken = <$lazy>::new(|| panic!("making"));
            assert_eq!(panic_of(|| *broken += 1), "making");
            assert!(panic_of(|| *broken += 1).contains("poisoned"));
            assert!(<$lazy>::get_mut(&mut broken).is_none());
        };
    }
    check!(LazyLock<u8>);
    check!(irq::LazyLock<u8, Cpus>);
}

static NEXT_CPU: AtomicUsize = AtomicUsize::new(0);
static NESTING: Nesting = Nesting::new();

thread_local! {
    static CPU: usize = NEXT_CPU.fetch_add(1, SeqCst);
    static MASKED: Cell<bool> = const { Cell::new(false) };
    static PENDING: Cell<Option<fn()>> = const { Cell::new(None) };
}

/// Runs `handler` now, or as soon as the calling thread is unmasked.
fn raise(handler: fn()) {
    if MASKED.get() { PENDING.set(Some(handler)) } else { handler() }
}

struct Cpus;

// SAFETY: each thread has its own number and flag.
unsafe impl Kernel for Cpus {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(
        || MASKED.replace(true).into(),
        |was| {
            MASKED.set(was != 0);
            PENDING.take().into_iter().for_each(raise);
        },
        &NESTING,
    ));

    fn cpu() -> usize {
        CPU.with(|cpu| *cpu)
    }
}

#[test]
fn a_handler_raised_in_the_initialiser_finds_the_value() {
    static ONCE: irq::Once<usize, Cpus> = irq::Once::new();
    static LAZY: irq::LazyLock<usize, Cpus> = irq::LazyLock::new(|| {
        raise(|| _ = SEEN.fetch_add(*LAZY, SeqCst));
        10
    });
    static SEEN: AtomicUsize = AtomicUsize::new(0);

    let _watchdog = watchdog();
    ONCE.call_once(|| {
        raise(|| _ = SEEN.fetch_add(*ONCE.call_once(|| 2), SeqCst));
        1
    });
    assert_eq!((*LAZY, SEEN.load(SeqCst), MASKED.get()), (10, 11, false));
}

#[test]
fn waiting_for_ones_own_initialiser_panics() {
    let _watchdog = watchdog();
    let once = irq::Once::<u8, Cpus>::new();
    let waits: [&dyn Fn(); 4] =
        [&|| _ = once.call_once(|| 1), &|| _ = once.set(1), &|| _ = once.wait(), &|| {
            _ = once.poll()
        }];
    let failed = once.try_call_once(|| {
        for wait in waits {
            assert!(panic_of(wait).starts_with("localspin: an irq::Once was waited for"));
        }
        Err(once.get())
    });
    assert_eq!((failed, MASKED.get()), (Err(None), false));
    assert_eq!((once.set(2), once.set(3), once.poll()), (Ok(()), Err(3), Some(&2)));
}

#[test]
fn racing_cpus_initialise_once() {
    let _watchdog = watchdog();
    let (once, runs) = (irq::Once::<usize, Cpus>::new(), AtomicUsize::new(0));
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(*once.wait(), 0));
        for _ in 0..3 {
            scope.spawn(|| assert_eq!(*once.call_once(|| runs.fetch_add(1, SeqCst)), 0));
        }
    });
    assert_eq!(runs.into_inner(), 1);
}
