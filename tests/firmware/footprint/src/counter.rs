//! A counter under the chosen lock. `add` is generic, so that each use has a closure of its own.

#![allow(dead_code, reason = "only the masking locks need the kernel")]

use localspin::kernel::{Interrupts, Kernel};

pub struct Chip;

// SAFETY: the one core runs privileged code, and no task is switched.
unsafe impl Kernel for Chip {
    const INTERRUPTS: Option<Interrupts> = Some(cfg_select! {
        target_arch = "arm" => Interrupts::CORTEX_M,
        _ => Interrupts::RISCV_MACHINE,
    });

    fn cpu() -> usize {
        0
    }
}

macro_rules! counter {
    ($type:ty, $value:expr, |$counter:ident, $amount:ident| $add:expr) => {
        pub type Counter = $type;

        pub const fn new() -> Counter {
            Counter::new($value)
        }

        #[inline(always)]
        pub fn add<const AMOUNT: u32>($counter: &Counter) {
            let $amount = AMOUNT;
            $add
        }
    };
}

cfg_select! {
    lock = "spin" => {
        counter!(spin::Mutex<u32>, 0, |counter, amount| *counter.lock() += amount);
    }
    lock = "mutex" => {
        counter!(localspin::Mutex<u32>, 0, |counter, amount| *counter.lock() += amount);
    }
    lock = "irq" => {
        counter!(localspin::irq::Mutex<u32, Chip>, 0, |counter, amount| *counter.lock() += amount);
    }
    any(lock = "vendor_section", lock = "section") => {
        use core::cell::RefCell;
        #[cfg(all(lock = "vendor_section", target_arch = "arm"))]
        use cortex_m as _;
        #[cfg(all(lock = "vendor_section", target_arch = "riscv32"))]
        use riscv as _;

        #[cfg(lock = "section")]
        critical_section::set_impl!(localspin::irq::CriticalSection<Chip>);

        counter!(critical_section::Mutex<RefCell<u32>>, RefCell::new(0), |counter, amount| {
            critical_section::with(|section| *counter.borrow_ref_mut(section) += amount)
        });
    }
    lock = "embassy" => {
        use core::cell::RefCell;
        use embassy_sync::blocking_mutex::Mutex;
        use localspin::irq::EmbassyRawMutex;

        counter!(Mutex<EmbassyRawMutex<Chip>, RefCell<u32>>, RefCell::new(0), |counter, amount| {
            counter.lock(|value| *value.borrow_mut() += amount)
        });
    }
}
