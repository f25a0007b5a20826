//! A raw lock that remembers its own guard value.

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use lock_api::RawMutex;

/// `lock_api` 0.5 passes a value from `lock` to `unlock`. `force_unlock` and `lock_api` 0.4 have
/// nowhere to carry it, so the holder leaves it here. For most locks it has no size.
///
/// It is one cell for the reason that [`GenericMutex`](super::GenericMutex) is.
pub(crate) struct Kept<L: RawMutex>(UnsafeCell<(L, MaybeUninit<L::Guard>)>);

// SAFETY: only the holder touches the guard value, and `take` keeps a `!Send` value on its own thread.
unsafe impl<L: RawMutex + Sync> Sync for Kept<L> {}
// SAFETY: as above. A value that is left behind is never dropped.
unsafe impl<L: RawMutex + Send> Send for Kept<L> {}

impl<L: RawMutex> Kept<L> {
    #[inline]
    pub(crate) const fn new(raw: L) -> Self {
        Self(UnsafeCell::new((raw, MaybeUninit::uninit())))
    }

    #[inline(always)]
    pub(crate) const fn raw(&self) -> &L {
        // SAFETY: nothing writes this field through `&self` but its own methods.
        unsafe { &(*self.0.get()).0 }
    }

    /// # Safety
    ///
    /// The caller holds `raw`, and `guard` came from that acquisition.
    #[inline(always)]
    pub(crate) unsafe fn keep(&self, guard: L::Guard) {
        // SAFETY: the lock orders this after the last holder's `take`.
        unsafe { (*self.0.get()).1 = MaybeUninit::new(guard) }
    }

    /// Gives the value back, to unlock with.
    ///
    /// # Safety
    ///
    /// Called once for each `keep`, with the lock still held, and on the same thread unless the
    /// value is `Send`.
    #[inline(always)]
    pub(crate) unsafe fn take(&self) -> L::Guard {
        // SAFETY: `keep` wrote it, and nobody else can until the lock is released.
        unsafe { (*self.0.get()).1.assume_init_read() }
    }

    /// # Safety
    ///
    /// As for [`take`](Self::take).
    #[inline(always)]
    pub(crate) unsafe fn unlock(&self) {
        // SAFETY: the value is that of the present acquisition.
        unsafe { self.raw().unlock(self.take()) }
    }
}
