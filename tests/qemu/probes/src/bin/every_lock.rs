//! Every lock as a user gets it by default, and the controls that each check must reject.

#![no_std]
#![no_main]

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use localspin::barrier::{Dissemination, Tournament, TournamentBroadcast, Tree, TreeBroadcast};
use localspin::diagnostics::{self, Checked, Diagnostics};
use localspin::kernel::Kernel;
use localspin::relax::Loop;
use localspin::{RelaxStrategy, Spin, biased, raw};
use lock_api::Mutex;
use portable_atomic::AtomicBool;
use probes::{probe, probe_lock};

include!("../../../src/shared/lists.rs");

struct NeverRun;

// SAFETY: `heavy` does not return.
unsafe impl biased::HeavyFence for NeverRun {
    fn heavy() {
        unreachable!("the probes are only read")
    }
}

struct Reporting;

// SAFETY: it sets neither `INTERRUPTS` nor `PREEMPTION`.
unsafe impl Kernel for Reporting {
    const DIAGNOSTICS: Option<Diagnostics> = Some(Diagnostics::new(|_| ()).by_class().sleeps());

    fn cpu() -> usize {
        0
    }
}

#[unsafe(no_mangle)]
extern "C" fn _start() {
    for_each_lock!(probe_lock, Spin);

    probe!(cycle mutex(mutex: &localspin::Mutex<()>) { drop(mutex.lock()) });
    probe!(cycle qspin(mutex: &Mutex<raw::QSpin, ()>) { drop(mutex.lock()) });
    probe!(cycle checked(mutex: &Mutex<Checked<raw::QSpin, Reporting>, ()>) {
        diagnostics::might_sleep::<Reporting>();
        drop(diagnostics::nested::<Reporting, _>(|| mutex.lock()))
    });

    macro_rules! meet {
        ($($kind:ident $name:ident: $barrier:ty),*) => {$(
            probe!($kind $name(barrier: &$barrier, seat: usize) {
                // SAFETY: never run.
                if let Ok(mut me) = unsafe { barrier.seat_unchecked(seat) } {
                    me.wait();
                }
            });
        )*};
    }
    meet!(
        early dissemination: Dissemination<8, Loop>,
        early tournament: Tournament<8, Loop>,
        early tournament_broadcast: TournamentBroadcast<8, Loop>,
        early tree: Tree<8, Loop>,
        early tree_broadcast: TreeBroadcast<8, Loop>,
        control sleeping_tree: Tree<8>
    );

    probe!(early once(once: &localspin::Once<u32>) -> u32 { *once.wait() });

    probe!(cycle preferred(handle: &mut biased::Preferred<'_, (), NeverRun>) { drop(handle.lock()) });
    probe!(control fenced_preferred(handle: &mut biased::Preferred<'_, ()>) { drop(handle.lock()) });

    probe!(control bare_acquire(locked: &AtomicBool) {
        // A volatile read, as `swap` alone would be a barrier on x86 and in the single-core fallback.
        // SAFETY: never run.
        while unsafe { locked.as_ptr().read_volatile() } {}
    });
    probe!(control relaxed_acquire(locked: &AtomicBool) {
        while locked.swap(true, Relaxed) {}
    });
    probe!(control relaxed_release(locked: &AtomicBool) { locked.store(false, Relaxed) });
    probe!(control inline_wait(locked: &AtomicBool) {
        while locked.swap(true, Acquire) {
            Spin::relax();
        }
        locked.store(false, Release);
    });
    probe!(control swap_release(mutex: &Mutex<raw::QSpin, ()>, other: &AtomicBool) -> bool {
        core::mem::forget(mutex.lock());
        other.swap(false, Release)
    });
    #[cfg(target_arch = "aarch64")]
    probe!(control unarmed_sleep(locked: &AtomicBool) {
        while locked.swap(true, Acquire) {
            // SAFETY: never run.
            unsafe { core::arch::asm!("wfe") };
        }
    });
}
