//! The lock where it has no queue: test-and-set, and a byte that says that someone is waiting.
//!
//! ```text
//!  caller --> lets a waiter go first --> tries, and raises `wanted` each time it fails --> holds
//! ```
//!
//! Exclusion rests on `locked` alone, so `wanted` is relaxed, and any value in it is safe. Every call
//! of `lock` gets a copy of this code, so that a function in RAM can use it. `ci/footprint` checks
//! its size.

use crate::config::CPUS;
use crate::raw::simple::flag::Flag;
use crate::relax::Wait;
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::Byte;
use crate::wait::{Limit, Waiter, patience};

/// For how many pauses a caller lets a waiter go first, before it takes that waiter to be stopped.
const COURTESY: u32 = patience(255);

/// Lowers `wanted` when dropped: on getting the lock, at a deadline or in a panic.
struct Withdraw<'a>(&'a Byte);

impl Drop for Withdraw<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.store(0, Relaxed);
    }
}

/// Sets `locked`, unless the waiter's limit expires first.
#[inline(always)]
pub(super) fn acquire<W: Wait, V: Wait, L: Limit>(
    locked: &Flag<W>,
    wanted: &Byte,
    mut waiter: Waiter<V, L>,
) -> Result<(), L::Error> {
    // With one CPU there is nobody to be fair to. Without the test, the compiler copies the swap.
    if CPUS == 1 {
        while !locked.test_and_take() {
            waiter.watch(locked.word(), true)?;
        }
        return Ok(());
    }
    // This path leaves `wanted` alone. So between two turns of one CPU the other lowers it only once.
    if wanted.load(Relaxed) == 0 && locked.take() {
        return Ok(());
    }
    core::hint::cold_path();
    let _withdraw = Withdraw(wanted);
    let mut courtesy = COURTESY;
    while courtesy != 0 && wanted.load(Relaxed) != 0 {
        courtesy -= 1;
        waiter.delay(1)?;
    }
    while !locked.test_and_take() {
        // Each time, since another waiter may have lowered it.
        wanted.store(1, Relaxed);
        waiter.watch(locked.word(), true)?;
    }
    Ok(())
}
