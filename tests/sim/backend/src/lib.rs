//! A simulated multiprocessor, behind the interface of the library's atomics facade.
//!
//! Each CPU is a coroutine with a clock of its own, and the one whose clock is earliest runs. The
//! machine sees addresses, reads, writes and pauses, and nothing of the algorithm that makes them.
//! docs/simulator.md describes the model.

mod agenda;
mod arena;
mod atomic;
mod config;
pub mod cpu;
mod line;
mod machine;
mod polling;
mod run;
mod statics;

pub use arena::Placed;
pub use atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicUsize, fence};
pub use config::{Config, Costs, MAX_CPUS, Memory, Nanos, Reads};
pub use core::sync::atomic::compiler_fence;
pub use machine::Counts;
pub use run::{Event, Failure, Program};

/// Waits last as long as they do on hardware.
pub const SHORT_WAITS: bool = false;

/// Lets `units` pauses go by.
#[inline]
pub fn delay(units: u32) {
    run::notify(Event::Delays(units));
    machine::pause(units);
}

/// Lets the time of `count` dependent multiplications go by.
#[inline]
pub fn multiply(count: u32) {
    machine::multiply(count);
}

/// Lets `units` pauses go by, in a wait that only another CPU can end.
#[inline]
pub fn spin(units: u32) {
    run::notify(Event::Waits);
    machine::pause(units);
}

/// `wfe` with the monitor armed: unless `word` differs from `seen`, idles until its line is written
/// or an event is sent.
///
/// # Safety
///
/// `A` is one of this crate's atomics.
pub unsafe fn sleep<A>(word: &A, seen: usize) {
    run::notify(Event::Waits);
    // SAFETY: the caller's promise.
    let word = unsafe { atomic::Word::of(word) };
    machine::access(word, machine::Access::Load);
    // SAFETY: the word is still borrowed.
    if unsafe { word.bits() } == seen {
        machine::wait_for_event(word);
    }
}

/// The calling CPU's number.
pub fn thread_hint() -> usize {
    cpu::id()
}
