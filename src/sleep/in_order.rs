//! What the semaphore and the reader-writer lock share: a word whose value says what is free, and a
//! queue whose waiters are handed their shares of it strictly in order.
//!
//! The server sets `QUEUED` in the same step in which it finds that the first waiter cannot go on. So
//! a release either comes before that step, which sees it, or sees `QUEUED` and serves the queue.
//! While it is set, newcomers take nothing, which is why no waiter starves.

use crate::relax::waiting::{Deadline, SPINS, queued, serve};
use crate::relax::{Park, Wait};
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::tables::sleepers::{Gate, Queue, Verdict};
use crate::wait::Waiter;
use core::marker::PhantomData;

/// The one bit of the word that is not the [`Share`]'s to define. Only the server changes it.
pub(super) const QUEUED: usize = 1;

/// Something that a caller can take.
pub(super) trait Share: Copy {
    /// Whether it can be taken from a word that holds `state`, not counting `QUEUED`.
    fn is_free(self, state: usize) -> bool;

    /// What taking it adds to the word, wrapping.
    fn step(self) -> usize;

    /// Whether it is served before all that are waiting.
    fn goes_first(self) -> bool {
        false
    }

    /// Whether a newcomer may take it from a word that holds `state` although others are queued.
    fn overtakes(self, _state: usize) -> bool {
        false
    }
}

/// Changes `word` if `change` gives a new value, and then gives the one that it replaced.
///
/// It starts from `guess`. A caller whose `change` can refuse must have loaded that from the word.
#[inline]
pub(super) fn update(
    word: &AtomicUsize,
    guess: usize,
    change: impl Fn(usize) -> Option<usize>,
) -> Option<usize> {
    let mut state = guess;
    // Not a wait: it goes round only when the word is not as it was thought to be.
    // Acquire: pairs with each release of a lock or a permit.
    while let Err(now) = word.compare_exchange_weak(state, change(state)?, Acquire, Relaxed) {
        state = now;
    }
    Some(state)
}

#[repr(transparent)]
pub(super) struct Shares<C>(AtomicUsize, PhantomData<fn() -> C>);

impl<C: Share> Gate for Shares<C> {
    type Claim = C;

    fn admit(&self, share: C) -> bool {
        let is_free = |state| share.is_free(state & !QUEUED);
        let found = update(&self.0, QUEUED, |state| {
            Some(QUEUED | if is_free(state) { state.wrapping_add(share.step()) } else { state })
        });
        found.is_some_and(is_free)
    }

    fn refund(&self, share: C) {
        // The waiter has not used its share, and the earlier releases carry on through this.
        self.0.fetch_sub(share.step(), Relaxed);
    }

    fn vacated(&self) {
        update(&self.0, QUEUED, |state| Some(state & !QUEUED));
    }

    fn goes_first(share: C) -> bool {
        share.goes_first()
    }
}

#[repr(transparent)]
pub(super) struct InOrder<C: Share>(Queue<Shares<C>>);

impl<C: Share> InOrder<C> {
    pub(super) const fn new(state: usize) -> Self {
        Self(Queue::new(Shares(AtomicUsize::new(state), PhantomData)))
    }

    #[inline]
    pub(super) fn state(&self) -> usize {
        self.0.gate.0.load(Relaxed)
    }

    #[inline]
    fn is_open(share: C, state: usize) -> bool {
        state & QUEUED == 0 || share.overtakes(state)
    }

    /// Takes `share` if it is free and nobody is queued, and gives the value that it found.
    #[inline]
    pub(super) fn try_take(&self, share: C) -> Option<usize> {
        self.take_from(self.state(), share)
    }

    #[inline]
    fn take_from(&self, loaded: usize, share: C) -> Option<usize> {
        update(&self.0.gate.0, loaded, |state| {
            (Self::is_open(share, state) && share.is_free(state & !QUEUED))
                .then(|| state.wrapping_add(share.step()))
        })
    }

    /// Waits for `share`, and says whether it came before the deadline.
    #[cold]
    pub(super) fn wait<S: Park, W: Wait>(&self, share: C, mut deadline: impl Deadline) -> bool {
        if deadline.is_over() {
            return false;
        }
        let worth_trying = |state| !Self::is_open(share, state) || share.is_free(state & !QUEUED);
        let Ok(seen) = Waiter::<W>::new().briefly(&self.0.gate.0, Relaxed, SPINS, worth_trying);
        seen.is_some_and(|seen| self.take_from(seen, share).is_some())
            || queued::<_, S, W, _>(&self.0, share, |place| place.wait(&mut deadline))
                == Verdict::Admitted
    }

    /// Adds `step` to the word, wrapping, and gives the value that it found. If `helps` says that
    /// the change may let a waiter go on, it serves the queue.
    #[inline]
    pub(super) fn give<W: Wait>(&self, step: usize, helps: impl FnOnce(usize) -> bool) -> usize {
        // Release: pairs with `update`.
        let found = self.0.gate.0.fetch_add(step, Release);
        if found & QUEUED != 0 && helps(found) {
            serve::<_, W>(&self.0);
        }
        found
    }
}
