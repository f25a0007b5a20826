//! The order of a `Hybrid`'s waiters.
//!
//! Exclusion never depends on the queue, so all its accesses are relaxed. It is a range of tickets
//! rather than a linked list, because anyone can then drop any number of waiters from its front in
//! one step. A waiter that was dropped finds its ticket outside the range, and comes back in at the
//! front. So a waiter that leaves never has to leave its ticket in the range.

use crate::sync::AtomicU16;
use crate::sync::Ordering::Relaxed;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ticket(u8);

/// The queue at one moment.
#[derive(Clone, Copy)]
pub(super) struct View {
    /// The ticket of the first waiter.
    pub(super) head: Ticket,
    pub(super) len: u8,
}

impl View {
    #[inline]
    fn unpack(bits: u16) -> Self {
        let [len, head] = bits.to_le_bytes();
        Self { head: Ticket(head), len }
    }

    #[inline]
    fn pack(self) -> u16 {
        u16::from_le_bytes([self.len, self.head.0])
    }

    /// How many stand before `ticket`, if it is in the queue.
    #[inline]
    fn ahead_of(self, ticket: Ticket) -> Option<u8> {
        Some(ticket.0.wrapping_sub(self.head.0)).filter(|&ahead| ahead < self.len)
    }

    #[inline]
    fn without_first(self, count: u8) -> Self {
        Self { head: Ticket(self.head.0.wrapping_add(count)), len: self.len - count }
    }
}

pub(super) struct Queue(AtomicU16);

impl Queue {
    pub(super) const fn new() -> Self {
        Self(AtomicU16::new(0))
    }

    #[inline]
    pub(super) fn view(&self) -> View {
        View::unpack(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.0.load(Relaxed) as u8 == 0
    }

    /// Applies `change`, unless it declines. Either way, gives the queue as it then is.
    #[inline]
    fn update(&self, change: impl Fn(View) -> Option<View>) -> Result<View, View> {
        let mut view = self.view();
        // Not a wait: it goes round only when another caller has changed the queue.
        loop {
            let changed = change(view).ok_or(view)?;
            match self.0.compare_exchange(view.pack(), changed.pack(), Relaxed, Relaxed) {
                Ok(_) => return Ok(changed),
                Err(now) => view = View::unpack(now),
            }
        }
    }
}

/// One waiter's place. It is given up when dropped: on getting the lock, at a deadline or in a panic.
pub(super) struct Place<'a> {
    queue: &'a Queue,
    /// `None` until there has been room to join.
    ticket: Option<Ticket>,
}

impl<'a> Place<'a> {
    /// The waiter joins at its first call of [`locate`](Self::locate).
    #[inline]
    pub(super) fn new(queue: &'a Queue) -> Self {
        Self { queue, ticket: None }
    }

    /// Gives the queue, and how many stand ahead in it. A new waiter first joins at the back, and one
    /// that has been dropped at the front. While there is no room for that, all 255 count as ahead.
    #[inline]
    pub(super) fn locate(&mut self) -> (View, u8) {
        let ticket = self.ticket;
        let entered = self.queue.update(|view| {
            let head = Ticket(view.head.0.wrapping_sub(ticket.is_some().into()));
            self.ahead_in(view).is_none().then_some(View { head, len: view.len.checked_add(1)? })
        });
        match entered {
            Ok(view) => {
                let ahead = if ticket.is_some() { 0 } else { view.len - 1 };
                self.ticket = Some(Ticket(view.head.0.wrapping_add(ahead)));
                (view, ahead)
            }
            Err(view) => (view, self.ahead_in(view).unwrap_or(u8::MAX)),
        }
    }

    /// How many stand ahead in `view`, unless the waiter is not in it.
    ///
    /// Tickets wrap, so a dropped waiter's may by now be a newcomer's too. The two then share a place,
    /// and the one that is served second comes back in at the front.
    #[inline]
    fn ahead_in(&self, view: View) -> Option<u8> {
        view.ahead_of(self.ticket?)
    }

    /// Drops all who stand ahead, if `head` is still the first of them.
    #[inline]
    pub(super) fn skip(&self, head: Ticket) {
        let rest = |view: View| view.without_first(self.ahead_in(view).unwrap_or(view.len));
        _ = self.queue.update(|view| (view.head == head).then(|| rest(view)));
    }
}

impl Drop for Place<'_> {
    /// A range has no gaps, so a waiter that leaves from the middle drops those ahead of it too.
    #[inline]
    fn drop(&mut self) {
        _ = self.queue.update(|view| match self.ahead_in(view)? {
            last @ 1.. if last == view.len - 1 => Some(View { len: last, ..view }),
            ahead => Some(view.without_first(ahead + 1)),
        });
    }
}
