//! The way through the queue, and what the first waiter does.
//!
//! ```text
//!  newcomer --> tries briefly --> rests behind others --> is first: tries, then claims --> holds
//!                                                           |                      ^
//!                                                           +-- stands aside once -+
//!                                                               for a tight loop
//! ```

use super::queue::Place;
use super::{CLAIMED, Hybrid, PATIENCE};
use crate::relax::Wait;
use crate::sync::Ordering::Relaxed;
use crate::wait::{Limit, Waiter, patience};

/// The shortest rest, in nanoseconds: about one transfer of a cache line.
const MOMENT: u32 = patience(64);
/// How often a waiter repeats anything that it only tries for a while.
const TRIES: u32 = patience(10);
/// This many overtakes between two reads show a tight loop: a thread that comes back for the lock
/// sooner than the lock could change CPUs, and so does more alone than two would in turns.
const TIGHT_LOOP: u8 = patience(8) as u8;

/// A place in the queue. If it is the first, the count of overtakes ends with it.
struct Turn<'a, W: Wait> {
    lock: &'a Hybrid<W>,
    place: Place<'a>,
}

impl<'a, W: Wait> Turn<'a, W> {
    #[inline]
    fn new(lock: &'a Hybrid<W>) -> Self {
        Self { lock, place: Place::new(&lock.queue) }
    }
}

impl<W: Wait> Drop for Turn<'_, W> {
    #[inline]
    fn drop(&mut self) {
        if self.place.is_first() {
            self.lock.overtakes.store(0, Relaxed);
        }
    }
}

impl<W: Wait> Hybrid<W> {
    #[inline]
    pub(super) fn acquire_in_queue<V: Wait, L: Limit>(
        &self,
        waiter: &mut Waiter<V, L>,
    ) -> Result<(), L::Error> {
        if self.try_before_queueing(waiter)? {
            return Ok(());
        }
        let (empty, overtakes) = (self.queue.view().len == 0, self.overtakes.load(Relaxed));
        if empty && overtakes != 0 {
            // A holder's count overwrote the last waiter's reset.
            self.overtakes.store(0, Relaxed);
        }
        let behind_a_claim = !empty && overtakes == CLAIMED;
        let mut turn = Turn::new(self);
        let mut waiting = self.await_front(&mut turn.place, waiter)?;
        if behind_a_claim && waiting == 1 {
            // The claimant has only just got the lock. Give it time to show a tight loop.
            waiter.rest(patience(4 * MOMENT))?;
        }

        let (mut time_left, mut swaps, mut counted) = (patience(PATIENCE), TRIES, 0);
        loop {
            let overtakes = self.overtakes.load(Relaxed);
            let recent = overtakes.saturating_sub(core::mem::replace(&mut counted, overtakes));
            // A second waiter may be that loop itself, if it has used up its overtakes.
            if recent >= TIGHT_LOOP && waiting <= 2 && time_left != 0 {
                drop(turn);
                turn = self.stand_aside(core::mem::take(&mut time_left), waiter)?;
            } else if waiting > 1 && swaps != 0 {
                // Among many CPUs the line is rarely ours, and a load would only fetch it twice.
                while swaps != 0 {
                    if self.locked.take() {
                        return Ok(());
                    }
                    swaps -= 1;
                    waiter.rest(MOMENT)?;
                }
            } else {
                let patient = waiting == 1 && time_left != 0;
                let perhaps_tight = patient && recent > TIGHT_LOOP / 4;
                if !perhaps_tight && self.locked.test_and_take() {
                    return Ok(());
                }
                match overtakes {
                    0 | CLAIMED => waiter.watch(self.locked.word(), true)?,
                    // Each read costs the overtaker a transfer, so read less as it gets ahead.
                    _ if patient => {
                        let rest = time_left.min(MOMENT * u32::from(overtakes));
                        time_left -= rest;
                        waiter.rest(rest)?;
                    }
                    _ => {
                        self.overtakes.store(CLAIMED, Relaxed);
                        // Our own claim is no sign of a tight loop.
                        counted = CLAIMED;
                    }
                }
            }
            waiting = self.await_front(&mut turn.place, waiter)?;
        }
    }

    /// Waits a little as a newcomer, and says whether that got the lock.
    #[inline]
    fn try_before_queueing<V: Wait, L: Limit>(
        &self,
        waiter: &mut Waiter<V, L>,
    ) -> Result<bool, L::Error> {
        // Most waits are for one short section, and the queue would only lengthen the handover.
        if self.queue.view().len == 0
            && waiter.briefly(self.locked.word(), Relaxed, patience(32), |held| !held)?.is_some()
            && self.take_as_newcomer()
        {
            return Ok(true);
        }
        // A waiter that yields in the queue looks stopped, so one that can yield does so here first.
        if V::YIELD.is_some() {
            for tried in 0..TRIES {
                if 3 * (tried + 1) < TRIES {
                    waiter.rest(MOMENT << tried)?;
                } else {
                    waiter.give_way()?;
                }
                if !self.locked.is_set() && self.take_as_newcomer() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Leaves a tight loop alone for `nanos`, with the queue empty so that it counts nothing. Then
    /// claims the lock, and lets the loop see that and queue. So the two take long turns.
    #[inline]
    fn stand_aside<V: Wait, L: Limit>(
        &self,
        nanos: u32,
        waiter: &mut Waiter<V, L>,
    ) -> Result<Turn<'_, W>, L::Error> {
        waiter.rest(nanos)?;
        // Before joining, since the loop's counting starts then and could overwrite it.
        self.overtakes.store(CLAIMED, Relaxed);
        let mut turn = Turn::new(self);
        for _ in 0..TRIES {
            if turn.place.locate().0.len > 1 {
                break;
            }
            waiter.rest(patience(2 * MOMENT))?;
        }
        Ok(turn)
    }
}
