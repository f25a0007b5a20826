//! Locks that interrupt handlers take too, and waiters that answer cross-CPU calls.

#![no_std]
#![no_main]

mod biased;
mod cross_call;
mod masking;
mod nesting;
mod stopped_waiter;

use kernel::sharing::{Caller, Sharing};
use kernel::suite::{Suite, Verdict};
use kernel::{Polling, ThisKernel as K, board::MAX_CPUS};
use localspin::diagnostics::Checked;
use localspin::irq::Masked;
use localspin::mutex::GenericMutex;
use localspin::raw::{Hybrid, Mcs, QSpin, Ticket};
use lock_api::{RawMutex, RawRwLock};

include!("../../shared/lists.rs");

kernel::main!(main);

fn main(suite: &mut Suite) {
    shared_locks(suite);
    // The rest use no `Checked` lock, so diagnostics would change nothing in them.
    if !cfg!(feature = "diagnostics") {
        interrupted_waiters(suite);
        if suite.cpus() > 1 {
            cross_calls(suite);
        }
    }
}

/// `Checked` costs nothing without the `diagnostics` feature. With it, any report but the control's is a failure.
fn shared_locks(suite: &mut Suite) {
    let cpus = suite.cpus();
    suite.test("masking guards dropped in each order", cpus, masking::test);
    macro_rules! masked {
        ($name:ident, $lock:ty, $test:ident) => {
            suite.test(
                concat!("masked ", stringify!($name), " shared with handlers"),
                cpus,
                $test::<Masked<Checked<$lock, K>, K>>,
            )
        };
        ($name:ident, $lock:ty) => {
            masked!($name, $lock, shared_rwlock)
        };
    }
    masked!(hybrid, Hybrid<K>, shared_mutex);
    masked!(qspin, QSpin<K>, shared_mutex);
    masked!(mcs, Mcs<K>, shared_mutex);
    for_each_rwlock!(masked, K);
    #[cfg(feature = "multicore")]
    suite.test("nested critical sections shared with handlers", cpus, |cpus| {
        Sharing::run(cpus, &|_, section| {
            critical_section::with(|_| {
                critical_section::with(|_| {});
                section();
            });
        })
    });
    suite.deadlock(
        "unmasked hybrid shared with handlers",
        cpus,
        shared_mutex::<Checked<Hybrid<K>, K>>,
    );
}

fn shared_mutex<L: RawMutex + Sync>(cpus: usize) -> Verdict<Sharing> {
    let mutex: GenericMutex<L, ()> = GenericMutex::new(());
    Sharing::run(cpus, &|caller, section| {
        // Two calls, so that a report has two places to name.
        let _guard = match caller {
            Caller::Thread => mutex.lock(),
            Caller::Handler => mutex.lock(),
        };
        section();
    })
}

fn shared_rwlock<L: RawRwLock + Sync>(cpus: usize) -> Verdict<Sharing> {
    let lock = lock_api::RwLock::<L, ()>::new(());
    Sharing::run(cpus, &|_, section| {
        let reader = lock.read();
        assert!(!kernel::board::interrupts_enabled(), "a reader runs unmasked");
        drop(reader);
        let _writer = lock.write();
        section();
    })
}

fn interrupted_waiters(suite: &mut Suite) {
    let cpus = suite.cpus();
    suite.test("nested handlers queue on further qspins", cpus, nesting::test);
    suite.test("Mutex taken by its waiters' handlers", cpus, stopped_waiter::test::<Hybrid>);
    suite.deadlock("ticket taken by its waiters' handlers", cpus, stopped_waiter::test::<Ticket>);
}

fn cross_calls(suite: &mut Suite) {
    use cross_call::{at_barrier, at_mutex, at_rwlock};
    let cpus = suite.cpus();
    for cpus in suite.sizes([2, 4, 8]) {
        suite.test("biased", cpus, biased::test::<localspin::biased::Symmetric>);
        suite.test("biased with a cross-CPU fence", cpus, biased::test::<biased::CrossCall>);
    }
    suite.control("masked waiters with no hook", cpus, |cpus| at_mutex::<Hybrid<K>>(cpus, 50_000));
    macro_rules! answer {
        ($name:ident, $test:expr) => {
            suite.test(
                concat!("masked waiters of ", stringify!($name), " answer a call"),
                cpus,
                |cpus| $test(cpus, 20_000_000),
            )
        };
    }
    macro_rules! lock {
        ($name:ident, $lock:ty, $($traits:tt)*) => {
            answer!($name, at_mutex::<$lock>)
        };
    }
    macro_rules! rwlock {
        ($name:ident, $lock:ty) => {
            answer!($name, at_rwlock::<$lock>)
        };
    }
    macro_rules! barrier {
        ($name:ident, $barrier:ty, $atomics:ident) => {
            answer!($name, at_barrier::<$barrier>)
        };
    }
    for_each_lock!(lock, Polling);
    for_each_rwlock!(rwlock, Polling);
    for_each_barrier!(barrier, MAX_CPUS, Polling);
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    kernel::suite::fail_on_panic(panic)
}
