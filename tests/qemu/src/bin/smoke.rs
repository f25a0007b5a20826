//! The default types on every CPU, in a few seconds.

#![no_std]
#![no_main]

#[path = "locks/broken.rs"]
mod broken;
#[path = "locks/episodes.rs"]
mod episodes;
#[path = "locks/once.rs"]
mod once;

use episodes::Episodes;
use kernel::{ThisKernel, contest::Contest, sharing::Sharing, smp, suite::Suite};
use localspin::{Barrier, Mutex, RwLock, irq, mutex::GenericMutex};

kernel::main!(main);

fn main(suite: &mut Suite) {
    let cpus = suite.cpus();
    if cpus > 1 {
        suite.control("a lock that tests, then sets", cpus, |cpus| {
            let lock = GenericMutex::<broken::CheckThenSet, ()>::new(());
            Contest::run(cpus, &|_, section| while_holding(lock.lock(), section))
        });
        suite.control("a barrier that waits for all but one", cpus, broken::barrier_short_of_one);
    }
    suite.test("Mutex", cpus, |cpus| {
        let lock = Mutex::new(());
        Contest::run(cpus, &|_, section| while_holding(lock.lock(), section))
    });
    suite.test("RwLock", cpus, |cpus| {
        let lock = RwLock::new(());
        Contest::run(cpus, &|_, section| {
            drop(lock.read());
            while_holding(lock.write(), section);
        })
    });
    suite.test("irq::Mutex shared with handlers", cpus, |cpus| {
        let lock = irq::Mutex::<(), ThisKernel>::new(());
        Sharing::run(cpus, &|_, section| while_holding(lock.lock(), section))
    });
    suite.test("Once", cpus, once::test);
    suite.test("Barrier", cpus, |cpus| {
        let (barrier, episodes) = (Barrier::new(cpus), Episodes::new(cpus));
        smp::run(cpus, |cpu| episodes.take_part(cpu, &mut || barrier.wait().is_leader()));
        episodes.verdict()
    });
}

fn while_holding<G>(_guard: G, section: &dyn Fn()) {
    section();
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    kernel::suite::fail_on_panic(panic)
}
