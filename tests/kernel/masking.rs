//! When interrupts are masked, and when preemption is off.

use crate::common::{breathe, watchdog};
use crate::pretend::*;
use localspin::irq::{self, Masked, NoPreemptMutex};
use localspin::kernel::{Interrupts, Kernel, Nesting};
use localspin::raw::{Hybrid, Mcs, QSpin, ReadersFirst};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use static_assertions::{assert_eq_size, assert_impl_all, assert_not_impl_any};
use std::cell::Cell;
use std::thread;

type Mutex<T> = irq::Mutex<T, Pretend>;
type RawRw = Masked<ReadersFirst<Pretend>, Pretend>;

assert_eq_size!(Mutex<()>, NoPreemptMutex<(), Pretend>, Hybrid);
assert_impl_all!(Mutex<u8>: Send, Sync);
assert_impl_all!(irq::RwLock<u8, Pretend>: Send, Sync);
assert_not_impl_any!(irq::MaskGuard<Pretend>: Send);
assert_not_impl_any!(lock_api::MutexGuard<Masked<Mcs, Pretend>, u8>: Send);
assert_not_impl_any!(localspin::mutex::GenericMutexGuard<Masked<Hybrid, Pretend>, u8>: Send);
assert_not_impl_any!(localspin::mutex::GenericMutexGuard<irq::NoPreempt<Hybrid, Pretend>, u8>: Send);
assert_not_impl_any!(localspin::rwlock::GenericReadGuard<RawRw, u8>: Send);
assert_not_impl_any!(localspin::rwlock::GenericWriteGuard<RawRw, u8>: Send);
assert_not_impl_any!(localspin::rwlock::GenericUpgradableGuard<RawRw, u8>: Send);

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// Each step takes a lock if it is free. If not, it fails to, and then drops the lock's guard.
    #[test]
    fn masked_exactly_while_a_guard_lives(
        at_first: bool,
        steps in prop::collection::vec(0..4_usize, 0..24),
    ) {
        let _watchdog = watchdog();
        MASKED.set(at_first);
        let locks = [(); 4].map(Mutex::new);
        let mut guards = [const { None }; 4];
        for index in steps {
            guards[index] = match guards[index] {
                None if index % 2 == 0 => Some(locks[index].lock()),
                _ => locks[index].try_lock(),
            };
            prop_assert_eq!(MASKED.get(), at_first || guards.iter().any(Option::is_some));
        }
        drop(guards);
        prop_assert_eq!(MASKED.get(), at_first);
    }
}

#[test]
fn a_handler_never_finds_its_own_cpu_holding() {
    static LOCK: Mutex<u32> = Mutex::new(0);
    let _watchdog = watchdog();
    INTERRUPT.set(Some(|| *LOCK.try_lock().expect("interrupted with the lock held") += 1));
    assert_eq!(*LOCK.lock(), 1);
    assert_eq!(*LOCK.try_lock().unwrap(), 3);
}

#[test]
fn a_waiter_is_masked_and_runs_the_hook() {
    let _watchdog = watchdog();
    let lock = irq::Mutex::<u8, Pretend, QSpin<Pretend>>::new(0);
    thread::scope(|scope| {
        let _held = lock.lock();
        for _ in 0..3 {
            spawn_waiter(scope, || {
                ON_POLL.set(|| assert!(MASKED.get()));
                *lock.lock() += 1;
                assert!(!MASKED.get());
            });
        }
    });
    assert_eq!(lock.into_inner(), 3);
}

#[test]
fn cpus_keep_their_own_counts() {
    let _watchdog = watchdog();
    let count = Mutex::new(0);
    let work = |at_first| {
        MASKED.set(at_first);
        for _ in 0..40 {
            let mut count = count.lock();
            let seen = *count;
            breathe();
            *count = seen + 1;
            drop(count);
            assert_eq!(MASKED.get(), at_first);
        }
    };
    thread::scope(|scope| [false, true, false].map(|masked| _ = scope.spawn(move || work(masked))));
    assert_eq!(count.into_inner(), 120);
}

#[test]
fn giving_up_or_panicking_in_the_wait_restores() {
    let _watchdog = watchdog();
    let (masking, pinning) = (Mutex::new(()), NoPreemptMutex::<(), Pretend>::new(()));
    let _held = (masking.lock(), pinning.lock());
    let other_cpu = || {
        assert!(masking.lock_unless(|| true).is_none() && pinning.lock_unless(|| true).is_none());
        assert!(masking.try_lock().is_none() && pinning.try_lock().is_none());
        ON_POLL.set(|| panic!("the hook"));
        assert_eq!([panic_of(|| masking.lock()), panic_of(|| pinning.lock())], ["the hook"; 2]);
        assert_eq!((MASKED.get(), PREEMPT_COUNT.get()), (false, 0));
    };
    thread::scope(|scope| _ = scope.spawn(other_cpu));
}

#[test]
fn a_guard_dropped_in_the_kernels_own_section_does_not_end_it() {
    let _watchdog = watchdog();
    let lock = Mutex::new(());
    let guard = lock.lock();
    let section = irq::mask::<Pretend>();
    drop(guard);
    assert!(MASKED.get());
    drop(section);
    assert!(!MASKED.get());
}

#[test]
fn a_cpu_beyond_the_table_panics_and_leaves_no_trace() {
    let _watchdog = watchdog();
    let lock = Mutex::new(());
    for cpu in [8192, usize::MAX] {
        FALSE_CPU.set(Some(cpu));
        assert!(panic_of(|| lock.lock()).contains("LOCALSPIN_CPUS"));
        assert!(!MASKED.get() && !lock.is_locked());
    }
}

#[test]
fn kernel_types_share_a_count_only_if_they_share_a_mask() {
    thread_local!(static LEVEL: Cell<usize> = const { Cell::new(2) });
    static LEVELS: Nesting = Nesting::new();

    struct SameMask;
    struct OtherMask;

    // SAFETY: it is `Pretend` without the hook.
    unsafe impl Kernel for SameMask {
        const INTERRUPTS: Option<Interrupts> = Pretend::INTERRUPTS;

        fn cpu() -> usize {
            Pretend::cpu()
        }
    }

    // SAFETY: one thread uses it.
    unsafe impl Kernel for OtherMask {
        const INTERRUPTS: Option<Interrupts> =
            Some(Interrupts::new(|| LEVEL.replace(7), |level| LEVEL.set(level), &LEVELS));

        fn cpu() -> usize {
            Pretend::cpu()
        }
    }

    let guards = (irq::mask::<Pretend>(), irq::mask::<OtherMask>(), irq::mask::<SameMask>());
    drop(guards.0);
    assert_eq!((MASKED.get(), LEVEL.get()), (true, 7));
    drop(guards.1);
    assert_eq!((MASKED.get(), LEVEL.get()), (true, 2));
    drop(guards.2);
    assert!(!MASKED.get());
}
