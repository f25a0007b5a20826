//! The locks that know their holder's CPU.

use crate::common::{in_own_process, passes_in_own_process, watchdog};
use crate::pretend::{FALSE_CPU, MASKED, ON_POLL, Pretend, panic_of, spawn_waiter};
use localspin::irq::{self, OwnerChecked, OwnerCheckedMutex, ReentrantMutex, ReentrantMutexGuard};
use localspin::kernel::{Interrupts, Kernel};
use localspin::raw::Ticket;
use localspin::raw::lock_api::{RawMutex, RawMutexFair};
use static_assertions::{assert_impl_all, assert_not_impl_any};
use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::thread;

assert_impl_all!(ReentrantMutex<Cell<u8>, Pretend>: Send, Sync);
assert_not_impl_any!(ReentrantMutex<std::rc::Rc<u8>, Pretend>: Sync);
assert_not_impl_any!(ReentrantMutexGuard<'static, u8, Pretend>: Send, Sync);
assert_not_impl_any!(irq::MappedReentrantMutexGuard<'static, u8, Pretend>: Send, Sync);
assert_not_impl_any!(irq::OwnerCheckedMutexGuard<'static, u8, Pretend>: Send);

const RELOCKED: &str = "localspin: this CPU already holds the lock";

#[test]
fn a_cpu_knows_whether_it_holds_the_lock() {
    let _watchdog = watchdog();
    let lock = OwnerCheckedMutex::<u8, Pretend>::new(0);
    for way in 0..3 {
        assert!(!lock.is_held_by_this_cpu());
        let guard = match way {
            0 => lock.lock(),
            1 => lock.try_lock().unwrap(),
            _ => lock.lock_unless(|| true).unwrap(),
        };
        assert!(lock.is_held_by_this_cpu() && irq::depth::<Pretend>() == 1);
        thread::scope(|scope| {
            spawn_waiter(scope, || {
                assert!(!lock.is_held_by_this_cpu());
                *lock.lock() += 1;
            });
            drop(guard);
        });
    }
    assert_eq!((lock.into_inner(), MASKED.get()), (3, false));
}

#[test]
fn locking_twice_panics_and_leaves_the_first_guard_good() {
    let _watchdog = watchdog();
    let lock = OwnerCheckedMutex::<(), Pretend>::new(());
    let held = lock.lock();
    assert!(panic_of(|| lock.lock()).starts_with(RELOCKED));
    assert!(lock.try_lock().is_none() && lock.lock_unless(|| true).is_none());
    assert!(lock.is_held_by_this_cpu() && MASKED.get());
    drop(held);
    assert!(!lock.is_locked() && !MASKED.get());
}

/// As `Pretend`, but it has releases checked.
struct Strict;

// SAFETY: as for `Pretend`.
unsafe impl Kernel for Strict {
    const INTERRUPTS: Option<Interrupts> = Pretend::INTERRUPTS;
    const IS_MASKED: Option<fn() -> bool> = Some(|| MASKED.get());

    fn cpu() -> usize {
        Pretend::cpu()
    }
}

#[test]
fn a_bad_release_is_a_panic_on_request() {
    type Raw = OwnerChecked<Ticket<Strict>, Strict>;
    type Release = fn(&Raw, <Raw as RawMutex>::Guard);

    let _watchdog = watchdog();
    // SAFETY: each gets the lock's own guard.
    let releases: [(Release, _); 3] = unsafe {
        [
            (|lock, guard| lock.unlock(guard), false),
            (|lock, guard| lock.unlock_fair(guard), false),
            (|lock, guard| lock.bump(&mut ManuallyDrop::new(guard)), true),
        ]
    };
    let faults: [(fn(), _); 2] = [
        (|| MASKED.set(false), "was released with interrupts on"),
        (
            || FALSE_CPU.set(Some(Pretend::cpu() + 1)),
            "this CPU released a lock that it did not hold",
        ),
    ];
    for (&(release, keeps_it), (fault, message)) in
        releases.iter().flat_map(|it| faults.map(|f| (it, f)))
    {
        let lock = Raw::INIT;
        let guard = lock.lock();
        fault();
        assert!(panic_of(|| release(&lock, guard)).contains(message));
        FALSE_CPU.set(None);
        MASKED.set(true);
        assert_eq!((lock.is_locked(), irq::depth::<Strict>()), (keeps_it, 1));
        // SAFETY: the bad release has left its guard counted.
        drop(unsafe { irq::MaskGuard::<Strict>::inherit() });
    }

    drop(OwnerCheckedMutex::<(), Strict>::new(()).lock());
    let unasked = OwnerCheckedMutex::<(), Pretend>::new(());
    let guard = unasked.lock();
    MASKED.set(false);
    drop(guard);
    assert!(!unasked.is_locked());
}

#[test]
fn locking_twice_names_the_callers_line() {
    type Layered = irq::NoPreemptMutex<(), Pretend, OwnerChecked<Ticket<Pretend>, Pretend>>;
    thread_local!(static PLACE: Cell<Option<(String, u32)>> = const { Cell::new(None) });

    passes_in_own_process(|| {
        let (plain, layered) = (OwnerCheckedMutex::<(), Pretend>::new(()), Layered::new(()));
        let _held = (plain.lock(), layered.lock());
        std::panic::set_hook(Box::new(|panic| {
            PLACE.set(panic.location().map(|place| (place.file().into(), place.line())));
        }));
        let named = |_, line| PLACE.take() == Some((file!().into(), line));
        let plain = named(panic_of(|| plain.lock()), line!());
        let layered = named(panic_of(|| layered.lock()), line!());
        drop(std::panic::take_hook());
        assert_eq!((plain, layered), (true, true));
    });
}

#[test]
fn a_hook_that_takes_its_waiters_lock_panics() {
    static HELD: OwnerCheckedMutex<(), Pretend> = OwnerCheckedMutex::new(());

    let _watchdog = watchdog();
    let busy = irq::Mutex::<(), Pretend>::new(());
    let _held = (HELD.lock(), busy.lock());
    ON_POLL.set(|| drop(HELD.lock()));
    assert!(panic_of(|| busy.lock()).starts_with(RELOCKED));
}

#[test]
fn only_the_holders_cpu_enters_again() {
    let _watchdog = watchdog();
    let lock = ReentrantMutex::<_, Pretend>::new((Cell::new(0), 5));
    thread::scope(|scope| {
        let outer = lock.lock();
        let inner = ReentrantMutexGuard::map(lock.try_lock().unwrap(), |pair| &pair.0);
        spawn_waiter(scope, || {
            assert!(lock.try_lock().is_none() && lock.lock_unless(|| true).is_none());
            assert!(!lock.is_held_by_this_cpu() && !MASKED.get());
            lock.lock().0.update(|value| value * 2);
        });
        drop(outer);
        assert!(lock.is_held_by_this_cpu() && MASKED.get());
        inner.set(1);
    });
    assert_eq!((lock.is_locked(), MASKED.get(), lock.into_inner().0.get()), (false, false, 2));
}

#[test]
fn a_reentrant_guard_gives_up_only_its_own_hold() {
    let _watchdog = watchdog();
    let lock = ReentrantMutex::<_, Pretend>::new([1]);
    let state = || (lock.is_locked(), MASKED.get());
    let mut guard = ReentrantMutexGuard::try_map(lock.lock(), |all| all.get(1)).unwrap_err();
    assert_eq!(ReentrantMutexGuard::unlocked(&mut guard, state), (false, false));
    assert_eq!(panic_of(|| ReentrantMutexGuard::unlocked(&mut guard, || panic!("out"))), "out");
    let second = ReentrantMutexGuard::mutex(&guard).lock();
    assert_eq!(ReentrantMutexGuard::unlocked(&mut guard, state), (true, true));
    drop((guard, second));
    assert_eq!(state(), (false, false));
}

/// The panic hook stands for a kernel's panic handler, since it too runs before any unwinding.
#[test]
fn the_panic_handler_can_print_our_own_panics() {
    static CONSOLE: OwnerCheckedMutex<(), Pretend> = OwnerCheckedMutex::new(());

    let output = in_own_process(|| {
        std::panic::set_hook(Box::new(|panic| {
            let mut tries = 0..100;
            let _turn = CONSOLE.lock_unless(|| tries.next().is_none());
            println!("printed {panic}");
        }));
        panic_of(|| (CONSOLE.lock(), CONSOLE.lock()));
        for cpu in [1 << 20, usize::MAX] {
            FALSE_CPU.set(Some(cpu));
            panic_of(|| CONSOLE.lock());
        }
    });
    let Some(output) = output else { return };
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{text}");
    assert_eq!(text.matches(RELOCKED).count(), 1);
    assert_eq!(text.matches("localspin: Kernel::cpu() is too large").count(), 2);
}
