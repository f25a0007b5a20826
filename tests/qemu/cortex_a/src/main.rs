//! Takes masking locks from each state of CPSR's two mask bits. It prints the lines of the test kernel's `Suite`.

#![no_std]
#![no_main]

use core::arch::{asm, global_asm};
use localspin::irq;
use localspin::kernel::{Interrupts, Kernel};
use semihosting::println;

const IRQ: usize = 1 << 7;
const FIQ: usize = 1 << 6;

global_asm!(".global _start", "_start:", "ldr sp, =0x40400000", "b {main}", main = sym main);

// Its cores have coherent caches, so a slot gets a cache line to itself.
const _: () = assert!(align_of::<localspin::raw::Anderson<2>>() == 64);

struct Os;

// SAFETY: the one CPU starts in supervisor mode, and nothing raises an interrupt.
unsafe impl Kernel for Os {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::CORTEX_A_R);

    fn cpu() -> usize {
        0
    }
}

fn cpsr() -> usize {
    let cpsr;
    // SAFETY: reading it changes nothing.
    unsafe { asm!("mrs {}, CPSR", out(reg) cpsr, options(nostack)) };
    cpsr
}

fn masked() -> usize {
    cpsr() & (IRQ | FIQ)
}

/// Whether two guards from `take`, dropped oldest first, mask both and then restore each starting state.
fn restores<G>(take: impl Fn(usize) -> G) -> bool {
    [0, IRQ, FIQ, IRQ | FIQ].into_iter().all(|start| {
        // SAFETY: only the mask bits change.
        unsafe { asm!("msr CPSR_c, {}", in(reg) cpsr() & !(IRQ | FIQ) | start, options(nostack)) };
        let (older, newer) = (take(0), take(1));
        drop(older);
        let inside = masked();
        drop(newer);
        inside == IRQ | FIQ && masked() == start
    })
}

extern "C" fn main() -> ! {
    static MASKING: [irq::Mutex<(), Os>; 2] = [const { irq::Mutex::new(()) }; 2];
    static PLAIN: [localspin::Mutex<()>; 2] = [const { localspin::Mutex::new(()) }; 2];
    let word = |passed| if passed { "ok" } else { "FAIL" };
    println!("run 0 control: a lock that does not mask, 1 CPU");
    println!("{} CPSR differs", word(!restores(|index| PLAIN[index].lock())));
    println!("run 1 irq::Mutex, 1 CPU");
    println!("{} CPSR from each of its 4 states", word(restores(|index| MASKING[index].lock())));
    println!("done");
    semihosting::process::exit(0)
}
