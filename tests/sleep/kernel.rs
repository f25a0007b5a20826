//! What the sleeping types do with a kernel's masks and preemption hooks.

use crate::common::watchdog;
use crate::tasks::{Hook, SECOND, Tasks, asleep, at, shared, stopped_at};
use localspin::irq;
use localspin::kernel::{Interrupts, Kernel, Nesting, Preemption};
use localspin::sleep::{Condvar, RwLock, Semaphore};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

static NESTING: Nesting = Nesting::new();
static CPUS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static CPU: usize = CPUS.fetch_add(1, SeqCst);
    static MASKED: Cell<bool> = const { Cell::new(false) };
    static MASKINGS: Cell<usize> = const { Cell::new(0) };
    static PREEMPTION_OFF: Cell<usize> = const { Cell::new(0) };
}

/// Each thread is a CPU.
struct Os<const PREEMPTS: bool>;

// SAFETY: each thread has its own number and flag, and there are no handlers.
unsafe impl<const PREEMPTS: bool> Kernel for Os<PREEMPTS> {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(
        || {
            MASKINGS.set(MASKINGS.get() + 1);
            MASKED.replace(true).into()
        },
        |found| MASKED.set(found != 0),
        &NESTING,
    ));
    const PREEMPTION: Option<Preemption> = if PREEMPTS {
        Some(Preemption::new(
            || PREEMPTION_OFF.set(PREEMPTION_OFF.get() + 1),
            || PREEMPTION_OFF.set(PREEMPTION_OFF.get() - 1),
        ))
    } else {
        None
    };

    fn cpu() -> usize {
        CPU.with(|cpu| *cpu)
    }
}

#[test]
fn a_masking_guard_is_unmasked_while_its_task_sleeps() {
    let _watchdog = watchdog();
    static READY: irq::Mutex<bool, Os<false>> = irq::Mutex::new(false);
    static CHANGED: Condvar<Tasks, Os<false>> = Condvar::new();
    let mut ready = READY.lock();
    at(Hook::Park, || {
        assert!(!MASKED.get());
        *READY.lock() = true;
        CHANGED.notify_one();
    });
    CHANGED.wait_while(&mut ready, |ready| !*ready);
    assert!(MASKED.get());
    drop(ready);
    assert!(!MASKED.get());
}

#[test]
fn a_guard_that_holds_preemption_off_gives_that_up_too() {
    let _watchdog = watchdog();
    static LOCK: irq::NoPreemptMutex<(), Os<true>> = irq::NoPreemptMutex::new(());
    static CHANGED: Condvar<Tasks, Os<true>> = Condvar::new();
    let mut guard = LOCK.lock();
    at(Hook::Park, || {
        assert_eq!(PREEMPTION_OFF.get(), 0);
        CHANGED.notify_one();
    });
    CHANGED.wait(&mut guard);
    assert_eq!(PREEMPTION_OFF.get(), 1);
}

/// Gives whether interrupts were masked and preemption was off in `unpark`, and the maskings.
fn while_waking<const PREEMPTS: bool>() -> ((bool, usize), usize) {
    let _watchdog = watchdog();
    let event = shared(Semaphore::<Tasks, Os<PREEMPTS>>::new(0));
    let sleeper = asleep(|| event.acquire().forget());
    let (send, seen) = std::sync::mpsc::channel();
    at(Hook::Unpark, move || send.send((MASKED.get(), PREEMPTION_OFF.get())).unwrap());
    event.release();
    sleeper.join();
    assert!(!MASKED.get() && PREEMPTION_OFF.get() == 0);
    (seen.recv().unwrap(), MASKINGS.get())
}

#[test]
fn a_waker_masks_for_the_queue_and_holds_preemption_off_throughout() {
    assert_eq!(while_waking::<true>(), ((false, 1), 1));
}

#[test]
fn a_waker_that_can_only_mask_unmasks_for_the_scheduler() {
    let (in_unpark, maskings) = while_waking::<false>();
    assert!(in_unpark == (false, 0) && maskings > 0);
}

#[test]
fn a_writer_that_is_preempted_in_unpark_makes_no_reader_late() {
    let _watchdog = watchdog();
    let lock = shared(RwLock::<(), Tasks, Os<false>>::new(()));
    let held = lock.write();
    let [first, second] = [(); 2].map(|()| asleep(|| drop(lock.try_read_for(SECOND))));
    let _writer = stopped_at(Hook::Unpark, || drop(held));
    second.time_out();
    first.time_out();
}

#[test]
fn readers_are_unparked_unmasked() {
    thread_local!(static UNPARKS: Cell<usize> = const { Cell::new(0) });
    fn expect_unparks(count: usize) {
        at(Hook::Unpark, move || {
            assert_eq!((MASKED.get(), PREEMPTION_OFF.get()), (false, 1));
            expect_unparks(count + 1);
            UNPARKS.set(count);
        });
    }
    let _watchdog = watchdog();
    let lock = shared(RwLock::<(), Tasks, Os<true>>::new(()));
    let held = lock.write();
    let readers = [(); 3].map(|()| asleep(|| drop(lock.read())));
    expect_unparks(1);
    drop(held);
    assert_eq!((UNPARKS.get(), PREEMPTION_OFF.get()), (3, 0));
    readers.into_iter().for_each(|reader| reader.join());
}
