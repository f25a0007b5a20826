//! A waiter in a first-in, first-out lock has its place before its hook first runs.

use crate::checks::Lock;
use crate::common::{breathe, wait_for, watchdog};
use localspin::RelaxStrategy;
use lock_api::Mutex;
use std::cell::RefCell;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

thread_local!(static STALL: RefCell<Option<(Sender<()>, Receiver<()>)>> = const { RefCell::new(None) });

/// Stalls in each thread's first call, until it is told to go on.
struct Stalling;

impl RelaxStrategy for Stalling {
    fn relax() {
        if let Some((stalled, resume)) = STALL.take() {
            stalled.send(()).unwrap();
            _ = resume.recv();
        }
        breathe();
    }
}

/// Three waiters arrive in turn and stall. They go on in the opposite order, once the lock is free,
/// and each has `rounds` of the caller's waits in which to jump the queue.
fn order_of_service<L: Lock>(rounds: usize) -> Vec<usize> {
    let served = Mutex::<L, Vec<usize>>::new(Vec::new());
    thread::scope(|scope| {
        let (held, served) = (served.lock(), &served);
        let stalled = [0, 1, 2].map(|waiter| {
            let ((stalls, has_stalled), (resume, resumed)) = (mpsc::channel(), mpsc::channel());
            let thread = scope.spawn(move || {
                STALL.set(Some((stalls, resumed)));
                served.lock().push(waiter);
            });
            has_stalled.recv().unwrap();
            (resume, thread)
        });
        drop(held);
        for (resume, thread) in stalled.into_iter().rev() {
            drop(resume);
            let mut rounds = 0..rounds;
            wait_for(|| thread.is_finished() || rounds.next().is_none());
        }
    });
    served.into_inner()
}

macro_rules! keeps_its_place {
    ($name:ident, $lock:ty, fifo, $panic:ident) => {
        #[test]
        fn $name() {
            let _watchdog = watchdog();
            assert_eq!(order_of_service::<$lock>(100), [0, 1, 2]);
        }
    };
    ($name:ident, $lock:ty, unordered, $panic:ident) => {};
}

for_each_lock!(keeps_its_place, Stalling);

#[test]
fn a_lock_that_gives_no_place_is_caught() {
    let _watchdog = watchdog();
    assert_eq!(order_of_service::<localspin::raw::Ttas<Stalling>>(usize::MAX), [2, 1, 0]);
}
