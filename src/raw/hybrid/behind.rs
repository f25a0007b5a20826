//! What a waiter does while others stand ahead of it in the queue.
//!
//! It has no word of its own to spin on, so it keeps away from the lock's cache line instead. It
//! rests for as long as those ahead should take, reads the lock once, and rests again if it must.
//! While the queue moves about as fast as [`PER_PLACE`] supposes, that is two to four reads in all.
//! A slower queue makes the rests at most twice as long. They cannot simply follow its speed: a waiter
//! that rests too long holds the queue up, and everyone behind it would then rest longer still.

use super::queue::{Place, Ticket};
use super::{Hybrid, PATIENCE};
use crate::relax::Wait;
use crate::sync::Ordering::Relaxed;
use crate::wait::{Limit, Waiter, patience};

/// Nanoseconds of rest for each waiter ahead: about ten transfers of a cache line. With less, the
/// waiters' reads would leave the line no time for handovers.
const PER_PLACE: u32 = 896;

/// What a waiter reads after a rest.
#[derive(Clone, Copy, PartialEq)]
struct Reading {
    head: Ticket,
    overtakes: u8,
    held: bool,
}

/// Nanoseconds to rest with `ahead` waiters in front.
#[inline]
fn rest_behind(ahead: u8) -> u32 {
    // Tickets wrap, so a waiter must read the queue before it can have gone all the way round.
    let places = u32::from(ahead.min(232));
    let expected = places * PER_PLACE - PER_PLACE / 2;
    // Those ahead may all have stopped, which up to 32 places is noticed within `PATIENCE`. Further
    // back the limit grows with the square, so that a longer queue adds few reads.
    expected.min(PATIENCE / (32 * 32) * places.max(32).pow(2))
}

/// Whether a queue that moved by `places` in `nanos` is so slow that rests can be doubled, and still
/// end in time. The waiters' own reads may be what slows it, and most come from near the front.
#[inline]
fn is_crawling(places: u8, nanos: u32) -> bool {
    places != 0 && u32::from(places) * PER_PLACE * 5 / 2 < nanos
}

impl<W: Wait> Hybrid<W> {
    /// Joins the queue if need be, and waits until nobody is ahead. Gives the queue's length then.
    ///
    /// If the first waiter leaves a free lock alone, all who are ahead are dropped in one step.
    #[inline]
    pub(super) fn await_front<V: Wait, L: Limit>(
        &self,
        place: &mut Place<'_>,
        waiter: &mut Waiter<V, L>,
    ) -> Result<u8, L::Error> {
        /// A first waiter that leaves a free lock alone for this long is taken to be stopped.
        const GRACE: u32 = patience(PATIENCE / 4);

        let mut last: Option<Reading> = None;
        let (mut idle, mut was_ahead, mut rested) = (0, 0_u8, 0);
        loop {
            let (view, ahead) = place.locate();
            if ahead == 0 {
                return Ok(view.len);
            }
            let held = self.locked.is_set();
            let now = Reading { head: view.head, overtakes: self.overtakes.load(Relaxed), held };
            let before = last.replace(now);
            let mut rest = patience(rest_behind(ahead));
            if ahead <= 96 && is_crawling(was_ahead.saturating_sub(ahead), rested) {
                rest *= 2;
            }
            if before != Some(now) {
                idle = 0;
                // The lock has been released but not taken. Soon after, a second read can tell why.
                if !held && before.is_some_and(|before| before.held && before.head == now.head) {
                    rest = rest.div_ceil(4);
                }
            } else if held {
                // A strategy that blocks does so here.
                waiter.back_off(self.locked.word(), true, 1)?;
            } else if idle >= GRACE {
                if place.skip(view.head) {
                    self.overtakes.store(0, Relaxed);
                }
                continue;
            }
            waiter.rest(rest)?;
            (was_ahead, rested) = (ahead, rest);
            idle = rest.saturating_add(idle);
        }
    }
}
