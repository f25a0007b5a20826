//! Everything that differs between machines, one file a board.
//!
//! A board gives each CPU a stack and calls [`crate::smp::enter`] on it, with interrupts masked. It passes timer and
//! cross-CPU interrupts to [`crate::interrupt::dispatch`], and supplies:
//!
//! | item | meaning |
//! | --- | --- |
//! | `MAX_CPUS`, `cpu()` | how many CPUs there can be, and which one this is, from 0 |
//! | `init()`, `init_cpu()` | set up what the CPUs share, and what each has to itself |
//! | `start_cpu(cpu)` | make another CPU enter the kernel |
//! | `micros()` | a wrapping microsecond clock |
//! | `set_timer(micros)`, `send_ipi(cpu)` | ask for one interrupt |
//! | `enable_interrupts()`, `disable_interrupts()`, `interrupts_enabled()`, `wait_for_interrupt()` | this CPU's state |
//! | `switch_stacks(save, load)`, `FRAME_WORDS`, `RETURN_WORD` | change tasks; the size of the frame that it leaves, and where its return address is |
//! | `reschedule()`, `enter_task(main)` | reach the scheduler; leave it, in a new task |
//! | `MASKING` | how localspin is to mask interrupts |
//! | `print(text)`, `command_line(buffer)`, `exit(passed)` | talk to the host |

#[cfg_attr(target_arch = "x86_64", path = "x86_64.rs")]
#[cfg_attr(target_arch = "aarch64", path = "aarch64.rs")]
#[cfg_attr(any(target_arch = "riscv32", target_arch = "riscv64"), path = "riscv.rs")]
#[cfg_attr(target_arch = "arm", path = "cortex_m.rs")]
mod chosen;
pub use chosen::*;

#[cfg(not(target_arch = "x86_64"))]
mod semihosted;
#[cfg(not(target_arch = "x86_64"))]
pub use semihosted::*;

// Except on a Cortex-M, a handler runs on its task's stack and in its mode, so a switch is a plain call.
#[cfg(not(target_arch = "arm"))]
mod in_place;
#[cfg(not(target_arch = "arm"))]
pub use in_place::*;

unsafe extern "C" {
    /// Pushes the registers that a call preserves, stores the stack pointer in `save`, and returns on the stack `load`.
    pub fn switch_stacks(save: *mut *mut usize, load: *mut usize);
}

use core::{cell::UnsafeCell, ptr};

/// A 32-bit device register.
#[derive(Clone, Copy)]
#[allow(dead_code, reason = "under SBI, the firmware owns the devices")]
struct Register(usize);

#[allow(dead_code, reason = "not every board needs every method")]
impl Register {
    /// # Safety
    ///
    /// The address, and each offset later added to it, is that of a register whose use touches no Rust memory.
    const unsafe fn at(address: usize) -> Self {
        Self(address)
    }

    const fn offset(self, bytes: usize) -> Self {
        Self(self.0 + bytes)
    }

    fn read(self) -> u32 {
        // SAFETY: the promise made to `at`.
        unsafe { ptr::with_exposed_provenance::<u32>(self.0).read_volatile() }
    }

    fn write(self, value: u32) {
        // SAFETY: the promise made to `at`.
        unsafe { ptr::with_exposed_provenance_mut::<u32>(self.0).write_volatile(value) }
    }
}

const STACK_BYTES: usize = 1 << 16;

#[repr(align(16))]
struct Stacks(
    #[expect(dead_code, reason = "reached by address")] UnsafeCell<[[u8; STACK_BYTES]; MAX_CPUS]>,
);

// SAFETY: only the address is ever taken, and each CPU is given its own part.
unsafe impl Sync for Stacks {}

/// CPU `n` starts with its stack pointer `(n + 1) * STACK_BYTES` into this.
#[cfg_attr(board = "microbit", expect(dead_code, reason = "cortex-m-rt places the only stack"))]
static STACKS: Stacks = Stacks(UnsafeCell::new([[0; STACK_BYTES]; MAX_CPUS]));
