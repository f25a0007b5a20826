//! What the programs share. Each boot runs the case that the command line names, and prints one line:
//! `finished`, `panicked: MESSAGE`, or `stuck` just before a wait that should never end.

#![no_std]

use core::ptr::{self, with_exposed_provenance_mut as register};
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};
use localspin::kernel::{Interrupts, Kernel};
use semihosting::{experimental::env, println, process};

/// Either core, masking by `PRIMASK`.
pub struct Chip;

// SAFETY: all code is privileged, each core has its own number, and no task is switched while it is
// masked. Only a control drops a guard inside another crate's critical section.
unsafe impl Kernel for Chip {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::CORTEX_M);

    fn cpu() -> usize {
        // SAFETY: where the SSE-200 subsystem has the number of the core that reads it.
        unsafe { register::<usize>(0x5001_f000).read_volatile() }
    }
}

/// Starts the second core in `entry`, with the first one's handlers. Call it once.
pub fn start_second_core(entry: extern "C" fn() -> !) {
    #[repr(C, align(128))]
    struct Boot {
        vectors: [usize; 32],
        stack: [u64; 1024],
    }
    static mut BOOT: Boot = Boot { vectors: [0; _], stack: [0; _] };

    // SAFETY: the second core, the only other user of `BOOT`, waits until the last write. The addresses
    // are those of the first core's vectors, and of the subsystem's registers for starting the second.
    unsafe {
        let boot = &raw mut BOOT;
        (*boot).vectors = register::<[usize; 32]>(0x1000_0000).read_volatile();
        (*boot).vectors[0] = boot.add(1).expose_provenance();
        (*boot).vectors[1] = (entry as *const ()).expose_provenance();
        cortex_m::asm::dsb();
        ptr::write_volatile(register(0x5002_1114), boot.expose_provenance());
        ptr::write_volatile(register(0x5002_1118), 0_usize);
    }
}

/// The value of the case that the command line names.
pub fn choose<T: Copy>(cases: &[(&str, T)]) -> T {
    let arguments = env::args::<512>().unwrap();
    let name = (&arguments).last().unwrap().unwrap();
    cases.iter().find(|case| case.0 == name).expect("no such case").1
}

/// A signal that needs no compare-and-swap, and so no critical section.
#[derive(Default)]
pub struct Flag(AtomicBool);

impl Flag {
    pub const fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    pub fn set(&self, raised: bool) {
        self.0.store(raised, SeqCst);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(SeqCst)
    }

    pub fn wait(&self) {
        while !self.is_raised() {
            core::hint::spin_loop();
        }
    }
}

/// Lets a pending interrupt in, unless it is masked.
pub fn settle() {
    cortex_m::asm::dsb();
    cortex_m::asm::isb();
}

pub fn about_to_hang() {
    println!("stuck");
}

pub fn finish() -> ! {
    println!("finished");
    process::exit(0)
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    println!("panicked: {}", panic.message());
    process::exit(1)
}
