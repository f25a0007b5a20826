//! A main loop that calls `CALLS` functions. Each locks a counter of its own, adds to it and unlocks.
//! `CALLS` and `LOCK` come from the build's environment.

#![no_std]
#![no_main]

mod counter;

use counter::{Counter, add, new};

const CALLS: u32 = match option_env!("CALLS") {
    Some(text) => match u32::from_str_radix(text, 10) {
        Ok(calls @ ..=50) => calls,
        _ => panic!("CALLS must be at most 50"),
    },
    None => 12,
};

macro_rules! steps {
    ($($number:literal)*) => {$(
        if $number <= CALLS {
            #[inline(never)]
            fn step() {
                // The compiler must not learn that nothing else uses it.
                #[used]
                static COUNTER: Counter = new();
                add::<$number>(&COUNTER);
            }
            step();
        }
    )*};
}

#[inline(never)]
fn main_loop() -> ! {
    loop {
        steps!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25);
        steps!(26 27 28 29 30 31 32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50);
    }
}

#[cfg(target_arch = "arm")]
#[cortex_m_rt::entry]
fn reset() -> ! {
    main_loop()
}

#[cfg(target_arch = "riscv32")]
core::arch::global_asm!(
    ".section .text.boot, \"ax\"",
    ".global _start",
    "_start:",
    "li sp, 0x80100000",
    // As on a Cortex-M, interrupts are enabled and none is raised.
    "csrsi mstatus, 8",
    "j {}",
    sym main_loop,
);

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
