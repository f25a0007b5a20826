//! Locks whose atomics `portable-atomic` emulates with a critical section.

#![no_std]
#![no_main]

use localspin::raw::{Backoff, Fair, Hybrid, Tas, Ticket, Ttas};
use probes::probe_lock;

struct Section;

critical_section::set_impl!(Section);

// SAFETY: never run.
unsafe impl critical_section::Impl for Section {
    unsafe fn acquire() {
        enter_section();
    }

    unsafe fn release((): ()) {}
}

#[unsafe(no_mangle)]
#[inline(never)]
fn enter_section() {
    core::hint::black_box(0);
}

#[unsafe(no_mangle)]
extern "C" fn _start() {
    probe_lock!(hybrid, Hybrid);
    probe_lock!(tas, Tas);
    probe_lock!(ttas, Ttas);
    probe_lock!(backoff, Backoff);
    probe_lock!(ticket, Ticket);
    probes::probe!(control fair(guard: lock_api::MutexGuard<'_, Fair, ()>) { drop(guard) });
}
