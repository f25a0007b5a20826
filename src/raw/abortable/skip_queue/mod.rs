//! The MCS queue under `McsTp`, `McsHandshake` and `HmcsT`, in which the releaser walks past nodes
//! that cannot take the lock.
//!
//! ```text
//!             the releaser                      its owner gives up
//!  Granted <--------------- Waiting (or Pinged) ------------------> Abandoned
//!                              |                <------------------     |
//!                 the releaser |                 a caller resumes it    | the releaser
//!                              v                                        v
//!                           Skipped: its owner frees it and rejoins    freed
//! ```
//!
//! A waiter that gives up only marks its node. So that retrying does not use up the pool, the next
//! attempt from that CPU takes the node, and its place, back.
//!
//! A release does not wait for a successor to link itself in. It leaves `IMPATIENT` in the link,
//! and the successor takes the lock on finding that (Chabbi, Amer, Wen and Liu, PPoPP 2017).

mod status;

pub(in crate::raw) use status::Status;

use crate::guard::OnDrop;
use crate::raw::clh::tail::{Place, Tail};
use crate::raw::pool::{self, Binding, Invariant, NO_NODE, NodeId};
use crate::relax::Wait;
use crate::sync::AtomicU16;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::wait::{Address, Limit, Waiter};
use core::marker::PhantomData;
use core::mem;
use status::Identity;

/// In a link: the lock was released before the successor got here.
const IMPATIENT: u16 = u16::MAX;

/// An acquisition.
#[derive(Clone, Copy, Debug)]
pub(in crate::raw) struct Turn {
    pub(in crate::raw) place: Place,
    /// What the releaser sent with the lock, or 0 if nobody handed it over.
    pub(in crate::raw) message: u8,
}

/// What a lock's waiters do. The defaults are a plain MCS waiter's.
pub(in crate::raw) trait Habits<W: Wait> {
    /// What a node's `word` starts as.
    fn first_word(&self) -> usize {
        0
    }

    /// A node to try resuming before the calling CPU's own.
    fn former_node(&self) -> Option<NodeId> {
        None
    }

    /// Lets time go by while the status of `me` is `seen`.
    fn idle<L: Limit>(
        &self,
        me: NodeId,
        seen: Status,
        waiter: &mut Waiter<W, L>,
    ) -> Result<(), L::Error> {
        waiter.watch(&me.status, seen.0)
    }

    /// Gets rid of a turn that came as the waiter gave up. It runs none of the user's code.
    fn decline(&self, queue: &Queue<W>, turn: Turn) {
        queue.release(turn.place, 0, |_| true);
    }
}

pub(in crate::raw) struct Queue<W> {
    pub(in crate::raw) tail: Tail,
    /// The link of [`Place::Lock`].
    link: AtomicU16,
    identity: Identity,
    pub(in crate::raw) binding: Binding,
    pool: Invariant<W>,
}

// No padding: see `whole`.
static_assertions::const_assert_eq!(
    size_of::<Queue<()>>(),
    2 * size_of::<Tail>() + size_of::<Identity>() + size_of::<Binding>()
);

/// A node in the queue, and the place that was before it when it joined.
#[derive(Clone, Copy)]
struct Position {
    node: NodeId,
    behind: Place,
}

impl Position {
    /// An abandoned node's `word` has the other half of its position.
    fn of_abandoned<W: Wait>(node: NodeId) -> Self {
        let behind = Place::from_bits::<W>(node.word.load(Relaxed) as u16).unwrap_or(Place::Lock);
        Self { node, behind }
    }
}

impl<W: Wait> Queue<W> {
    pub(in crate::raw) const fn new() -> Self {
        Self {
            tail: Tail::new(),
            link: AtomicU16::new(NO_NODE),
            identity: Identity::new(),
            binding: Binding::new(),
            pool: PhantomData,
        }
    }

    #[inline]
    fn link(&self, place: Place) -> &AtomicU16 {
        match place {
            Place::Node(node) => &node.node().link,
            Place::Lock => &self.link,
        }
    }

    /// Whether anyone has linked in behind `holder`.
    #[inline]
    pub(in crate::raw) fn has_successor(&self, holder: Place) -> bool {
        self.link(holder).load(Relaxed) != NO_NODE
    }

    pub(in crate::raw) fn acquire<L: Limit>(
        &self,
        habits: &impl Habits<W>,
        waiter: &mut Waiter<W, L>,
    ) -> Result<Turn, L::Error> {
        loop {
            // Both may run the user's code, so they come before there is a node to lose.
            let (word, usual_nodes) = (habits.first_word(), pool::search_order::<W>());
            let Some(fresh) = self.tail.claim_or_acquire(&self.binding, waiter)? else {
                return Ok(Turn { place: Place::Lock, message: 0 });
            };
            // Our earlier attempts claimed nodes that the search for this one went past.
            let passed = usual_nodes.take_while(|&node| node != fresh);
            let resumed = self.identity.resume(habits.former_node().into_iter().chain(passed));
            let position = if let Some(position) = resumed.map(Position::of_abandoned::<W>) {
                fresh.free();
                position.node.word.store(word, Relaxed);
                position
            } else if let Some(behind) = self.join(fresh, word) {
                Position { node: fresh, behind }
            } else {
                fresh.status.store(Status::granted(0).0, Relaxed);
                return Ok(Turn { place: Place::Node(fresh), message: 0 });
            };
            if let Some(turn) = self.wait(position, habits, waiter)? {
                return Ok(turn);
            }
        }
    }

    /// Links `me` in and gives the place before it, or `None` if `me` now holds the lock.
    fn join(&self, me: NodeId, word: usize) -> Option<Place> {
        me.word.store(word, Relaxed);
        me.link.store(NO_NODE, Relaxed);
        me.status.store(Status::WAITING.0, Relaxed);
        let predecessor = self.tail.append::<W>(me)?;
        // AcqRel: pairs with `detach`, whichever comes first.
        if self.link(predecessor).swap(me.bits(), AcqRel) == IMPATIENT {
            self.unlink(predecessor);
            Self::dismiss(predecessor);
            return None;
        }
        Some(predecessor)
    }

    /// Waits to be granted the lock or, giving `None`, skipped.
    fn wait<L: Limit>(
        &self,
        position: Position,
        habits: &impl Habits<W>,
        waiter: &mut Waiter<W, L>,
    ) -> Result<Option<Turn>, L::Error> {
        loop {
            // Acquire: pairs with the grant in `release`, or with `dismiss`.
            let seen = Status(position.node.status.load(Acquire));
            if !seen.is_undecided() {
                return Ok(Self::settle(position.node, seen));
            }
            // For a wait that ends in an error or a panic.
            let leave =
                OnDrop(|| _ = self.abandon(position).map(|turn| habits.decline(self, turn)));
            habits.idle(position.node, seen, waiter)?;
            mem::forget(leave);
        }
    }

    /// Acts on the releaser's decision about `me`.
    fn settle(me: NodeId, decision: Status) -> Option<Turn> {
        let turn = decision.message().map(|message| Turn { place: Place::Node(me), message });
        if turn.is_none() {
            me.free();
        }
        turn
    }

    /// Leaves the node to the queue, unless the releaser has just decided on it.
    #[cold]
    fn abandon(&self, Position { node, behind }: Position) -> Option<Turn> {
        node.word.store(behind.bits().into(), Relaxed);
        let abandoned = self.identity.abandoned::<W>();
        let mut seen = Status::WAITING;
        while seen.is_undecided() {
            // Release: pairs with `dismiss` and `resume`, whose callers own the node next.
            // Acquire: as in `wait`.
            seen =
                Status(node.status.compare_exchange(seen.0, abandoned.0, Release, Acquire).err()?);
        }
        Self::settle(node, seen)
    }

    /// Releases the lock to the first waiter that `is_running` accepts, which must not unwind.
    /// Gives whether there was one, and so whether `message` was delivered.
    #[inline]
    pub(in crate::raw) fn release(
        &self,
        holder: Place,
        message: u8,
        mut is_running: impl FnMut(NodeId) -> bool,
    ) -> bool {
        let (waiting, granted) = (Status::WAITING.0, Status::granted(message).0);
        let mut place = holder;
        // Skipped waiters rejoin, so doubting those who come during the walk could make it endless.
        let mut last_to_doubt = None;
        let mut doubting = true;
        while let Some(next) = self.detach(place) {
            // Release: pairs with `wait` and `abandon`.
            let passed = (!doubting || is_running(next))
                && next.status.compare_exchange(waiting, granted, Release, Relaxed).is_ok();
            if passed {
                W::wake(Address::of(&next.status));
            }
            // After the grant, to keep it off the next holder's path.
            Self::dismiss(place);
            if passed {
                return true;
            }
            place = Place::Node(next);
            doubting &= *last_to_doubt.get_or_insert_with(|| self.tail.last()) != next.bits();
        }
        false
    }

    /// Takes the first place off the queue and gives the next; the caller then dismisses the first.
    /// `None` means that the release is complete: the lock is free, or has been left, with the first
    /// place, for a successor that has yet to link itself in.
    #[inline]
    fn detach(&self, first: Place) -> Option<NodeId> {
        let link = self.link(first);
        // Acquire: pairs with `join`.
        let mut next = link.load(Acquire);
        if next == NO_NODE {
            // Release: pairs with the next caller's write to the tail.
            if self.tail.replace(first, None, Release) {
                Self::dismiss(first);
                return None;
            }
            // Release, Acquire: each pairs with `join`, whichever comes first.
            next = link.compare_exchange(NO_NODE, IMPATIENT, Release, Acquire).err()?;
        }
        self.unlink(first);
        let next = NodeId::from_bits::<W>(next)?;
        if let Place::Lock = first {
            // A successor from any image or process can link itself there.
            self.binding.bind::<W>();
            next.expect_claimed();
        }
        Some(next)
    }

    /// Readies the lock's own link for its next use, before the lock is passed on.
    #[inline]
    fn unlink(&self, place: Place) {
        if let Place::Lock = place {
            self.link.store(NO_NODE, Relaxed);
        }
    }

    /// Disposes of a place that is out of the queue. A node goes back to its waiter, if it has one.
    #[inline]
    fn dismiss(place: Place) {
        let Place::Node(node) = place else { return };
        // Release: pairs with `wait` and `abandon`, which free the node. Acquire: pairs with
        // `abandon`, when we do.
        if Status(node.status.swap(Status::SKIPPED.0, AcqRel)).is_undecided() {
            W::wake(Address::of(&node.status));
        } else {
            node.free();
        }
    }
}

impl<W> Drop for Queue<W> {
    /// Frees the nodes of a lock whose guard was forgotten: the abandoned ones, then the holder's.
    #[inline]
    fn drop(&mut self) {
        let mut last = self.tail.last();
        while ![NO_NODE, Place::LOCK].contains(&last) {
            // SAFETY: a node joins the queue only after `bind`.
            let node = unsafe { self.binding.node(last) };
            let abandoned = Status(node.status.load(Relaxed)).is_abandoned();
            last = if abandoned { node.word.load(Relaxed) as u16 } else { NO_NODE };
            node.free();
        }
    }
}
