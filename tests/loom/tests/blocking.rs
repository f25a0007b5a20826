//! Spin-then-block loses no wake-up, and leaves no sleeper's node reachable.

extern crate localspin_loom as localspin;

mod common;
mod scheduler;

use common::{Data, threads};
use localspin::raw::Ttas;
use localspin::relax::SpinThenBlock;
use localspin_model::{Model, free, set_thread_hint};
use lock_api::{Mutex, RawMutex};
use scheduler::Tokens;

include!("../../lists.rs");

type Block = SpinThenBlock<Tokens>;

const MODEL: Model = Model { preemptions: 2, atomics: 96 };

fn section<L: RawMutex>(lock: &Mutex<L, Data>) {
    let data = lock.lock();
    data.bump();
    // Also the point inside the section at which loom can switch threads.
    assert!(lock.is_locked());
}

fn contend<L: RawMutex + Send + Sync + 'static>(model: Model, count: usize) {
    model.check(move || {
        let lock = threads(count, Mutex::<L, _>::new(Data::default()), |lock, _| section(lock));
        assert_eq!(lock.lock().get(), count);
    });
}

macro_rules! models {
    ($name:ident, $lock:ty, $order:ident, $panic:ident) => {
        #[test]
        fn $name() {
            contend::<$lock>(MODEL, 2);
            contend::<$lock>(Model { preemptions: 1, ..MODEL }, 3);
        }
    };
}

for_each_lock!(models, Block);

mod barriers {
    use super::*;
    use localspin::barrier::Seated;

    /// In each episode one participant writes before the barrier, and the next reads after it.
    fn meet<B: Seated + Send + 'static>(new: fn(usize) -> B, count: usize, episodes: usize) {
        Model { preemptions: 3 - count, ..MODEL }.check(move || {
            let shared = (new(count), [(); 2].map(|()| Data::default()));
            threads(count, shared, move |(barrier, data), thread| {
                let mut me = barrier.seat(thread).unwrap();
                for (episode, data) in data.iter().enumerate().take(episodes) {
                    if thread == episode {
                        data.bump();
                    }
                    me.wait();
                    assert_eq!(data.get(), 1);
                }
            });
        });
    }

    macro_rules! models {
        ($name:ident, $barrier:ty, $atomics:ident) => {
            #[test]
            fn $name() {
                meet(<$barrier>::new, 2, 2);
                meet(<$barrier>::new, 3, 1);
            }
        };
    }

    for_each_barrier!(models, 3, Block);

    #[test]
    fn root() {
        MODEL.check(|| {
            let barrier = localspin::barrier::Barrier::<Block>::new(2);
            threads(2, barrier, |barrier, _| (0..2).for_each(|_| _ = barrier.wait()));
        });
    }
}

#[test]
fn two_sleepers_on_one_word() {
    contend::<Ttas<Block>>(MODEL, 3);
}

/// Models have one share, so the two words compete for its entries.
#[test]
fn two_words_with_one_home() {
    MODEL.check(|| {
        let locks = [(); 2].map(|()| Mutex::<Ttas<Block>, _>::new(Data::default()));
        threads(3, locks, |locks, thread| match locks.get(thread.wrapping_sub(1)) {
            Some(lock) => section(lock),
            None => drop(locks.each_ref().map(Mutex::lock)),
        });
    });
}

#[test]
fn the_word_is_freed_while_its_waker_is_at_work() {
    Model { preemptions: 4, ..MODEL }.check(|| {
        let lock: &'static Ttas<Block> = Box::leak(Box::default());
        let held = lock.lock();
        let last = loom::thread::spawn(move || {
            set_thread_hint(1);
            // SAFETY: the guard is this lock's.
            unsafe { lock.unlock(lock.lock()) };
            free(lock);
        });
        // SAFETY: the guard is this lock's.
        unsafe { lock.unlock(held) };
        last.join().unwrap();
    });
}
