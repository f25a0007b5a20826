//! What a caller does when it cannot have the lock at once.
//!
//! ```text
//!  watches while nobody is queued --> joins --> rests behind others --> is first: watches, and
//!                |                                                      claims if it keeps losing
//!                +-----------------------------> holds <-------------------------+
//! ```
//!
//! A waiter behind others has no word of its own to spin on, and each of its reads takes the lock's
//! cache line from those who need it. So it rests between reads. There is no clock to say for how
//! long: rests start short, and grow only while the queue is seen to be slower than they are.

use super::queue::{Place, Ticket};
use super::{CLAIMED, Hybrid};
use crate::relax::Wait;
use crate::sync::Ordering::Relaxed;
use crate::wait::{Limit, Waiter, patience};

/// How often a caller looks at the lock before it joins an empty queue.
const LOOKS: u32 = patience(64);
/// It joins sooner if it loses this many races for a free lock, since a crowd is then watching.
const RACES: u32 = patience(8);
/// How often it then yields and tries again, if its strategy can yield.
const YIELDS: u32 = patience(8);
/// The first waiter claims the lock once this many of its looks have found it overtaken again.
const LOSSES: u32 = patience(16);

/// The most ticks of rest for each waiter ahead. A waiter that rests too long holds the queue up, and
/// those behind it then rest longer too, so there has to be a limit.
const SLOWEST_PACE: u32 = 32;
/// For each waiter in the queue, the ticks for which the first may leave a free lock alone before it
/// is taken to be stopped. That outlasts the longest rest of a CPU that is 16 times slower.
const GRACE: u32 = 16 * SLOWEST_PACE;
/// The further ticks that it gets if it may be asleep.
const WAKE_UP: u32 = 1 << 16;

/// What a waiter behind others reads between rests.
#[derive(Clone, Copy, PartialEq)]
struct Reading {
    head: Ticket,
    overtakes: u8,
    held: bool,
}

impl<W: Wait> Hybrid<W> {
    /// Sets `locked`, unless the waiter's limit expires first.
    #[inline]
    pub(super) fn acquire<V: Wait, L: Limit>(
        &self,
        waiter: &mut Waiter<V, L>,
    ) -> Result<(), L::Error> {
        if self.try_before_joining(waiter)? {
            return Ok(());
        }
        let mut place = Place::new(&self.queue);
        let (mut counted, mut losses) = (0, 0);
        loop {
            self.await_front(&mut place, waiter)?;
            if self.locked.test_and_take() {
                self.overtakes.store(0, Relaxed);
                return Ok(());
            }
            let overtakes = self.overtakes.load(Relaxed);
            if overtakes != counted && overtakes != CLAIMED {
                (counted, losses) = (overtakes, losses + 1);
                // The holder's count may overwrite this. That is one more loss, so it is repeated.
                if losses >= LOSSES {
                    self.overtakes.store(CLAIMED, Relaxed);
                }
            }
            waiter.watch(self.locked.word(), true)?;
        }
    }

    /// Waits a little as a newcomer, and says whether that got the lock.
    #[inline]
    fn try_before_joining<V: Wait, L: Limit>(
        &self,
        waiter: &mut Waiter<V, L>,
    ) -> Result<bool, L::Error> {
        // Most waits are short, and the queue would only lengthen the handover.
        if self.queue.is_empty() {
            let mut lost = 0;
            // A look is one load, since each could take the cache line from the holder again.
            for _ in 0..LOOKS {
                if self.locked.is_set() {
                    waiter.watch(self.locked.word(), true)?;
                } else if self.take_as_newcomer() {
                    return Ok(true);
                } else {
                    lost += 1;
                    if lost == RACES || !self.queue.is_empty() {
                        break;
                    }
                }
            }
        }
        // A waiter that yields in the queue holds it up, so one that can yield does so here first.
        if V::YIELD.is_some() {
            for _ in 0..YIELDS {
                waiter.give_way()?;
                if !self.locked.is_set() && self.take_as_newcomer() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Joins the queue if need be, and waits until nobody is ahead.
    ///
    /// If the first waiter leaves a free lock alone, all who are ahead are dropped in one step.
    #[inline]
    fn await_front<V: Wait, L: Limit>(
        &self,
        place: &mut Place<'_>,
        waiter: &mut Waiter<V, L>,
    ) -> Result<(), L::Error> {
        let mut last = None;
        let (mut pace, mut was_ahead, mut longest, mut idle) = (1, 0, 0, 0);
        loop {
            let (view, ahead) = place.locate();
            if ahead == 0 {
                return Ok(());
            }
            let ahead = u32::from(ahead);
            longest = view.len.max(longest);
            let grace = GRACE * u32::from(longest) + if W::BLOCKS { WAKE_UP } else { 0 };
            let held = self.locked.is_set();
            let now = Reading { head: view.head, overtakes: self.overtakes.load(Relaxed), held };
            let before = last.replace(now);
            if before != Some(now) {
                idle = 0;
                // The lock has had a turn, and the rest took this waiter less than half of the way.
                // Reads that find nothing new hit the cache, so they are no reason to rest longer.
                let moved = |it: Reading| (it.head, it.overtakes) != (now.head, now.overtakes);
                if before.is_some_and(moved) && 2 * ahead > was_ahead {
                    pace = SLOWEST_PACE.min(2 * pace);
                }
            } else if held {
                // A strategy that blocks does so here.
                waiter.back_off(self.locked.word(), true, 1)?;
            } else if idle >= patience(grace) {
                place.skip(view.head);
                continue;
            }
            // A long wait for a stopped waiter is made of few rests, since each runs the strategy.
            let ticks = patience(pace * ahead + idle / 16);
            waiter.rest(ticks)?;
            was_ahead = ahead;
            idle += if held { 0 } else { ticks };
        }
    }
}
