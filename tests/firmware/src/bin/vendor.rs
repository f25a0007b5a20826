//! Masking locks beside cortex-m's critical section, which knows nothing of our guards.

#![no_std]
#![no_main]

use cortex_m::peripheral::SCB;
use embassy_sync::blocking_mutex::raw::RawMutex;
use frameworks::{Chip, Flag, choose, finish, settle};
use localspin::irq::{self, EmbassyRawMutex};

static LOCK: irq::Mutex<(), Chip> = irq::Mutex::new(());
static HANDLED: Flag = Flag::new();

#[cortex_m_rt::exception]
fn PendSV() {
    HANDLED.set(true);
}

fn stays_masked_after(step: impl FnOnce()) {
    SCB::set_pendsv();
    step();
    settle();
    assert!(!HANDLED.is_raised(), "a handler got in");
}

#[cortex_m_rt::entry]
fn main() -> ! {
    choose::<fn()>(&[
        ("closure_inside", || {
            critical_section::with(|_| stays_masked_after(|| LOCK.lock_during(|()| ())));
        }),
        ("closure_outside", || {
            LOCK.lock_during(|()| stays_masked_after(|| critical_section::with(|_| ())));
        }),
        ("guard_dropped_inside", || {
            let guard = LOCK.lock();
            critical_section::with(|_| stays_masked_after(|| drop(guard)));
        }),
        // Without compare-and-swap this mutex enters cortex-m's section, whose end must not unmask.
        ("guard_leaves_an_embassy_mutex", || {
            let _guard = EmbassyRawMutex::<Chip>::new().lock(|| LOCK.lock());
            stays_masked_after(|| ());
        }),
    ])();
    settle();
    assert!(HANDLED.is_raised(), "the core is left masked");
    finish()
}
