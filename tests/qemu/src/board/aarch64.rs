//! QEMU's Arm `virt` machine: PSCI, a GICv2 and the generic timer.

use super::{Register, STACK_BYTES, STACKS};
use crate::interrupt::{self, Source};
use core::arch::{asm, global_asm};
use localspin::kernel::Interrupts;

pub const MASKING: Interrupts = Interrupts::AARCH64;
pub const MAX_CPUS: usize = 8;
pub const FRAME_WORDS: usize = 12;
pub const RETURN_WORD: usize = 11;

// SAFETY: where the board has the GIC's distributor.
const DISTRIBUTOR: Register = unsafe { Register::at(0x0800_0000) };
const SET_ENABLE: Register = DISTRIBUTOR.offset(0x100);
const SEND_SGI: Register = DISTRIBUTOR.offset(0xf00);
// SAFETY: where the board has the GIC's CPU interface.
const INTERFACE: Register = unsafe { Register::at(0x0801_0000) };
const PRIORITY_MASK: Register = INTERFACE.offset(0x4);
const ACKNOWLEDGE: Register = INTERFACE.offset(0xc);
const END_OF_INTERRUPT: Register = INTERFACE.offset(0x10);

const IPI: u32 = 0;
const TIMER: u32 = 27;

global_asm!(
    include_str!("aarch64.s"),
    stacks = sym STACKS,
    stack_bytes = const STACK_BYTES,
    enter = sym crate::smp::enter,
    on_irq = sym on_irq,
    on_fault = sym on_fault,
);

macro_rules! read {
    ($register:literal) => {{
        let value: u64;
        // SAFETY: reading a system register changes nothing.
        unsafe { asm!(concat!("mrs {}, ", $register), out(reg) value, options(nomem, nostack)) };
        value
    }};
}

pub fn cpu() -> usize {
    read!("tpidr_el1") as usize
}

pub(crate) fn init() {
    DISTRIBUTOR.write(1);
}

pub(crate) fn init_cpu() {
    assert!(read!("sctlr_el1") & 1 == 1, "the MMU is off");
    SET_ENABLE.write(1 << IPI | 1 << TIMER);
    PRIORITY_MASK.write(0xff);
    INTERFACE.write(1);
}

pub(crate) fn start_cpu(cpu: usize) {
    const CPU_ON: i64 = 0xc400_0003;
    unsafe extern "C" {
        static _start: u8;
    }
    let status: i64;
    // SAFETY: PSCI starts that CPU in the boot code, which gives it a stack of its own.
    unsafe {
        asm!("hvc #0", inout("x0") CPU_ON => status, in("x1") cpu, in("x2") &raw const _start, clobber_abi("C"));
    }
    assert!(status == 0, "CPU {cpu} did not start: PSCI error {status}");
}

pub fn send_ipi(cpu: usize) {
    // SAFETY: a barrier only. It lets the target see our stores before the interrupt.
    unsafe { asm!("dsb ishst", options(nostack)) };
    SEND_SGI.write(1 << (16 + cpu) | IPI);
}

pub fn micros() -> u32 {
    (read!("cntvct_el0") * 1000 / (read!("cntfrq_el0") / 1000)) as u32
}

pub(crate) fn set_timer(micros: u32) {
    let ticks = read!("cntfrq_el0") * u64::from(micros) / 1_000_000;
    // SAFETY: this programs the virtual timer, which nothing else uses.
    unsafe {
        asm!("msr cntv_tval_el0, {}", "msr cntv_ctl_el0, {}", in(reg) ticks, in(reg) 1u64, options(nostack))
    };
}

pub fn enable_interrupts() {
    // SAFETY: the vectors are installed.
    unsafe { asm!("msr daifclr, #2", options(nostack)) };
}

pub fn disable_interrupts() {
    // SAFETY: this only masks.
    unsafe { asm!("msr daifset, #2", options(nostack)) };
}

pub fn interrupts_enabled() -> bool {
    read!("daif") & 1 << 7 == 0
}

pub fn wait_for_interrupt() {
    // SAFETY: this only waits.
    unsafe { asm!("wfi", options(nostack)) };
}

extern "C" fn on_irq() {
    let interrupt = ACKNOWLEDGE.read();
    let source = match interrupt & 0x3ff {
        IPI => Source::Ipi,
        TIMER => {
            // SAFETY: this stops the virtual timer, whose line stays high until then.
            unsafe { asm!("msr cntv_ctl_el0, xzr", "isb", options(nostack)) };
            Source::Timer
        }
        _spurious => return,
    };
    END_OF_INTERRUPT.write(interrupt);
    interrupt::dispatch(source);
}

extern "C" fn on_fault() -> ! {
    panic!("fault {:#x} at {:#x}", read!("esr_el1"), read!("elr_el1"))
}
