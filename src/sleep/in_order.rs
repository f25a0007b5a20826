//! What the semaphore and the reader-writer lock share: a word whose value says what is free, and a
//! queue whose waiters are handed their shares of it strictly in order.
//!
//! While anybody is queued, newcomers take nothing, which is why no waiter starves.

use super::queue::{Claim, Gate, SPINS, Verdict, WAITERS, queued, update};
use crate::relax::{Deadline, Park, Wait};
use crate::sync::Ordering::{Acquire, Relaxed};
use crate::tables::sleepers::Head;
use crate::wait::{Waiter, patience};
use core::marker::PhantomData;

/// How often a newcomer tries before it joins, yielding to any holder or queue in between. If all joined
/// at once, every share would go to a task that is asleep, and the queue would never empty.
const TRIES: u32 = patience(40);

/// Something that a caller can take.
pub(super) trait Share: Copy {
    /// Whether one that is not free has a holder, who may only need a CPU to give it back.
    const IS_HELD: bool;

    /// One that is free when a share with this [`step`](Self::step) is.
    fn with_step(step: usize) -> Self;

    /// Whether it can be taken from a word that holds `state`, not counting `WAITERS`.
    fn is_free(self, state: usize) -> bool;

    /// What taking it adds to the word, wrapping.
    fn step(self) -> usize;

    /// Whether one more can be given back to a queue whose word holds `state`.
    fn fits(_head: &Head, _state: usize) -> bool {
        true
    }

    /// Whether it is served before all that are waiting.
    fn goes_first(self) -> bool {
        false
    }

    /// Whether a newcomer may take it from a word that holds `state` although others are queued.
    fn overtakes(self, _state: usize) -> bool {
        false
    }
}

#[repr(transparent)]
pub(super) struct InOrder<C>(Head, PhantomData<fn() -> C>);

/// A waiter wants its share's step.
impl<C: Share> Gate for InOrder<C> {
    #[inline]
    fn head(&self) -> &Head {
        &self.0
    }

    fn admits(&self, claim: &Claim, state: usize) -> bool {
        C::with_step(claim.wants).is_free(state & !WAITERS)
    }

    fn take(&self, claim: &Claim, state: usize) -> usize {
        state.wrapping_add(claim.wants)
    }

    fn undo(&self, claim: &Claim, state: usize) -> usize {
        if C::fits(&self.0, state) { state.wrapping_sub(claim.wants) } else { state }
    }
}

impl<C: Share> InOrder<C> {
    pub(super) const fn new(state: usize, spare: usize) -> Self {
        Self(Head::new(state, spare), PhantomData)
    }

    #[inline]
    fn is_open(share: C, state: usize) -> bool {
        state & WAITERS == 0 || share.overtakes(state)
    }

    /// Takes `share` if it is free and nobody is queued, and gives the value that it found.
    #[inline]
    pub(super) fn try_take(&self, share: C) -> Option<usize> {
        self.take_from(self.state(), share).ok()
    }

    #[inline]
    fn take_from(&self, loaded: usize, share: C) -> Result<usize, usize> {
        let take = |state| {
            (Self::is_open(share, state) && share.is_free(state & !WAITERS))
                .then(|| state.wrapping_add(share.step()))
        };
        // Acquire: pairs with each release.
        update(&self.0.word, loaded, Acquire, take)
    }

    /// Waits for `share`, and says whether it came before the deadline.
    #[cold]
    pub(super) fn wait<S: Park, W: Wait>(&self, share: C, deadline: &mut dyn Deadline) -> bool {
        let worth_trying = |state| !Self::is_open(share, state) || share.is_free(state & !WAITERS);
        for tries in 0..TRIES {
            if deadline.is_over() {
                return false;
            }
            let looks = if tries == 0 { SPINS.max(1) } else { 1 };
            let Ok(seen) = Waiter::<W>::new().briefly(&self.0.word, Relaxed, looks, worth_trying);
            match seen.map(|seen| self.take_from(seen, share)) {
                Some(Ok(_)) => return true,
                Some(Err(found)) if Self::is_open(share, found) => {}
                Some(Err(_)) if S::SLEEPS => S::yield_now(),
                None if S::SLEEPS && C::IS_HELD => S::yield_now(),
                _ => break,
            }
        }
        let claim = Claim { wants: share.step(), jumps: share.goes_first(), ..Claim::default() };
        queued::<S, W>(self, claim, |place| place.wait(deadline)) == Verdict::Admitted
    }
}
