//! Every lock and barrier under contention. No allocator is linked.
//!
//! Without the `cas` feature it holds only what works with loads and stores.

#![no_std]
#![no_main]

mod barriers;
mod broken;
mod episodes;
mod mutexes;
#[cfg(feature = "cas")]
mod once;
#[cfg(feature = "cas")]
mod rwlocks;
#[cfg(feature = "cas")]
mod special;

use kernel::{ThisKernel, board::MAX_CPUS, contest::Contest, smp, suite::Suite};
use localspin::two_party::Side;

include!("../../shared/lists.rs");

// The CPU counts to test with. One CPU is tested only on a board that has no more.
const LOCK_SIZES: [usize; 4] = [1, 2, 4, 8];
const BARRIER_SIZES: [usize; 5] = [1, 2, 3, 5, 8];

kernel::main!(main);

fn main(suite: &mut Suite) {
    mutexes::control(suite);
    #[cfg(feature = "cas")]
    locks(suite);
    two_party_locks(suite);
    barriers(suite);
}

#[cfg(feature = "cas")]
fn locks(suite: &mut Suite) {
    macro_rules! lock {
        ($name:ident, $lock:ty, $($traits:tt)*) => {
            mutexes::test::<$lock>(suite, stringify!($name))
        };
    }
    for_each_lock!(lock, ThisKernel);
    mutexes::test::<localspin::raw::QSpin>(suite, "qspin with no CPU numbers");
    suite.test_each("Mutex", LOCK_SIZES, special::default_mutex);
    suite.test_each("mcs on callers' nodes", LOCK_SIZES, special::on_callers_nodes);

    macro_rules! abortable {
        ($name:ident, $lock:ty, $($traits:tt)*) => {
            suite.test(
                concat!(stringify!($name), " with timeouts"),
                suite.cpus(),
                special::giving_up::<$lock>,
            )
        };
    }
    for_each_abortable!(abortable, ThisKernel);

    macro_rules! rwlock {
        ($name:ident, $lock:ty) => {
            suite.test_each(stringify!($name), LOCK_SIZES, rwlocks::test::<$lock>)
        };
    }
    for_each_rwlock!(rwlock, ThisKernel);
    suite.test_each("Once", LOCK_SIZES, once::test);
}

fn two_party_locks(suite: &mut Suite) {
    macro_rules! two_party {
        ($name:ident, $lock:ty) => {
            suite.test(stringify!($name), 2, |cpus| {
                let lock = <$lock>::new(());
                let contest = Contest::new(cpus);
                smp::run(cpus, |cpu| {
                    let mut party = lock
                        .claim([Side::First, Side::Second][cpu])
                        .expect("each side is claimed once");
                    contest.take_part(cpu, &mut |method, section| {
                        if method.try_first(|| party.try_lock().map(|_guard| section())).is_none() {
                            let _guard = party.lock();
                            section();
                        }
                    });
                });
                contest.verdict()
            })
        };
    }
    if suite.cpus() >= 2 {
        for_each_two_party!(two_party, (), ThisKernel);
    }
}

fn barriers(suite: &mut Suite) {
    for cpus in suite.sizes(BARRIER_SIZES).filter(|&cpus| cpus > 1) {
        suite.control("a barrier that waits for all but one", cpus, broken::barrier_short_of_one);
    }
    macro_rules! barrier {
        ($name:ident, $barrier:ty, read_modify_write) => {
            #[cfg(feature = "cas")]
            barrier!($name, $barrier, load_store);
        };
        ($name:ident, $barrier:ty, load_store) => {
            suite.test_each(
                concat!(stringify!($name), " barrier"),
                BARRIER_SIZES,
                barriers::seated::<$barrier>,
            )
        };
    }
    for_each_barrier!(barrier, MAX_CPUS, ThisKernel);

    #[cfg(feature = "cas")]
    {
        use localspin::barrier::{Adaptive, Central};
        suite.test_each("central fuzzy barrier", BARRIER_SIZES, barriers::fuzzy::<Central>);
        suite.test_each(
            "adaptive fuzzy barrier",
            BARRIER_SIZES,
            barriers::fuzzy::<Adaptive<MAX_CPUS>>,
        );
        suite.test_each("Barrier", BARRIER_SIZES, barriers::seatless);
    }
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    kernel::suite::fail_on_panic(panic)
}
