use crate::config::Padded;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{AtomicU8, AtomicUsize};
use crate::wait::{self, Waiter};
use crate::whole::Whole;
use core::marker::PhantomData;
use lock_api::RawMutex;

/// The bit of a slot that its owner flips to release the lock.
const SENSE: u8 = 1;
/// The bit of a slot that says it has an owner.
const CLAIMED: u8 = 2;

/// Graunke and Thakkar's array lock (IEEE Computer, 1990), with `N` slots.
///
/// Each caller has a slot, and unlocks by flipping a bit in it, which the next caller spins on. The
/// paper gives each processor a slot for good. Here a caller claims one, starting from its CPU's,
/// and gives it back in the store that releases the lock.
///
/// - **Fairness:** first in, first out once a caller has a slot. Slots are claimed in no order, so
///   allow more than there are callers.
/// - **Size:** `N + 1` cache lines.
/// - **Spins on:** its predecessor's slot, which is local given coherent caches.
/// - **Atomics:** swap, and compare-and-swap to claim a slot.
/// - **A panic while waiting:** aborts.
/// - **In two images:** works, since all its state is in the lock. So it does between processes.
///
#[doc = example!(lock GraunkeThakkar "<8>")]
pub struct GraunkeThakkar<const N: usize, W = Spin> {
    parts: Whole<Parts<N>>,
    strategy: PhantomData<fn() -> W>,
}

struct Parts<const N: usize> {
    /// The last caller's [`Promise`]. It starts as one that slot 0 has already kept.
    tail: Padded<AtomicUsize>,
    slots: [Padded<AtomicU8>; N],
}

/// A slot, and the sense that it will show once its owner has released the lock.
#[derive(Debug)]
pub struct Promise(usize);

impl Promise {
    #[inline]
    fn new(slot: usize, sense: u8) -> Self {
        Self(slot << 1 | usize::from(sense))
    }

    #[inline]
    fn slot(&self) -> usize {
        self.0 >> 1
    }

    #[inline]
    fn sense(&self) -> u8 {
        self.0 as u8 & SENSE
    }
}

impl<const N: usize, W: Wait> GraunkeThakkar<N, W> {
    /// Claims `slot` if it is free and shows `sense`.
    #[inline]
    fn claim(&self, slot: usize, sense: u8) -> Option<Promise> {
        // Acquire: pairs with the stores that give a slot back, in `unlock` and `try_lock`.
        self.parts.slots[slot].compare_exchange(sense, sense | CLAIMED, Acquire, Relaxed).ok()?;
        Some(Promise::new(slot, sense ^ SENSE))
    }

    #[inline]
    fn claim_any(&self) -> Option<Promise> {
        let home = W::cpu() % N;
        (home..N).chain(0..home).find_map(|slot| match self.parts.slots[slot].load(Relaxed) {
            sense if sense & CLAIMED == 0 => self.claim(slot, sense),
            _ => None,
        })
    }
}

basics!(fifo GraunkeThakkar<const N>);

// SAFETY: the swaps on `tail` put callers in one order, and each waits for the promise before its
// own. A slot cannot flip back unseen: its next owner stands behind whoever is watching it.
unsafe impl<const N: usize, W: Wait> RawMutex for GraunkeThakkar<N, W> {
    const INIT: Self = {
        assert!(N > 0, "localspin: GraunkeThakkar<N> needs a slot: make N at least 1");
        let parts = Parts {
            tail: Padded(AtomicUsize::new(0)),
            slots: [const { Padded(AtomicU8::new(0)) }; N],
        };
        Self { parts: Whole::new(parts), strategy: PhantomData }
    };

    type Guard = Promise;

    fn lock(&self) -> Promise {
        let mut waiter = Waiter::<W>::new();
        let mine = loop {
            match self.claim_any() {
                Some(mine) => break mine,
                None => _ = waiter.poll(16),
            }
        };
        // Release and Acquire pair with each other: a successor must not read the sense that the
        // slot had before its last flip.
        let ahead = Promise(self.parts.tail.swap(mine.0, AcqRel));
        // Acquire: pairs with the stores that give a slot back.
        wait::in_queue::<W, _>(&*self.parts.slots[ahead.slot()], Acquire, |s| {
            s & SENSE == ahead.sense()
        });
        mine
    }

    fn try_lock(&self) -> Option<Promise> {
        // Claiming the last caller's own slot shows that it has left, and keeps that slot from
        // returning to `tail` behind our back.
        let last = Promise(self.parts.tail.load(Relaxed));
        let mine = self.claim(last.slot(), last.sense())?;
        // Release: pairs with the swap in `lock`.
        if self.parts.tail.compare_exchange(last.0, mine.0, Release, Relaxed).is_ok() {
            return Some(mine);
        }
        // Release: whoever watches this slot may read this store in place of `unlock`'s.
        self.parts.slots[last.slot()].store(last.sense(), Release);
        None
    }

    #[inline]
    unsafe fn unlock(&self, mine: Promise) {
        // Release: pairs with the wait in `lock`, and with `claim`.
        wait::store::<W, _>(&*self.parts.slots[mine.slot()], mine.sense(), Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        let last = Promise(self.parts.tail.load(Relaxed));
        self.parts.slots[last.slot()].load(Relaxed) & SENSE != last.sense()
    }
}

impl<const N: usize, W: Wait> crate::raw::DetectsWaiters for GraunkeThakkar<N, W> {
    type Strategy = W;

    #[inline]
    fn has_waiters(&self, mine: &Promise) -> bool {
        self.parts.tail.load(Relaxed) != mine.0
    }
}
