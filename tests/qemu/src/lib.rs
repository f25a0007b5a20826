//! A small multi-CPU kernel for testing localspin. Each program in `bin/` supplies `main` and a panic handler.
//!
//! Only the scheduler takes a lock or uses a read-modify-write instruction. So a broken lock cannot break its own
//! test, and the rest runs on cores that have no such instruction.

#![no_std]

pub mod board;
pub mod contest;
mod hooks;
pub mod interrupt;
#[cfg(feature = "cas")]
pub mod resumes;
#[cfg(feature = "cas")]
pub mod scheduler;
pub mod sharing;
pub mod smp;
pub mod suite;
pub mod time;

pub use hooks::{Micros, Polling, ThisKernel};

/// Prints a line on the host.
#[macro_export]
macro_rules! println {
    ($($text:tt)*) => {
        $crate::board::print(format_args!("{}\n", format_args!($($text)*)))
    };
}
