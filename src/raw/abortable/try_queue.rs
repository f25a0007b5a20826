//! The queue under `ClhTry` and `McsTry`, which a waiter leaves without waiting for anyone (Scott,
//! PODC 2002).
//!
//! Releasing and giving up are one operation, *retiring* a place. The last in the queue moves the
//! tail back and frees its own node. Any other leaves a verdict in its status, and its successor
//! frees the node.
//!
//! ```text
//!          the successor registers (MCS only)
//!  Open ---------------------------------------> Watched
//!   ^ |    the successor moves the tail back        |
//!   | +--------------> Returned <-------------------+
//!   +---------------------+  the owner, before it tries the tail again
//!
//!  Open or Watched --> Available    the verdict of a holder
//!                  --> Left         of a waiter; its `link` names its predecessor
//! ```
//!
//! In the paper, two neighbours that retire at once can leave a verdict that nobody reads, and its
//! node stays until the lock is next used. `Returned` closes that race, so an idle lock owns no
//! node: either the mark comes first and the owner tries the tail again, or the verdict does and
//! the successor comes back for it.
//!
//! The mark, and MCS's ring of the bell, may reach a node that has since been reused. Each then
//! costs its new owner one more read of its predecessor's status.

use crate::guard::OnDrop;
use crate::raw::clh::tail::{HeldAt, Place, Tail};
use crate::raw::pool::{Binding, Invariant, NO_NODE, NodeId};
use crate::relax::Wait;
use crate::sync::AtomicU16;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::wait::{Address, Limit, Waiter};
use core::marker::PhantomData;
use core::mem;

/// What a place tells its successor: one of the constants, or the number of the node that watches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Status(pub(super) u16);

impl Status {
    const OPEN: Self = Self(NO_NODE);
    const RETURNED: Self = Self(u16::MAX - 2);
    const AVAILABLE: Self = Self(u16::MAX - 1);
    const LEFT: Self = Self(u16::MAX);

    #[inline]
    pub(super) fn watched_by(successor: NodeId) -> Self {
        Self(successor.bits())
    }

    /// The number of the node that watches, or [`NO_NODE`].
    #[inline]
    pub(super) fn watcher(self) -> u16 {
        if self.0 < Self::RETURNED.0 { self.0 } else { NO_NODE }
    }
}

/// How a waiter hears of its predecessor's verdict, which is all that CLH and MCS differ in.
pub(super) trait Listen {
    /// Reads, with `Acquire`, the status of the place before `me`.
    fn look(me: NodeId, predecessor: &AtomicU16) -> Status;

    /// Lets time go by after a `look` that found no verdict.
    fn idle<W: Wait, L: Limit>(
        me: NodeId,
        predecessor: &AtomicU16,
        seen: Status,
        waiter: &mut Waiter<W, L>,
    ) -> Result<(), L::Error>;

    /// Tells the successor that a verdict has replaced `before` at `status`.
    fn notify<W: Wait>(status: Address, before: Status);
}

pub(super) struct Queue<S, W> {
    pub(super) tail: Tail,
    /// The status of [`Place::Lock`].
    status: AtomicU16,
    /// Takes the place of padding: see `whole`.
    _filler: [AtomicU16; FILLER],
    binding: Binding,
    style: Invariant<(S, W)>,
}

const FILLER: usize = (size_of::<usize>() / 2).saturating_sub(2);

impl<S: Listen, W: Wait> Queue<S, W> {
    pub(super) const fn new() -> Self {
        const { assert!(size_of::<Self>() == (2 + FILLER) * size_of::<Tail>() + size_of::<Binding>()) };
        Self {
            tail: Tail::new(),
            status: AtomicU16::new(Status::OPEN.0),
            _filler: [const { AtomicU16::new(0) }; FILLER],
            binding: Binding::new(),
            style: PhantomData,
        }
    }

    #[inline]
    fn status(&self, place: Place) -> &AtomicU16 {
        match place {
            Place::Node(node) => &node.node().verdict,
            Place::Lock => &self.status,
        }
    }

    #[cold]
    pub(super) fn contend<L: Limit>(&self, mut waiter: Waiter<W, L>) -> Result<HeldAt, L::Error> {
        let Some(me) = self.tail.claim_or_acquire(&self.binding, &mut waiter)? else {
            return Ok(HeldAt::NODELESS);
        };
        me.verdict.store(Status::OPEN.0, Relaxed);
        let mut ahead = self.tail.append::<W>(me);
        while let Some((predecessor, seen)) = ahead.and_then(|place| self.follow(me, place)) {
            // For a wait that ends in an error or a panic.
            let leave = OnDrop(|| self.retire(Place::Node(me), Some(predecessor)));
            S::idle(me, self.status(predecessor), seen, &mut waiter)?;
            mem::forget(leave);
            ahead = Some(predecessor);
        }
        Ok(HeldAt::new(Place::Node(me)))
    }

    #[inline]
    pub(super) fn release(&self, held: HeldAt) {
        self.retire(held.place::<W>(), None);
    }

    /// Reclaims the retired places before `me`. Gives the first that is still in use, or `None` if
    /// `me` now holds the lock.
    fn follow(&self, me: NodeId, mut predecessor: Place) -> Option<(Place, Status)> {
        loop {
            let next = match (S::look(me, self.status(predecessor)), predecessor) {
                (Status::AVAILABLE, _) => None,
                (Status::LEFT, Place::Node(node)) => Place::from_bits::<W>(node.link.load(Relaxed)),
                (seen, _) => return Some((predecessor, seen)),
            };
            match predecessor {
                Place::Node(node) => node.free(),
                Place::Lock => self.status.store(Status::OPEN.0, Relaxed),
            }
            predecessor = next?;
        }
    }

    /// Takes `place` out of the queue. It holds the lock if it has no `predecessor`.
    fn retire(&self, place: Place, mut predecessor: Option<Place>) {
        let status = self.status(place);
        let address = Address::of(status);
        // Not a wait: it goes round only when a neighbour has come or gone.
        loop {
            let seen = Status(status.load(Relaxed));
            if seen == Status::RETURNED {
                // Acquire: pairs with `mark_returned`, so that we see the tail moved back.
                _ = status.compare_exchange(seen.0, Status::OPEN.0, Acquire, Relaxed);
                continue;
            }
            // Release: pairs with the next caller's write to the tail. Acquire: pairs with this
            // exchange in a successor that left, whose accesses must precede the reuse of our node.
            if seen == Status::OPEN && self.tail.replace(place, predecessor, AcqRel) {
                let Place::Node(me) = place else { return };
                match predecessor {
                    Some(last) if !self.mark_returned(me, last) && self.come_back(me, last) => {
                        predecessor = self.follow(me, last).map(|(place, _)| place);
                        continue;
                    }
                    _ => return me.free(),
                }
            }
            if matches!(place, Place::Lock) && seen.watcher() != NO_NODE {
                // A successor from any image can watch there.
                self.binding.bind::<W>();
            }
            let verdict = match (place, predecessor) {
                (Place::Node(me), Some(predecessor)) => {
                    me.link.store(predecessor.bits(), Relaxed);
                    Status::LEFT
                }
                _ => Status::AVAILABLE,
            };
            // Release: pairs with `look`. Acquire: pairs with MCS's `look`, so that the bell rings
            // after it was silenced.
            if status.compare_exchange(seen.0, verdict.0, AcqRel, Relaxed).is_ok() {
                return S::notify::<W>(address, seen);
            }
        }
    }

    /// Tells `last` that `me` has moved the tail back to it. Fails if it already has a verdict.
    fn mark_returned(&self, me: NodeId, last: Place) -> bool {
        // Any other value but a verdict shows that the place has a new successor or a new owner.
        let unchanged = [Status::OPEN, Status::RETURNED, Status::watched_by(me)];
        let mark = |seen| unchanged.contains(&Status(seen)).then_some(Status::RETURNED.0);
        // Release: pairs with the exchange that takes the mark off in `retire`.
        let marked = self.status(last).fetch_update(Release, Relaxed, mark).map_err(Status);
        !matches!(marked, Err(Status::AVAILABLE | Status::LEFT))
    }

    /// Queues `me` behind `last` again, unless a newcomer is there to read its verdict. Should `last`
    /// have been reused in this queue meanwhile, that is a fresh arrival and as good.
    fn come_back(&self, me: NodeId, last: Place) -> bool {
        // Acquire: pairs with the `append` of a reused `last`. Our own `append` did the releasing.
        self.tail.replace(last, Some(Place::Node(me)), Acquire)
    }
}

impl<S, W> Drop for Queue<S, W> {
    /// Frees the node of a holder whose guard was forgotten. Waiters have left none.
    #[inline]
    fn drop(&mut self) {
        let last = self.tail.last();
        if ![NO_NODE, Place::LOCK].contains(&last) {
            // SAFETY: a node joins the queue only after `bind`.
            unsafe { self.binding.node(last) }.free();
        }
    }
}
