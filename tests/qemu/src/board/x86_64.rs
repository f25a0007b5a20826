//! QEMU's `q35` PC: local APICs, an HPET and a serial port.

use super::{Register, STACK_BYTES, STACKS};
use crate::interrupt::{self, Source};
use core::arch::{asm, global_asm};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use core::{ffi::CStr, fmt, mem::MaybeUninit, ptr};
use localspin::kernel::Interrupts;
use uart_16550::{Config, Uart16550, backend::PioBackend};
use x86_64::instructions::port::Port;
use x86_64::{VirtAddr, structures::idt::InterruptDescriptorTable};

pub use x86_64::instructions::hlt as wait_for_interrupt;
pub use x86_64::instructions::interrupts::{
    are_enabled as interrupts_enabled, disable as disable_interrupts, enable as enable_interrupts,
};

pub const MASKING: Interrupts = Interrupts::X86;
pub const MAX_CPUS: usize = 8;
/// One more than is pushed, so that a new task starts with its stack aligned as after a call.
pub const FRAME_WORDS: usize = 8;
pub const RETURN_WORD: usize = 6;

// SAFETY: the architectural address of the local APIC.
const APIC: Register = unsafe { Register::at(0xfee0_0000) };
const END_OF_INTERRUPT: Register = APIC.offset(0xb0);
const SPURIOUS: Register = APIC.offset(0xf0);
const COMMAND: Register = APIC.offset(0x300);
const DESTINATION: Register = APIC.offset(0x310);
const TIMER_MODE: Register = APIC.offset(0x320);
const LEGACY_LINE: Register = APIC.offset(0x350);
const TIMER_COUNT: Register = APIC.offset(0x380);
const TIMER_DIVIDER: Register = APIC.offset(0x3e0);
// SAFETY: where the board has its HPET.
const HPET: Register = unsafe { Register::at(0xfed0_0000) };

const TIMER_VECTOR: u8 = 0x20;
const IPI_VECTOR: u8 = 0x30;
/// Free memory below 1 MiB, where the other CPUs start.
const TRAMPOLINE_PAGE: u32 = 8;

static COMMAND_LINE: AtomicUsize = AtomicUsize::new(0);
static mut IDT: InterruptDescriptorTable = InterruptDescriptorTable::new();

global_asm!(
    include_str!("x86_64.s"),
    command_line = sym COMMAND_LINE,
    stacks = sym STACKS,
    stack_bytes = const STACK_BYTES,
    enter = sym crate::smp::enter,
    on_timer = sym on_timer,
    on_ipi = sym on_ipi,
    options(att_syntax),
);

unsafe extern "C" {
    static trampoline: u8;
    static trampoline_end: u8;
    static timer_entry: u8;
    static ipi_entry: u8;
}

/// Not `pure` assembly, which the compiler could reuse after the task had changed CPU.
pub fn cpu() -> usize {
    let number;
    // SAFETY: the boot code points gs at this CPU's number.
    unsafe { asm!("mov {}, gs:[0]", out(reg) number, options(nomem, nostack, preserves_flags)) };
    number
}

pub(crate) fn init() {
    serial_port().init(Config::default()).expect("no serial port");
    HPET.offset(0x10).write(1); // start counting
    // The BIOS left the 8259s ticking. Masking their line in the APIC is not enough: QEMU would still
    // deliver a tick that is already pending, with no vector.
    for mask_register in [0x21, 0xa1] {
        // SAFETY: the 8259s' mask registers, which touch no memory.
        unsafe { Port::new(mask_register).write(u8::MAX) };
    }

    let mut idt = InterruptDescriptorTable::new();
    let (start, end) = (&raw const trampoline, &raw const trampoline_end);
    // SAFETY: both entries preserve the registers and end in `iretq`. No other CPU runs yet, and nothing else uses the
    // trampoline's page.
    unsafe {
        idt[TIMER_VECTOR].set_handler_addr(VirtAddr::from_ptr(&raw const timer_entry));
        idt[IPI_VECTOR].set_handler_addr(VirtAddr::from_ptr(&raw const ipi_entry));
        IDT = idt;
        let page = ptr::with_exposed_provenance_mut((TRAMPOLINE_PAGE as usize) << 12);
        ptr::copy_nonoverlapping(start, page, end.addr() - start.addr());
    }
}

pub(crate) fn init_cpu() {
    let idt = &raw const IDT;
    // SAFETY: `init` has run, and nothing writes the table again.
    unsafe { (*idt).load() };
    SPURIOUS.write(0x1ff); // enable the APIC
    LEGACY_LINE.write(1 << 16); // mask the 8259s' line
    TIMER_DIVIDER.write(0b1011); // divide by 1
    TIMER_MODE.write(TIMER_VECTOR.into()); // one-shot
}

/// The start-up sequence of Intel's manual: INIT, a pause, then two start-up IPIs.
pub(crate) fn start_cpu(cpu: usize) {
    const INIT: u32 = 0x4500;
    const START_UP: u32 = 0x4600 | TRAMPOLINE_PAGE;
    for (command, pause) in [(INIT, 10_000), (START_UP, 200), (START_UP, 200)] {
        send(cpu, command);
        crate::time::delay(pause);
    }
}

fn send(cpu: usize, command: u32) {
    // A handler that sent its own IPI between the two writes would change the destination.
    x86_64::instructions::interrupts::without_interrupts(|| {
        DESTINATION.write((cpu as u32) << 24);
        COMMAND.write(command);
    });
}

pub fn send_ipi(cpu: usize) {
    send(cpu, 0x4000 | u32::from(IPI_VECTOR));
}

pub fn micros() -> u32 {
    (crate::time::read_halves(|| HPET.offset(0xf4).read(), || HPET.offset(0xf0).read()) / 100)
        as u32
}

/// QEMU's APIC timer counts nanoseconds. Real hardware needs calibrating.
pub(crate) fn set_timer(micros: u32) {
    TIMER_COUNT.write(micros * 1000);
}

extern "C" fn on_timer() {
    END_OF_INTERRUPT.write(0);
    interrupt::dispatch(Source::Timer);
}

extern "C" fn on_ipi() {
    END_OF_INTERRUPT.write(0);
    interrupt::dispatch(Source::Ipi);
}

fn serial_port() -> Uart16550<PioBackend> {
    // SAFETY: the address of COM1. Two users at once can only mix their text.
    unsafe { Uart16550::new_port(0x3f8) }.expect("a valid port")
}

pub fn print(text: fmt::Arguments) {
    struct Console;
    impl fmt::Write for Console {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            serial_port().send_bytes_exact(text.as_bytes());
            Ok(())
        }
    }
    let _ = fmt::write(&mut Console, text);
}

pub fn command_line(_buffer: &mut [MaybeUninit<u8>]) -> &[u8] {
    match COMMAND_LINE.load(Relaxed) {
        0 => &[],
        // SAFETY: the loader left a C string there, in memory that the kernel does not use.
        address => unsafe { CStr::from_ptr(ptr::with_exposed_provenance(address)) }.to_bytes(),
    }
}

/// QEMU exits with status 1 if `passed`, else 3: the device cannot give 0.
pub fn exit(passed: bool) -> ! {
    // SAFETY: the port of the `isa-debug-exit` device, which touches no memory.
    unsafe { Port::new(0xf4).write(u8::from(!passed)) };
    loop {
        wait_for_interrupt();
    }
}
