//! Built with `LOCALSPIN_CPUS=1`, and run where that is not the whole truth.

#![no_std]
#![no_main]

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};
use frameworks::{Chip, Flag, choose, finish, settle, start_second_core};
use localspin::{Mutex, irq};

static PLAIN: Mutex<()> = Mutex::new(());
static MASKING: irq::Mutex<(), Chip> = irq::Mutex::new(());
static ENTRIES: AtomicU32 = AtomicU32::new(0);
static STARTED: Flag = Flag::new();

#[cortex_m_rt::entry]
fn main() -> ! {
    assert_eq!(option_env!("LOCALSPIN_CPUS"), Some("1"));
    choose::<fn()>(&[
        ("second_core", two_cores::<true>),
        ("second_core_unlocked", two_cores::<false>),
        ("second_core_masks", second_core_masks),
        ("unmaskable_handler", unmaskable_handler),
    ])();
    finish()
}

fn two_cores<const LOCKS: bool>() {
    extern "C" fn second<const LOCKS: bool>() -> ! {
        STARTED.set(true);
        let _guard = LOCKS.then(|| PLAIN.lock());
        ENTRIES.store(1, SeqCst);
        loop {
            cortex_m::asm::wfi();
        }
    }
    let entered = || ENTRIES.load(SeqCst) != 0;
    PLAIN.lock_during(|()| {
        start_second_core(second::<LOCKS>);
        STARTED.wait();
        let looks = if LOCKS { 20_000_000 } else { u64::MAX };
        assert!(!(0..looks).any(|_| entered()), "two holders");
    });
    while !entered() {}
    assert!(PLAIN.try_lock().is_none(), "two holders");
}

fn second_core_masks() {
    extern "C" fn second() -> ! {
        MASKING.lock_during(|()| finish())
    }
    start_second_core(second);
    STARTED.wait();
}

#[cortex_m_rt::exception]
unsafe fn NonMaskableInt() {
    ENTRIES.fetch_add(if MASKING.try_lock().is_some() { 10 } else { 1 }, SeqCst);
}

fn unmaskable_handler() {
    let interrupt = || {
        // SAFETY: this bit only makes the handler pending.
        unsafe { (*cortex_m::peripheral::SCB::PTR).icsr.write(1 << 31) };
        settle();
        ENTRIES.swap(0, SeqCst)
    };
    assert_eq!([MASKING.lock_during(|()| interrupt()), interrupt()], [1, 10]);
}
