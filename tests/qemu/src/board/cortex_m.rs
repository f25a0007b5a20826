//! What the Cortex-M boards share: cortex-m-rt's start-up, SysTick and the NVIC.

#[cfg_attr(board = "microbit", path = "microbit.rs")]
#[cfg_attr(board = "an521", path = "an521.rs")]
mod chip;
pub use chip::*;

use super::Register;
use crate::interrupt::{self, Source};
use crate::smp::Flag;
use cortex_m::peripheral::{SCB, scb::VectActive};
use cortex_m_rt::{ExceptionFrame, entry, exception};
use localspin::kernel::Interrupts;

pub use cortex_m::asm::wfi as wait_for_interrupt;
pub use cortex_m::interrupt::disable as disable_interrupts;

pub const MASKING: Interrupts = Interrupts::CORTEX_M;
pub const FRAME_WORDS: usize = 9;
pub const RETURN_WORD: usize = 8;

// SAFETY: the architectural address of the system control space.
const SYSTEM: Register = unsafe { Register::at(0xe000_e000) };
const TICK_CONTROL: Register = SYSTEM.offset(0x10);
const TICK_RELOAD: Register = SYSTEM.offset(0x14);
const TICK_VALUE: Register = SYSTEM.offset(0x18);
const SET_ENABLE: Register = SYSTEM.offset(0x100);
const INTERRUPT_STATE: Register = SYSTEM.offset(0xd04);
const TICK_PRIORITY: Register = SYSTEM.offset(0xd20);

#[entry]
fn reset() -> ! {
    cortex_m::interrupt::disable();
    crate::smp::enter()
}

pub(crate) fn init_cpu() {
    // SysTick and PendSV get the lowest priority, so that an IPI can nest in them and neither in the other.
    TICK_PRIORITY.write(0xc0 << 24 | 0xc0 << 16);
    SET_ENABLE.write(1 << IPI);
}

pub(crate) fn set_timer(micros: u32) {
    TICK_RELOAD.write(micros * CYCLES_PER_MICRO);
    TICK_VALUE.write(0);
    TICK_CONTROL.write(0b111); // count CPU cycles, and interrupt
}

pub fn enable_interrupts() {
    // SAFETY: the kernel calls this outside any critical section.
    unsafe { cortex_m::interrupt::enable() };
}

pub fn interrupts_enabled() -> bool {
    cortex_m::register::primask::read().is_active()
}

#[exception]
fn SysTick() {
    // SysTick repeats by itself: stop it, and forget a tick that came meanwhile.
    TICK_CONTROL.write(0b100);
    INTERRUPT_STATE.write(1 << 25);
    interrupt::dispatch(Source::Timer);
}

// Every switch is made inside PendSV, on the task's own stack, so each task resumes by an exception return.
// These are Armv6-M instructions, which reach r8 to r11 only by `mov`.
core::arch::global_asm!(
    ".pushsection .text.switch_stacks, \"ax\"",
    ".global switch_stacks",
    ".thumb_func",
    "switch_stacks:",
    "push {{r4-r7, lr}}",
    "mov r4, r8; mov r5, r9; mov r6, r10; mov r7, r11",
    "push {{r4-r7}}",
    "mov r2, sp",
    "str r2, [r0]",
    "mov sp, r1",
    "pop {{r4-r7}}",
    "mov r8, r4; mov r9, r5; mov r10, r6; mov r11, r7",
    "pop {{r4-r7, pc}}",
    ".popsection",
);

/// Whether PendSV was asked for by the timer, for each core.
static PREEMPTING: [Flag; MAX_CPUS] = [const { Flag::new() }; MAX_CPUS];

/// Makes PendSV pending. A task takes it at once, and a handler once it has returned.
pub fn reschedule() {
    interrupt::masked(|| {
        if SCB::vect_active() != VectActive::ThreadMode {
            PREEMPTING[cpu()].raise();
        }
        INTERRUPT_STATE.write(1 << 28);
        cortex_m::asm::dsb();
    });
    cortex_m::asm::isb();
}

/// Leaves PendSV for `main`, by returning through a frame like the one that an exception pushes.
pub fn enter_task(main: extern "C" fn() -> !) -> ! {
    const THUMB_STATE: usize = 1 << 24;
    const TO_THREAD_MODE: usize = 0xffff_fff9;
    // SAFETY: the caller is PendSV on a new task's stack, none of which is used again.
    unsafe {
        core::arch::asm!(
            "push {{r0, r1}}",
            "sub sp, #24",
            "cpsie i",
            "bx r2",
            in("r0") (main as *const ()).expose_provenance() & !1,
            in("r1") THUMB_STATE,
            in("r2") TO_THREAD_MODE,
            options(noreturn),
        )
    }
}

#[exception]
fn PendSV() {
    let preempting = &PREEMPTING[cpu()];
    if preempting.is_raised() {
        preempting.lower();
        // As on the other boards, a preempted task enters the scheduler masked and one that yields does not.
        interrupt::masked(|| interrupt::dispatch(Source::Reschedule));
    } else {
        interrupt::dispatch(Source::Reschedule);
    }
}

#[exception]
unsafe fn DefaultHandler(number: i16) {
    assert!(number == IPI, "unexpected exception {number}");
    clear_ipi();
    interrupt::dispatch(Source::Ipi);
}

#[exception]
unsafe fn HardFault(frame: &ExceptionFrame) -> ! {
    panic!("hard fault at {:#x}", frame.pc())
}
