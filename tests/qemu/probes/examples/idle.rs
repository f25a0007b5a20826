//! A library that sleeps until an interrupt. It must build for Arm processors that have no `wfe`.

#![no_std]

use localspin::kernel::{Interrupts, Kernel, Nesting};
use localspin::sleep::{Semaphore, WaitForInterrupt};

pub struct Os;

static NESTING: Nesting = Nesting::new();

// SAFETY: it is never run.
unsafe impl Kernel for Os {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(|| 0, |_| (), &NESTING));

    fn cpu() -> usize {
        0
    }
}

#[inline(never)]
pub fn pass_on(event: &Semaphore<WaitForInterrupt<Os>>) {
    drop(event.acquire());
}
