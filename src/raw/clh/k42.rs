use super::compact::HeldFrom;
use crate::raw::Clh;
use crate::relax::{Spin, Wait};
use crate::sync::AtomicU16;
use crate::sync::Ordering::Relaxed;
use lock_api::{GuardSend, RawMutex};

/// The CLH lock with the standard interface (Scott, *Shared-Memory Synchronization*).
///
/// This is a [`Clh`] that remembers its holder's node in the lock, so its raw guard carries
/// nothing. The [pool](crate::raw#queue-nodes) stands in for the book's table of spare nodes for
/// each thread.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 6 bytes.
/// - **Spins on:** its predecessor's node, which is local given coherent caches.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
/// - **In two images:** needs shared [`Tables`](crate::kernel::Tables), and so do two processes.
///   Without them the program stops with a message when their nodes meet.
///
#[doc = example!(lock K42Clh)]
pub struct K42Clh<W = Spin> {
    queue: Clh<W>,
    /// The holder's place. Only the holder uses it, so the lock orders its accesses.
    head: AtomicU16,
}

impl<W: Wait> K42Clh<W> {
    #[inline]
    fn remember(&self, HeldFrom(place): HeldFrom) -> GuardSend {
        self.head.store(place, Relaxed);
        GuardSend::new()
    }
}

basics!(fifo K42Clh);

// No padding: see `whole`.
static_assertions::assert_eq_size!(K42Clh, [AtomicU16; 3]);

// SAFETY: `Clh` excludes, and gets back from `head` the place it gave for this acquisition.
unsafe impl<W: Wait> RawMutex for K42Clh<W> {
    const INIT: Self = Self { queue: Clh::INIT, head: AtomicU16::new(0) };

    type Guard = GuardSend;

    #[inline]
    fn lock(&self) -> GuardSend {
        self.remember(self.queue.lock())
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardSend> {
        self.queue.try_lock().map(|held| self.remember(held))
    }

    #[inline]
    unsafe fn unlock(&self, _guard: GuardSend) {
        // SAFETY: the caller holds the lock, and `remember` stored its place.
        unsafe { self.queue.unlock(HeldFrom(self.head.load(Relaxed))) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.queue.is_locked()
    }
}

impl<W: Wait> crate::raw::DetectsWaiters for K42Clh<W> {
    type Strategy = W;

    #[inline]
    fn has_waiters(&self, _held: &GuardSend) -> bool {
        self.queue.has_waiters(&HeldFrom(self.head.load(Relaxed)))
    }
}
