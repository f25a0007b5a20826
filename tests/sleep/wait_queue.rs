use crate::common::watchdog;
use crate::tasks::{Hook, Tasks, asleep, at, panic_of, shared, stopped_at};
use localspin::sleep::{Condvar, Mutex, RwLock, Semaphore, Spinning, WaitQueue};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

#[derive(Default)]
struct Door {
    is_open: AtomicBool,
    queue: WaitQueue<Tasks>,
}

impl Door {
    fn pass(&self) {
        self.queue.wait_until(|| self.is_open.load(SeqCst));
    }

    fn open(&self) {
        self.is_open.store(true, SeqCst);
        self.queue.wake_all();
    }
}

#[test]
fn wake_all_wakes_each_waiter_once() {
    let _watchdog = watchdog();
    let door = shared(Door::default());
    let sleepers = [(); 4].map(|()| asleep(|| door.pass()));
    door.queue.wake_all();
    for sleeper in &sleepers {
        sleeper.until_asleep();
        assert_eq!(sleeper.task.state().parks.len(), 2);
    }
    door.open();
    sleepers.into_iter().for_each(|sleeper| sleeper.join());
}

#[test]
fn a_wake_up_is_not_saved_for_a_later_waiter() {
    let _watchdog = watchdog();
    let (door, calls) = (shared(Door::default()), shared(AtomicUsize::new(0)));
    door.queue.wake_one();
    door.queue.wake_all();
    let sleeper = asleep(|| {
        door.queue.wait_until(|| {
            calls.fetch_add(1, SeqCst);
            door.is_open.load(SeqCst)
        });
    });
    assert_eq!(calls.load(SeqCst), 2);
    door.open();
    sleeper.join();
}

/// As when the waker is preempted by the first task that it wakes.
#[test]
fn the_woken_finish_the_work_of_a_stopped_waker() {
    let _watchdog = watchdog();
    let door = shared(Door::default());
    let sleepers = [(); 4].map(|()| asleep(|| door.pass()));
    let _waker = stopped_at(Hook::Unparked, || door.open());
    sleepers.into_iter().for_each(|sleeper| sleeper.join());
}

#[test]
fn a_handler_may_wake_while_it_has_interrupted_a_waker() {
    let _watchdog = watchdog();
    for hook in [Hook::Clone, Hook::Unpark] {
        let door = shared(Door::default());
        let [first, second] = [(); 2].map(|()| asleep(|| door.pass()));
        door.is_open.store(true, SeqCst);
        at(hook, || {
            door.queue.wake_one();
            second.join();
        });
        door.queue.wake_one();
        first.join();
    }
}

/// The first waiter is queued and testing its condition when the wake-up for the second comes.
#[test]
fn a_waiter_that_needs_no_wake_up_passes_it_on() {
    let _watchdog = watchdog();
    let door = shared(Door::default());
    let (mut calls, mut second) = (0, None);
    door.queue.wait_until(|| {
        calls += 1;
        if calls == 2 {
            second = Some(asleep(|| door.pass()));
            door.is_open.store(true, SeqCst);
            door.queue.wake_one();
        }
        calls == 2
    });
    assert_eq!(calls, 2);
    second.unwrap().join();
}

#[test]
fn a_condition_that_panics_passes_its_wake_up_on() {
    let _watchdog = watchdog();
    let door = shared(Door::default());
    let first = asleep(|| {
        panic_of(|| door.queue.wait_until(|| door.is_open.load(SeqCst) && panic!("condition")))
    });
    let second = asleep(|| door.pass());
    door.is_open.store(true, SeqCst);
    door.queue.wake_one();
    assert_eq!(first.join(), "condition");
    second.join();
}

/// The outer wait is woken while the task is asleep in the inner one, with the same token.
#[test]
fn a_condition_may_sleep() {
    let _watchdog = watchdog();
    let (door, lock) = (shared(Door::default()), shared(Mutex::<(), Tasks>::new(())));
    let held = lock.lock();
    let sleeper = asleep(|| {
        let mut calls = 0;
        door.queue.wait_until(|| {
            calls += 1;
            if calls == 2 {
                drop(lock.lock());
            }
            calls == 3
        });
    });
    door.queue.wake_one();
    drop(held);
    sleeper.join();
}

#[test]
fn spinning_needs_no_scheduler() {
    let _watchdog = watchdog();
    static TURNS: [Semaphore<Spinning, crate::common::Eager>; 2] =
        [Semaphore::new(1), Semaphore::new(0)];
    static LOG: std::sync::Mutex<Vec<usize>> = std::sync::Mutex::new(Vec::new());
    let play = |side: usize| {
        for _ in 0..50 {
            TURNS[side].acquire().forget();
            LOG.lock().unwrap().push(side);
            TURNS[1 - side].release();
        }
    };
    std::thread::scope(|scope| (0..2).for_each(|side| _ = scope.spawn(move || play(side))));
    assert_eq!(*LOG.lock().unwrap(), [0, 1].repeat(50));
}

#[test]
fn sizes_and_threads_are_as_documented() {
    fn words<T: Send + Sync>() -> usize {
        size_of::<T>() / size_of::<usize>()
    }
    assert_eq!([words::<WaitQueue<Tasks>>(), words::<Condvar<Tasks>>()], [6; 2]);
    assert_eq!(words::<Semaphore<Tasks>>(), 4);
    assert_eq!(
        [words::<Mutex<(), Tasks>>(), words::<localspin::sleep::RawRwLock<Tasks>>()],
        [4; 2]
    );
    assert_eq!(words::<RwLock<(), Tasks>>(), if cfg!(feature = "diagnostics") { 7 } else { 4 });
}
