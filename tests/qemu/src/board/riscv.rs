//! QEMU's RISC-V `virt` machine, 32-bit or 64-bit, in machine or supervisor mode.

#[cfg_attr(not(feature = "supervisor"), path = "riscv_machine.rs")]
#[cfg_attr(feature = "supervisor", path = "riscv_supervisor.rs")]
mod mode;
pub use mode::*;

use super::{STACK_BYTES, STACKS};
use crate::interrupt::{self, Source};
use core::arch::{asm, global_asm};

pub const MAX_CPUS: usize = 8;
pub const FRAME_WORDS: usize = 16;
pub const RETURN_WORD: usize = 0;
const TICKS_PER_MICRO: u64 = 10;

const TIME: usize = 0xc01;
const TIME_HIGH: usize = 0xc81;

// The two modes have the same registers, bits and causes, at places that follow from the privilege level.
const STATUS: usize = LEVEL << 8;
const INTERRUPT_ENABLE: usize = STATUS + 4;
const ENABLED: usize = 1 << LEVEL;
const SOFTWARE: usize = LEVEL;
const TIMER: usize = LEVEL + 4;

global_asm!(
    include_str!("riscv.s"),
    mode = const LEVEL,
    word = const size_of::<usize>(),
    stacks = sym STACKS,
    stack_shift = const STACK_BYTES.ilog2(),
    boot = sym boot,
    on_trap = sym on_trap,
);

/// Not `pure` assembly, which the compiler could reuse after the task had changed CPU.
pub fn cpu() -> usize {
    let hart;
    // SAFETY: the boot code keeps the hart's id in tp, which the compiler leaves alone.
    unsafe { asm!("mv {}, tp", out(reg) hart, options(nomem, nostack)) };
    hart
}

pub(crate) fn init() {}

pub(crate) fn init_cpu() {
    // SAFETY: the trap vector is installed, and handles both.
    unsafe {
        asm!("csrw {}, {}", const INTERRUPT_ENABLE, in(reg) 1 << SOFTWARE | 1 << TIMER, options(nostack))
    };
}

/// Reads the CSR with this number.
fn read<const CSR: usize>() -> usize {
    let value;
    // SAFETY: it is used for the status and the clock, which reading does not change.
    unsafe { asm!("csrr {}, {}", out(reg) value, const CSR, options(nomem, nostack)) };
    value
}

fn ticks() -> u64 {
    if cfg!(target_arch = "riscv32") {
        crate::time::read_halves(|| read::<TIME_HIGH>() as u32, || read::<TIME>() as u32)
    } else {
        read::<TIME>() as u64
    }
}

pub fn micros() -> u32 {
    (ticks() / TICKS_PER_MICRO) as u32
}

pub(crate) fn set_timer(micros: u32) {
    set_alarm(ticks() + u64::from(micros) * TICKS_PER_MICRO);
}

pub fn enable_interrupts() {
    // SAFETY: the trap vector is installed.
    unsafe { asm!("csrsi {}, {}", const STATUS, const ENABLED, options(nostack)) };
}

pub fn disable_interrupts() {
    // SAFETY: this only masks.
    unsafe { asm!("csrci {}, {}", const STATUS, const ENABLED, options(nostack)) };
}

pub fn interrupts_enabled() -> bool {
    read::<STATUS>() & ENABLED != 0
}

pub fn wait_for_interrupt() {
    // SAFETY: this only waits.
    unsafe { asm!("wfi", options(nostack)) };
}

extern "C" fn on_trap(cause: usize, address: usize) {
    const INTERRUPT: usize = 1 << (usize::BITS - 1);
    match cause ^ INTERRUPT {
        SOFTWARE => {
            clear_ipi();
            interrupt::dispatch(Source::Ipi);
        }
        TIMER => {
            set_alarm(u64::MAX);
            interrupt::dispatch(Source::Timer);
        }
        _ => panic!("trap {cause:#x} at {address:#x}"),
    }
}
