//! The critical section's lock where there is compare-and-swap.
//!
//! A kernel's own tables may be shared with a core that has none, so those use the tournament.

use super::cpu::{Cpu, Stage};
use super::tournament;
use crate::irq::mask;
use crate::kernel::Kernel;
use crate::raw::Hybrid;
use crate::relax::{RelaxStrategy, Spin};
use core::marker::PhantomData;
use lock_api::{GuardSend, RawMutex};

static LOCK: Hybrid = Hybrid::new();

/// `K`'s way of waiting, with the CPU marked as being in its hook.
struct Marked<K>(PhantomData<K>);

impl<K: Kernel> RelaxStrategy for Marked<K> {
    fn relax() {
        Cpu::current(&mask::<K>()).run_hook(0, K::relax);
    }
}

#[inline]
pub(super) fn lock<K: Kernel>(cpu: Cpu) {
    if const { K::TABLES.is_some() } {
        tournament::lock::<K>(cpu);
    } else if K::POLL.is_none() {
        LOCK.lock_with::<K>();
    } else if cpu.stage() == Stage::Outside {
        LOCK.lock_with::<Marked<K>>();
    } else {
        // The hook is entering, and must not call itself. The lock passes the wait that it stopped.
        LOCK.lock_with::<Spin>();
    }
}

/// # Safety
///
/// The calling CPU holds the lock.
#[inline]
pub(super) unsafe fn unlock<K: Kernel>(cpu: Cpu) {
    // SAFETY: the caller holds the lock that `lock` chose, and its guard carries nothing.
    unsafe {
        if const { K::TABLES.is_some() } {
            tournament::unlock::<K>(cpu);
        } else {
            LOCK.unlock(GuardSend::new());
        }
    }
}
