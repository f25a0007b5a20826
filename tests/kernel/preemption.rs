//! The kernel's preemption count, under every mixture of guards.

use crate::common::watchdog;
use crate::pretend::{MASKED, PREEMPT_COUNT, Pretend};
use localspin::irq::{self, NoPreempt};
use localspin::kernel::{Interrupts, Kernel, Preemption};
use localspin::raw::Ttas;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use static_assertions::assert_not_impl_any;
use std::any::Any;
use std::cell::Cell;

assert_not_impl_any!(irq::NoPreemptGuard<Pretend>: Send);

thread_local! {
    static COUNTS: [Cell<usize>; 2] = const { [const { Cell::new(0) }; 2] };
    /// The count that each call of `enable` left, of those that were made while masked.
    static LEFT_MASKED: Cell<Vec<usize>> = const { Cell::new(Vec::new()) };
}

/// Has `Pretend`'s mask, and hooks that move one of the counts.
struct Os<const COUNT: usize = 0>;

// SAFETY: as for `Pretend`.
unsafe impl<const COUNT: usize> Kernel for Os<COUNT> {
    const INTERRUPTS: Option<Interrupts> = Pretend::INTERRUPTS;
    const PREEMPTION: Option<Preemption> = Some(Preemption::new(
        || COUNTS.with(|counts| counts[COUNT].update(|count| count + 1)),
        #[inline]
        || {
            COUNTS.with(|counts| counts[COUNT].update(|count| count - 1));
            if MASKED.get() {
                LEFT_MASKED.set([LEFT_MASKED.take(), vec![counts()[COUNT]]].concat());
            }
        },
    ));

    fn cpu() -> usize {
        Pretend::cpu()
    }
}

fn counts() -> [usize; 2] {
    COUNTS.with(|counts| counts.each_ref().map(Cell::get))
}

static BOTH: irq::MaskedNoPreemptRwLock<(), Os> = irq::MaskedNoPreemptRwLock::new(());
static INSIDE: irq::Mutex<(), Os, NoPreempt<Ttas, Os>> = irq::Mutex::new(());

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// Each step takes one of the guards, or drops it if it is held.
    #[test]
    fn the_count_is_the_number_of_guards(steps in prop::collection::vec(0..6_usize, 0..32)) {
        let _watchdog = watchdog();
        let mut guards: [Option<Box<dyn Any>>; 6] = [const { None }; 6];
        for index in steps {
            if guards[index].take().is_none() {
                guards[index] = Some(match index {
                    0 | 1 => Box::new(irq::mask::<Os>()),
                    2 => Box::new(BOTH.read()),
                    3 => Box::new((INSIDE.lock(), INSIDE.try_lock().map(drop))),
                    _ => Box::new(irq::no_preempt::<Os>()),
                });
            }
            let pins = guards[2..].iter().flatten().count();
            let spare = usize::from(pins == 0 && MASKED.get());
            prop_assert!((pins..=pins + spare).contains(&counts()[0]));
        }
        drop(guards);
        prop_assert_eq!(counts(), [0, 0]);
        prop_assert!(!LEFT_MASKED.take().contains(&0), "it could have rescheduled while masked");
    }
}

#[test]
fn guards_that_come_and_go_under_a_lock_leave_a_count_of_one() {
    fn check<G>(outer: G) {
        (0..1000).for_each(|_| drop(irq::no_preempt::<Pretend>()));
        assert_eq!(PREEMPT_COUNT.get(), 1);
        drop(outer);
        assert_eq!(PREEMPT_COUNT.get(), 0);
    }

    let _watchdog = watchdog();
    check(irq::Mutex::<(), Pretend>::new(()).lock());
    check(irq::MaskedNoPreemptMutex::<(), Pretend>::new(()).lock());
}

mod elsewhere {
    #[inline(never)]
    pub fn lock(lock: &localspin::irq::NoPreemptMutex<(), super::Os>) {
        drop(lock.lock());
    }
}

#[test]
fn an_inlined_hook_is_put_off_from_every_module() {
    let _watchdog = watchdog();
    let (masked, lock) = (irq::mask::<Os>(), irq::NoPreemptMutex::<(), Os>::new(()));
    drop(lock.lock());
    elsewhere::lock(&lock);
    drop(masked);
    assert_eq!((counts(), LEFT_MASKED.take()), ([0, 0], vec![]));
}

#[test]
fn no_kernel_type_completes_the_pair_of_another() {
    let _watchdog = watchdog();
    let masked = irq::mask::<Os<0>>();
    drop(irq::no_preempt::<Os<0>>());
    let other = irq::no_preempt::<Os<1>>();
    assert_eq!(counts(), [1, 1]);
    drop(masked);
    assert_eq!(counts(), [0, 1]);
    drop(other);
    assert_eq!(counts(), [0, 0]);
}
