//! `StdScheduler`: its tokens, and real time.

use crate::common::{breathe, wait_for, watchdog};
use localspin::mutex::GenericMutex;
use localspin::raw::Ticket;
use localspin::relax::{Park, SpinThenBlock, StdScheduler};
use localspin::sleep::{Condvar, Mutex, Semaphore};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

/// Sleeps on a lock for long enough to park.
fn sleep_on_a_lock() {
    let lock = GenericMutex::<Ticket<SpinThenBlock<StdScheduler>>, _>::new(());
    let held = lock.lock();
    thread::scope(|scope| {
        let holder = scope.spawn(move || {
            thread::sleep(Duration::from_millis(30));
            drop(held);
        });
        drop(lock.lock());
        // Joined by hand, since the end of a scope uses the token.
        holder.join().unwrap();
    });
}

#[test]
fn the_threads_own_token_is_not_used_up() {
    let _watchdog = watchdog();
    let lock = GenericMutex::<Ticket<SpinThenBlock<StdScheduler>>, _>::new(());
    let held = lock.lock();
    thread::scope(|scope| {
        scope.spawn(|| {
            thread::current().unpark();
            drop(lock.lock());
            assert!(Semaphore::<StdScheduler>::new(0).try_acquire_for(MOMENT).is_none());
            thread::park();
        });
        thread::sleep(Duration::from_millis(30));
        drop(held);
    });
}

const MOMENT: Duration = Duration::from_millis(20);

#[test]
fn the_threads_own_token_is_not_set() {
    let _watchdog = watchdog();
    let parks_in_full = || {
        StdScheduler::unpark(StdScheduler::current());
        let start = Instant::now();
        thread::park_timeout(MOMENT);
        start.elapsed() >= MOMENT
    };
    // The standard library may end a park for no reason, but not every time.
    assert!((0..5).any(|_| thread::spawn(parks_in_full).join().unwrap()));
}

#[test]
fn a_thread_can_be_unparked_before_it_has_ever_parked() {
    let _watchdog = watchdog();
    thread::spawn(|| {
        let me: Thread = thread::current();
        StdScheduler::unpark(me);
        StdScheduler::park();
    })
    .join()
    .unwrap();
}

/// The later sleeper is woken first, so a wake-up that reached only the earlier one would be lost.
#[test]
fn threads_that_share_a_row_are_each_woken() {
    const ROWS: u64 = 1 << 14;
    fn row() -> u64 {
        let id = format!("{:?}", thread::current().id());
        id.trim_matches(|it: char| !it.is_ascii_digit()).parse::<u64>().unwrap() % ROWS
    }

    let _watchdog = watchdog();
    let events = [const { Semaphore::<StdScheduler>::new(0) }; 2];
    let (send, joins) = std::sync::mpsc::channel();
    thread::scope(|scope| {
        let sleepers = events.each_ref().map(|event| {
            loop {
                let send = send.clone();
                let thread = scope.spawn(move || {
                    send.send(row() == 0).unwrap();
                    (row() == 0).then(|| event.acquire().forget())
                });
                if joins.recv().unwrap() {
                    // Long enough to fall asleep, as a rule. The test passes either way.
                    thread::sleep(Duration::from_millis(20));
                    break thread;
                }
                thread.join().unwrap();
            }
        });
        for (event, sleeper) in events.iter().zip(sleepers).rev() {
            event.release();
            assert_eq!(sleeper.join().unwrap(), Some(()));
        }
    });
}

#[test]
fn many_threads_can_sleep_at_once() {
    let _watchdog = watchdog();
    static EVENT: Semaphore<StdScheduler> = Semaphore::new(0);
    for _ in 0..2 {
        let started = AtomicUsize::new(0);
        thread::scope(|scope| {
            for _ in 0..150 {
                scope.spawn(|| {
                    drop(StdScheduler::current());
                    started.fetch_add(1, SeqCst);
                    EVENT.acquire().forget();
                });
            }
            wait_for(|| started.load(SeqCst) == 150);
            (0..150).for_each(|_| EVENT.release());
        });
    }
    assert_eq!(EVENT.available_permits(), 0);
}

#[test]
fn a_thread_can_sleep_while_it_exits() {
    static SLEPT: AtomicBool = AtomicBool::new(false);

    struct Last;

    impl Drop for Last {
        fn drop(&mut self) {
            sleep_on_a_lock();
            SLEPT.store(true, SeqCst);
        }
    }

    let _watchdog = watchdog();
    thread_local!(static LAST: Last = const { Last });
    let exits = || {
        LAST.with(|_| ());
        sleep_on_a_lock();
    };
    thread::spawn(exits).join().unwrap();
    assert!(SLEPT.load(SeqCst));
}

#[test]
fn a_timeout_is_never_early() {
    let _watchdog = watchdog();
    let lock = Mutex::<(), StdScheduler>::new(());
    let _held = lock.lock();
    let deadline = Instant::now() + MOMENT;
    assert!(lock.try_lock_for(MOMENT).is_none() && Instant::now() >= deadline);
    assert!(lock.try_lock_until(deadline + MOMENT).is_none());
    assert!(Instant::now() >= deadline + MOMENT);
}

#[test]
fn a_bounded_buffer_passes_every_item_once() {
    let _watchdog = watchdog();
    let buffer = Mutex::<_, StdScheduler>::new(VecDeque::new());
    let [not_full, not_empty] = [const { Condvar::<StdScheduler>::new() }; 2];
    let sum = AtomicUsize::new(0);
    let produce = || {
        for item in 1..=2000 {
            let mut items = buffer.lock();
            not_full.wait_while(&mut items, |items| items.len() == 3);
            items.push_back(item);
            not_empty.notify_one();
        }
    };
    let consume = || {
        for _ in 0..2000 {
            let mut items = buffer.lock();
            not_empty.wait_while(&mut items, |items| items.is_empty());
            sum.fetch_add(items.pop_front().unwrap(), SeqCst);
            drop(items);
            not_full.notify_one();
        }
    };
    thread::scope(|scope| (0..4).for_each(|_| _ = (scope.spawn(produce), scope.spawn(consume))));
    assert_eq!(sum.into_inner(), 4 * 2000 * 2001 / 2);
}

#[test]
fn real_timeouts_lose_no_permit() {
    let _watchdog = watchdog();
    let (event, taken) = (Semaphore::<StdScheduler>::new(0), AtomicUsize::new(0));
    thread::scope(|scope| {
        for micros in [1, 20, 50, 100] {
            let (event, taken) = (&event, &taken);
            scope.spawn(move || {
                while taken.load(SeqCst) < 1000 {
                    if let Some(permit) = event.try_acquire_for(Duration::from_micros(micros)) {
                        permit.forget();
                        taken.fetch_add(1, SeqCst);
                    }
                }
            });
        }
        for _ in 0..1000 {
            event.release();
            breathe();
        }
    });
    assert_eq!((taken.into_inner(), event.available_permits()), (1000, 0));
}
