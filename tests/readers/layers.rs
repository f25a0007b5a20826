//! The locks under all three layers at once.

use crate::common::watchdog;
use localspin::diagnostics::{Checked, Diagnostics};
use localspin::irq::{Masked, NoPreempt};
use localspin::kernel::{Interrupts, Kernel, Nesting, Preemption};
use localspin::raw::{ReadersFirst, Sharded};
use localspin::rwlock::{GenericReadGuard, GenericRwLock, GenericWriteGuard};
use localspin::rwlock::{MappedRwLockReadGuard, MappedRwLockWriteGuard};
use static_assertions::assert_not_impl_any;
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static CPUS: AtomicUsize = AtomicUsize::new(0);
static NESTING: Nesting = Nesting::new();

thread_local! {
    static CPU: usize = CPUS.fetch_add(1, Relaxed);
    static MASKED: Cell<bool> = const { Cell::new(false) };
    static PREEMPTION_OFF: Cell<usize> = const { Cell::new(0) };
}

/// Each thread is a CPU, and any report fails its test.
struct Os;

// SAFETY: each thread has its own number and flag, and nothing relies on the mask.
unsafe impl Kernel for Os {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(
        || MASKED.replace(true).into(),
        |found| MASKED.set(found != 0),
        &NESTING,
    ));
    const PREEMPTION: Option<Preemption> = Some(Preemption::new(
        || PREEMPTION_OFF.set(PREEMPTION_OFF.get() + 1),
        || PREEMPTION_OFF.set(PREEMPTION_OFF.get() - 1),
    ));
    const DIAGNOSTICS: Option<Diagnostics> = Some(Diagnostics::new(|report| panic!("{report}")));

    fn cpu() -> usize {
        CPU.with(|&cpu| cpu)
    }
}

type Layers<L> = NoPreempt<Masked<Checked<L, Os>, Os>, Os>;

assert_not_impl_any!(MappedRwLockReadGuard<'static, u8, Layers<Sharded<2, Os>>>: Send);
assert_not_impl_any!(MappedRwLockWriteGuard<'static, u8, Layers<Sharded<2, Os>>>: Send);

fn is_shielded() -> bool {
    assert_eq!(MASKED.get(), PREEMPTION_OFF.get() > 0);
    MASKED.get()
}

#[test]
fn sharded_is_shielded_in_every_mode() {
    let _watchdog = watchdog();
    let lock = GenericRwLock::<Layers<Sharded<2, Os>>, _>::new((1, 2));
    let mut writing = lock.upgradeable_read().upgrade();
    writing.0 = 3;
    assert!(!GenericWriteGuard::unlocked(&mut writing, is_shielded));
    assert!(lock.try_read().is_none() && is_shielded());
    drop(writing.downgrade());
    assert!(!is_shielded());

    let mut reading = lock.read();
    assert!(!GenericReadGuard::unlocked(&mut reading, is_shielded));
    let first = GenericReadGuard::map(reading, |pair| &pair.0);
    assert!(*first == 3 && lock.try_write().is_none() && is_shielded());
    drop(first);
    assert!(!is_shielded() && lock.try_write().is_some());
}

#[test]
fn a_recursive_read_is_shielded_and_not_reported() {
    let _watchdog = watchdog();
    let lock = GenericRwLock::<Layers<ReadersFirst<Os>>, _>::new(());
    let upgradable = lock.upgradeable_read();
    let guards = (lock.read_recursive(), lock.read_recursive(), lock.try_read_recursive().unwrap());
    drop(upgradable);
    assert!(is_shielded());
    drop(guards);
    assert!(!is_shielded());
}

#[cfg(feature = "seqlock")]
#[test]
fn a_seqlock_shields_its_writers_alone() {
    let _watchdog = watchdog();
    let lock = localspin::seqlock::SeqLock::<_, Layers<localspin::raw::Mcs<Os>>>::new(false);
    lock.update(|shielded| *shielded = is_shielded());
    assert!(crate::panics(|| lock.update(|_| panic!("in the update"))));
    assert!(lock.read() && !is_shielded());
}
