//! Which CPU holds a lock, for the types that treat that CPU differently.

use super::MaskGuard;
use crate::kernel::Kernel;
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::AtomicUsize;

const NOBODY: usize = 0;

/// One more than the holder's CPU number, so that a free lock is all zeroes.
///
/// Relaxed throughout: only a CPU itself writes its number here, and it overwrites that before it
/// unlocks. The guards show that the CPU's number holds still.
pub(super) struct Owner(AtomicUsize);

impl Owner {
    pub(super) const fn new() -> Self {
        Self(AtomicUsize::new(NOBODY))
    }

    #[inline]
    pub(super) fn is_caller<K: Kernel>(&self, _: &MaskGuard<K>) -> bool {
        self.0.load(Relaxed).checked_sub(1) == Some(K::cpu())
    }

    #[inline]
    pub(super) fn set<K: Kernel>(&self, _: &MaskGuard<K>) {
        self.0.store(K::cpu().wrapping_add(1), Relaxed);
    }

    #[inline]
    pub(super) fn clear(&self) {
        self.0.store(NOBODY, Relaxed);
    }
}
