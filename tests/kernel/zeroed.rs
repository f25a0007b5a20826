//! The types that docs/kernel.md promises to be valid as all zeros. Each is made in a constant, where
//! the compiler refuses a value that is not valid.

use crate::common::{breathe, watchdog};
use crate::pretend::Pretend;
use localspin::mutex::{FairMutex, GenericMutex, SpinMutex, TicketMutex};
use localspin::rwlock::GenericRwLock;
use localspin::sleep::{self, Spinning};
use localspin::{irq, raw};
use std::cell::Cell;
use std::thread;

macro_rules! zeroed {
    ($type:ty) => {
        // SAFETY: it is the promise under test.
        const { unsafe { std::mem::zeroed::<$type>() } }
    };
}

/// A lock must start free, keep a second caller out, and let it in afterwards.
macro_rules! locks {
    ($lock:ident, $try_lock:ident: $($name:ident: $type:ty,)+) => {$(
        #[test]
        fn $name() {
            let _watchdog = watchdog();
            let lock = zeroed!($type);
            let held = lock.$try_lock().expect("it is not free");
            thread::scope(|scope| {
                assert!(scope.spawn(|| lock.$try_lock().is_none()).join().unwrap());
                for _ in 0..2 {
                    scope.spawn(|| lock.$lock().update(|count| count + 1));
                }
                (0..20).for_each(|_| breathe());
                assert_eq!(held.replace(1), 0);
                drop(held);
            });
            assert_eq!(lock.$lock().get(), 3);
        }
    )+};
}

/// A count that a reader-writer lock can share, and a reentrant one can change.
#[derive(Debug)]
struct Count(Cell<u8>);

// SAFETY: these tests touch it only with exclusive access.
unsafe impl Sync for Count {}

impl std::ops::Deref for Count {
    type Target = Cell<u8>;

    fn deref(&self) -> &Cell<u8> {
        &self.0
    }
}

locks! { lock, try_lock:
    mutex: localspin::Mutex<Count>,
    spin_mutex: SpinMutex<Count>,
    ticket_mutex: TicketMutex<Count>,
    fair_mutex: FairMutex<Count>,
    tas: GenericMutex<raw::Tas<Pretend>, Count>,
    ttas: GenericMutex<raw::Ttas<Pretend>, Count>,
    ticket: GenericMutex<raw::Ticket<Pretend>, Count>,
    mcs: GenericMutex<raw::Mcs<Pretend>, Count>,
    qspin: GenericMutex<raw::QSpin<Pretend>, Count>,
    masked: irq::Mutex<Count, Pretend>,
    masked_no_preempt: irq::MaskedNoPreemptMutex<Count, Pretend>,
    owner_checked: irq::OwnerCheckedMutex<Count, Pretend>,
    reentrant: irq::ReentrantMutex<Count, Pretend>,
    sleeping_mutex: sleep::Mutex<Count, Spinning, Pretend>,
}

locks! { write, try_write:
    rwlock: localspin::RwLock<Count>,
    phase_fair: GenericRwLock<raw::PhaseFair<Pretend>, Count>,
    masked_rwlock: irq::RwLock<Count, Pretend>,
    sleeping_rwlock: sleep::RwLock<Count, Spinning, Pretend>,
}

#[test]
fn a_once_is_empty() {
    let _watchdog = watchdog();
    let (plain, masking) = (zeroed!(localspin::Once<u8>), zeroed!(irq::Once<u8, Pretend>));
    assert_eq!((plain.get(), masking.get()), (None, None));
    assert_eq!((plain.call_once(|| 1), masking.call_once(|| 2)), (&1, &2));
}

#[test]
fn a_condvar_and_a_wait_queue_wake_their_waiters() {
    let _watchdog = watchdog();
    let stage = localspin::Mutex::new(0);
    let changed = zeroed!(sleep::Condvar<Spinning, Pretend>);
    let queue = zeroed!(sleep::WaitQueue<Spinning, Pretend>);
    thread::scope(|scope| {
        let mut guard = stage.lock();
        scope.spawn(|| {
            *stage.lock() = 1;
            changed.notify_one();
            queue.wait_until(|| *stage.lock() == 2);
            *stage.lock() = 3;
        });
        changed.wait_while(&mut guard, |stage| *stage == 0);
        (0..20).for_each(|_| breathe());
        *guard = 2;
        drop(guard);
        queue.wake_all();
    });
    assert_eq!(stage.into_inner(), 3);
}
