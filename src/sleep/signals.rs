//! The gate of a wait queue: it admits a waiter because somebody has asked for a wake-up since it came.
//!
//! A wake-up is counted, and a waiter's claim, its *ticket*, has the counts that it found. So a wake-up keeps its
//! meaning however late the queue is served, and is never saved for a waiter that came after it. The
//! queue's word counts all wake-ups, and its spare word those that are for everybody.
//!
//! A caller that tests a condition from outside the queue *watches* meanwhile, as in an eventcount (Reed
//! and Kanodia, 1979). It learns after joining whether it has missed a wake-up.

use super::queue::{Claim, Gate, SPARE_UNIT, UNIT, WAITERS, signal, update};
use crate::relax::Wait;
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::tables::sleepers::Head;

/// In `Signals::turns`: the next wake-up must move it on.
const WATCHED: usize = 1;
const TURN: usize = 2;

#[repr(C)]
pub(super) struct Signals {
    head: Head,
    /// How far the wake-ups have been used, or have found nobody. Only the server uses it.
    spent: AtomicUsize,
    /// Goes up with each waiter that takes a turn, and each wake-up that was watched for.
    turns: AtomicUsize,
}

/// What a watcher found.
#[derive(Clone, Copy)]
pub(super) struct Watch(usize);

impl Signals {
    pub(super) const fn new() -> Self {
        Self { head: Head::new(0, 0), spent: AtomicUsize::new(0), turns: AtomicUsize::new(0) }
    }

    /// A claim on the wake-ups from now on, in a queue where nobody returns.
    #[inline]
    pub(super) fn ticket(&self, key: Option<usize>) -> Claim {
        // Acquire: pairs with a waker's knock, so that we see what a wake-up that we miss was for.
        let sent = self.head.word.load(Acquire) & !WAITERS;
        Claim { wants: sent, spare: self.broadcasts(), key, ..Claim::default() }
    }

    /// A ticket with a turn. One that returns has an older claim than all that it passes, so it takes
    /// any wake-up that it would otherwise hold up.
    #[inline]
    pub(super) fn take_turn(&self, key: Option<usize>) -> Claim {
        let ticket = self.ticket(key);
        // Acquire and Release: pair with the other turns, which is what orders the claims.
        Claim { turn: self.turns.fetch_add(TURN, AcqRel), ..ticket }
    }

    #[inline]
    pub(super) fn watch(&self) -> Watch {
        Watch(self.turns.fetch_or(WATCHED, Relaxed) | WATCHED)
    }

    /// Whether a watcher that has now joined may have missed a wake-up.
    #[inline]
    pub(super) fn has_missed(&self, Watch(found): Watch) -> bool {
        // Release: pairs with `alert_watchers`. If this comes first, that waker finds us in the queue.
        self.turns.fetch_or(0, Release) != found
    }

    #[inline]
    pub(super) fn alert_watchers(&self) {
        // Acquire, twice: pairs with `has_missed`.
        if self.turns.load(Acquire) & WATCHED != 0 {
            let move_on = |turns: usize| Some((turns | WATCHED).wrapping_add(WATCHED));
            _ = update(&self.turns, WATCHED, Acquire, move_on);
        }
    }

    /// Wakes the first of the waiters whose arrival the caller is ordered after.
    #[inline]
    pub(super) fn send_one<W: Wait>(&self) {
        if !self.is_idle() {
            signal(self, const { &W::SHIELD }, &one_more);
        }
    }

    /// Wakes all of them.
    #[inline]
    pub(super) fn send_all<W: Wait>(&self) {
        if !self.is_idle() {
            // Release: pairs with `broadcasts`.
            self.head.spare.fetch_add(SPARE_UNIT, Release);
            signal(self, const { &W::SHIELD }, &one_more);
        }
    }

    #[inline]
    fn broadcasts(&self) -> usize {
        // Acquire: pairs with `send_all`.
        self.head.spare.load(Acquire) / SPARE_UNIT
    }

    /// The wake-ups that the first waiter can use. Those sent before it came found nobody.
    #[inline]
    fn unspent(&self, ticket: &Claim, state: usize) -> usize {
        let sent = state & !WAITERS;
        sent.wrapping_sub(self.spent.load(Relaxed)).min(sent.wrapping_sub(ticket.wants))
    }
}

#[inline]
fn one_more(state: usize) -> usize {
    state.wrapping_add(UNIT)
}

impl Gate for Signals {
    #[inline]
    fn head(&self) -> &Head {
        &self.head
    }

    #[inline]
    fn admits(&self, ticket: &Claim, state: usize) -> bool {
        self.unspent(ticket, state) != 0 || self.broadcasts() != ticket.spare
    }

    #[inline]
    fn picked(&self, ticket: &Claim, state: usize) {
        let used = if self.broadcasts() == ticket.spare { UNIT } else { 0 };
        let left = self.unspent(ticket, state).saturating_sub(used);
        self.spent.store((state & !WAITERS).wrapping_sub(left), Relaxed);
    }

    #[inline]
    fn pass_on(&self, _: &Claim, state: usize) -> usize {
        one_more(state)
    }
}
