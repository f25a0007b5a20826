//! Exponential backoff at its best, for the library's locks to be compared with.
//!
//! No real lock could be tuned like this. It knows how many CPUs there are, and it waits by the
//! simulated clock, so the cost of a pause does not matter to it.

use localspin_model::{AtomicBool, Costs, Nanos, cpu, spin};
use lock_api::{GuardSend, RawMutex};
use std::sync::atomic::Ordering::Relaxed;

/// The longest first delay and the cap on delays, for each CPU. Anderson (IEEE TPDS 1990) makes delays
/// proportional to the number of CPUs. Longer ones gain under the standard load, by letting one CPU
/// keep the lock, but lose once there is more work between sections.
const FIRST: Nanos = 2 * Costs::CALIBRATED.transfer;
const CAP: Nanos = 64 * Costs::CALIBRATED.transfer;

/// Test-and-set with random delays that double. It has no fairness.
pub struct TunedBackoff(AtomicBool);

// SAFETY: only the swap that finds the word clear lets its caller in, and the simulated memory is
// sequentially consistent.
unsafe impl RawMutex for TunedBackoff {
    const INIT: Self = Self(AtomicBool::new(false));

    type Guard = GuardSend;

    fn lock(&self) -> GuardSend {
        let mut most = FIRST;
        while self.0.swap(true, Relaxed) {
            spin(0);
            cpu::work(cpu::random(most * cpu::count() as Nanos));
            most = (2 * most).min(CAP);
        }
        GuardSend::new()
    }

    fn try_lock(&self) -> Option<GuardSend> {
        (!self.0.swap(true, Relaxed)).then(GuardSend::new)
    }

    unsafe fn unlock(&self, _: GuardSend) {
        self.0.store(false, Relaxed);
    }

    fn is_locked(&self) -> bool {
        self.0.load(Relaxed)
    }
}
