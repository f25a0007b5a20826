//! Locks and hooks inside `irq::CriticalSection`. They matter most where it also emulates the atomics.

#![no_std]
#![no_main]

use core::fmt::{self, Display};
use critical_section::Impl;
use embassy_sync::blocking_mutex::raw::RawMutex as _;
use kernel::interrupt::{self, Source};
use kernel::smp::{self, Count, Counts, Flag};
use kernel::suite::{self, Suite, Verdict, require};
use kernel::time::{self, dawdle};
use kernel::{Polling, ThisKernel};
use localspin::irq::{self, CriticalSection, EmbassyRawMutex};
use localspin::raw::{Backoff, Hybrid, Mcs, Tas, Ttas};
use lock_api::RawMutex;

kernel::main!(main);

fn main(suite: &mut Suite) {
    suite.test("a hook enters the section that its CPU waits for", 2, hook_enters);
    suite.test("irq::Mutex wanted in a section", 2, |_| masked::<Hybrid<ThisKernel>>());
    suite.test("tas wanted in a section", 2, |_| masked::<Tas<ThisKernel>>());
    suite.test("ttas wanted in a section", 2, |_| masked::<Ttas<ThisKernel>>());
    suite.test("backoff wanted in a section", 2, |_| masked::<Backoff<ThisKernel>>());
    // Otherwise its holder is inside the section, and ci/frameworks tests that.
    if cfg!(target_has_atomic = "ptr") {
        suite.test("EmbassyRawMutex wanted in a section", 2, |_| {
            let lock = EmbassyRawMutex::<ThisKernel>::new();
            wanted_in_a_section(&|section| lock.lock(section))
        });
    } else {
        suite.deadlock("mcs wanted in a section", 2, |_| masked::<Mcs<ThisKernel>>());
    }
}

fn masked<L: RawMutex + Sync>() -> Verdict<&'static str> {
    let lock = irq::Mutex::<(), ThisKernel, L>::new(());
    wanted_in_a_section(&|section| {
        let _guard = lock.lock();
        section();
    })
}

/// CPU 0 holds the lock until CPU 1 has entered a section and is waiting for it there.
fn wanted_in_a_section(locked: &(dyn Fn(&dyn Fn()) + Sync)) -> Verdict<&'static str> {
    let [held, wanted, served] = <[Flag; 3]>::default();
    smp::run(2, |cpu| {
        if cpu == 0 {
            locked(&|| {
                held.raise();
                wanted.wait();
                time::delay(2000);
                suite::about_to_deadlock("the unlock needs the section that the waiter is in");
            });
        } else {
            held.wait();
            critical_section::with(|_| {
                wanted.raise();
                locked(&|| served.raise());
            });
        }
    });
    require(served.is_raised(), "the waiter did not run its section")?;
    Ok("both went on")
}

fn with_polling(section: impl FnOnce()) {
    // SAFETY: the calls are paired, and `Polling` has the installed kernel's mask and CPU numbers.
    unsafe {
        CriticalSection::<Polling>::acquire();
        section();
        CriticalSection::<Polling>::release(());
    }
}

/// Each CPU stays inside until the other's hook wants to enter too.
fn hook_enters(cpus: usize) -> Verdict<impl Display> {
    const TURNS: u32 = 50;
    let (occupant, overlap) = (Count::new(), Flag::new());
    let (hooks, busy) = (Counts::default(), <[Flag; 2]>::default());
    let done = <[Flag; 2]>::default();
    let entries = || hooks.iter().map(Count::get).sum::<u32>();
    smp::run(cpus, |cpu| {
        let inside = |meanwhile: &dyn Fn()| {
            let before = occupant.get();
            occupant.set(cpu as u32 + 1);
            meanwhile();
            dawdle(64);
            if before != 0 || occupant.get() != cpu as u32 + 1 {
                overlap.raise();
            }
            occupant.set(0);
        };
        let hook = || {
            hooks[cpu].step();
            busy[cpu].raise();
            with_polling(|| inside(&|| ()));
            busy[cpu].lower();
        };
        let await_the_other = || {
            smp::wait_until(|| {
                busy[1 - cpu].is_raised() || done[1 - cpu].is_raised() || overlap.is_raised()
            });
        };
        interrupt::with_handler(Source::Wait, &hook, || {
            // One hook may be overtaken hundreds of times, so go on until enough have run.
            let turns = (0..TURNS * 1024).take_while(|&turn| turn < TURNS || entries() < TURNS);
            turns.for_each(|_| with_polling(|| inside(&await_the_other)));
        });
        done[cpu].raise();
    });
    let hooks = entries();
    require(!overlap.is_raised(), "two CPUs were inside at once")?;
    require(hooks >= TURNS, "the hooks did not run")?;
    Ok(fmt::from_fn(move |f| write!(f, "{hooks} entries from hooks")))
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    suite::fail_on_panic(panic)
}
