//! The queue in which every sleeper waits. Its nodes are on the sleepers' own stacks.
//!
//! Nobody ever waits for the queue itself, which is why a handler can use it whatever it has
//! interrupted. A caller first publishes what it wants: a node on the stack of arrivals, a change to
//! the [`Gate`], or a mark on a node that is leaving. It then tries to become the queue's *server*.
//! If there is a server already, the caller sets `DUE` and returns, and that server looks again
//! before it goes. This is combining (Oyama, Taura and Yonezawa, 1999).
//!
//! ```text
//!          a request             nothing more to do
//! idle ---------------> BUSY -------------------------> idle
//!                      |    ^  \   took one node off
//!            a request |    |   '---------------------> idle, and DUE if others may follow
//!                      v    | the server looks again
//!                    BUSY + DUE
//! ```
//!
//! A server runs none of the user's code, and takes at most one node off before it gives the queue
//! up. Only then does it wake that node's owner. So if it is stopped in a scheduler's hook, the
//! other nodes are still in the queue, and whoever comes next serves them. Requests that were left
//! with that server wait until then too.

use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{AtomicBool, AtomicPtr, AtomicU8};
use core::ptr::{self, NonNull};

/// Somebody is the server, and has the list to itself.
const BUSY: u8 = 1;
/// Something has changed that no server has looked at.
const DUE: u8 = 2;
/// A node anywhere in the list may want to leave. It is never set without `DUE`.
const LEAVERS: u8 = 4;
/// The last server left nodes behind.
const OCCUPIED: u8 = 8;

/// Decides when the first waiter in a queue may go on. No method may panic.
pub(crate) trait Gate {
    /// What a waiter waits for.
    type Claim: Copy;

    /// Meets `claim` if it can. If not, whoever makes that possible must then serve the queue.
    /// Only the server calls this.
    fn admit(&self, claim: Self::Claim) -> bool;

    /// Takes back what `admit` gave to a waiter that will not use it.
    fn refund(&self, claim: Self::Claim);

    /// The server has found nobody waiting.
    #[inline]
    fn vacated(&self) {}

    /// Whether a waiter with this claim joins the queue at the front.
    #[inline]
    fn goes_first(_claim: Self::Claim) -> bool {
        false
    }
}

/// How a wait ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Verdict {
    /// The gate met its claim.
    Admitted = 2,
    /// It asked to leave, and has been given nothing.
    Dismissed = 3,
}

impl Verdict {
    /// The verdict in a node's status, if there is one yet.
    #[inline]
    pub(crate) fn of(status: u8) -> Option<Self> {
        [Self::Admitted, Self::Dismissed].into_iter().find(|&verdict| verdict as u8 == status)
    }
}

/// The status of a node whose owner will notice a verdict by itself.
pub(crate) const AWAKE: u8 = 0;
/// The status of a node whose owner must be unparked.
pub(crate) const PARKED: u8 = 1;

/// Gives a verdict to a parked node, and unparks its owner. It comes from the owner's own image.
pub(crate) type Unpark<C> = unsafe fn(NonNull<Node<C>>, Verdict);

/// One waiter. Others can reach it from [`Queue::arrive`] until its status is a [`Verdict`].
#[repr(C)]
pub(crate) struct Node<C> {
    pub(crate) status: AtomicU8,
    leaving: AtomicBool,
    /// The one that came before, among the arrivals and then in the list.
    ahead: AtomicPtr<Self>,
    /// The next in the list, which is a ring. It is null while the node is not in the list.
    behind: AtomicPtr<Self>,
    unpark: Unpark<C>,
    pub(crate) claim: C,
}

impl<C> Node<C> {
    /// In `ahead`, between the two steps of an arrival.
    const UNLINKED: *mut Self = ptr::without_provenance_mut(1);

    #[inline]
    pub(crate) fn new(claim: C, unpark: Unpark<C>) -> Self {
        Self {
            status: AtomicU8::new(AWAKE),
            leaving: AtomicBool::new(false),
            ahead: AtomicPtr::new(Self::UNLINKED),
            behind: AtomicPtr::new(ptr::null_mut()),
            unpark,
            claim,
        }
    }
}

/// Why a caller serves a queue.
pub(crate) enum Errand<'a, C> {
    /// Only to do what an earlier server left undone.
    Finish,
    /// It has arrived, or has changed the gate.
    Look,
    /// Its node, which has arrived in this queue, is to leave.
    Leave(&'a Node<C>),
}

/// A node that has been taken off its queue. Its owner waits until the verdict is delivered.
#[must_use]
pub(crate) struct Picked<C>(NonNull<Node<C>>, Verdict);

impl<C> Picked<C> {
    /// Lets the owner go on. If it is parked, this runs the scheduler's hooks.
    #[inline]
    pub(crate) fn deliver(self) {
        let Self(node, verdict) = self;
        // SAFETY: the node stays until it has a verdict, which only we can give it. It is not
        // touched after that.
        unsafe {
            // Release: pairs with the owner's load of its status. Acquire: pairs with its parking.
            let status = &(*node.as_ptr()).status;
            if status.compare_exchange(AWAKE, verdict as u8, Release, Acquire).is_err() {
                ((*node.as_ptr()).unpark)(node, verdict);
            }
        }
    }
}

/// Waiters in arrival order, and the gate that they wait at.
///
/// It never points into itself, and is empty whenever nobody borrows it.
#[repr(C)]
pub(crate) struct Queue<G: Gate> {
    pub(crate) gate: G,
    /// Written only by read-modify-writes, which carry on the earlier releases.
    state: AtomicU8,
    /// A hint for the waiters, at how many have spun in vain. It fits beside `state`.
    pub(crate) vain_spins: AtomicU8,
    /// The newest node that no server has seen.
    arrivals: AtomicPtr<Node<G::Claim>>,
    /// The front of the list. Only the server uses it, or the links of the nodes in the list.
    first: AtomicPtr<Node<G::Claim>>,
}

impl<G: Gate> Queue<G> {
    pub(crate) const fn new(gate: G) -> Self {
        Self {
            gate,
            state: AtomicU8::new(0),
            vain_spins: AtomicU8::new(0),
            arrivals: AtomicPtr::new(ptr::null_mut()),
            first: AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// Whether every node whose arrival the caller is ordered after has been taken off.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.state.load(Relaxed) == 0
    }

    /// Whether a server has gone without finishing, and no other has taken over.
    #[inline]
    pub(crate) fn has_work_left(&self) -> bool {
        self.state.load(Relaxed) & (BUSY | DUE) == DUE
    }

    /// Adds `node`. The arrival is complete after a [`serve`](Self::serve) with [`Errand::Look`].
    ///
    /// # Safety
    ///
    /// The node is new, stays where it is until it has a verdict, and can be given to its `unpark`
    /// through this pointer.
    #[inline]
    pub(crate) unsafe fn arrive(&self, node: NonNull<Node<G::Claim>>) {
        // A swap, since a compare-and-swap could succeed against a newer node at the address of the
        // one that it had read, and leave a link with the provenance of the node that has gone.
        // Release: pairs with `take_arrivals`. Acquire: pairs with the swap of the node ahead, so
        // that we see whatever its claim took to have happened already.
        let ahead = self.arrivals.swap(node.as_ptr(), AcqRel);
        // SAFETY: it is the caller's node.
        unsafe { node.as_ref() }.ahead.store(ahead, Relaxed);
    }

    /// Does the queue's work, or leaves it to the present server. It never waits.
    ///
    /// After `Some`, the caller delivers the verdict and calls again with [`Errand::Finish`].
    pub(crate) fn serve(&self, errand: Errand<'_, G::Claim>) -> Option<Picked<G::Claim>> {
        let (request, mut own) = match errand {
            Errand::Finish => (0, None),
            Errand::Look => (DUE, None),
            Errand::Leave(node) => {
                node.leaving.store(true, Relaxed);
                (DUE | LEAVERS, Some(node))
            }
        };
        let mut requests = self.become_server(request)?;
        let list = List(self);
        loop {
            let arrivals = list.take_arrivals();
            if let Some(node) = own.take() {
                list.dismiss_own(node);
            }
            let leaver = if requests & LEAVERS != 0 || arrivals == Arrivals::SomeLeaving {
                list.take_leaver()
            } else {
                None
            };
            let again = if leaver.is_some() { DUE | LEAVERS } else { DUE };
            let picked = leaver.or_else(|| list.take_admitted());
            let rest = if list.first().is_some() {
                OCCUPIED | if picked.is_some() { again } else { 0 }
            } else {
                self.gate.vacated();
                if arrivals == Arrivals::Unfinished { OCCUPIED } else { 0 }
            };

            // Release, twice: pairs with `become_server`.
            let Err(mut seen) = self.state.compare_exchange(BUSY, rest, Release, Relaxed) else {
                return picked;
            };
            if picked.is_some() {
                // Not a wait: it goes round only when another request has come.
                while let Err(now) =
                    self.state.compare_exchange(seen, seen & !BUSY | rest, Release, Relaxed)
                {
                    seen = now;
                }
                return picked;
            }
            // Acquire: pairs with the requests in `become_server`.
            requests = self.state.swap(BUSY, Acquire);
        }
    }

    /// Gives the requests that were outstanding, or else leaves `request` with the present server.
    #[inline]
    fn become_server(&self, request: u8) -> Option<u8> {
        // A request always writes, so it guesses rather than fetch the line twice.
        let mut seen = if request == 0 { self.state.load(Relaxed) } else { OCCUPIED };
        // Not a wait: it goes round only when the state is not as it was thought to be.
        loop {
            if request == 0 && seen & (BUSY | DUE) != DUE {
                return None;
            }
            let is_free = seen & BUSY == 0;
            let new = if is_free { BUSY } else { seen | request };
            // Acquire: pairs with the last server's going, and with the requests since.
            // Release: pairs with the server that takes our request.
            match self.state.compare_exchange(seen, new, AcqRel, Relaxed) {
                Ok(_) => return is_free.then_some(seen),
                Err(now) => seen = now,
            }
        }
    }
}

/// What became of the arrivals.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Arrivals {
    /// They are in the list.
    Listed,
    /// They are in the list, and one had asked to leave before it got there.
    SomeLeaving,
    /// One is half way, so all are left where they are. It will serve the queue when it is done.
    Unfinished,
}

/// The server's access to a queue's nodes. Each stays alive while it is an arrival or in the list,
/// since it gets no verdict until a server has taken it off.
struct List<'a, G: Gate>(&'a Queue<G>);

type Link<G> = NonNull<Node<<G as Gate>::Claim>>;

impl<G: Gate> List<'_, G> {
    fn node(&self, link: Link<G>) -> &Node<G::Claim> {
        // SAFETY: the methods below pass only links from this queue, and are done with the node
        // before its verdict is delivered.
        unsafe { link.as_ref() }
    }

    fn first(&self) -> Option<Link<G>> {
        NonNull::new(self.0.first.load(Relaxed))
    }

    /// The nodes ahead of and behind one that is in the list.
    fn neighbours(&self, link: Link<G>) -> (Link<G>, Link<G>) {
        let node = self.node(link);
        let follow = |to: &AtomicPtr<_>| NonNull::new(to.load(Relaxed)).unwrap_or(link);
        (follow(&node.ahead), follow(&node.behind))
    }

    fn join(&self, ahead: Link<G>, behind: Link<G>) {
        self.node(ahead).behind.store(behind.as_ptr(), Relaxed);
        self.node(behind).ahead.store(ahead.as_ptr(), Relaxed);
    }

    /// Puts `link` just ahead of `place`, or else at the back.
    fn insert(&self, link: Link<G>, place: Option<Link<G>>) {
        let first = self.first();
        if let Some(behind) = place.or(first) {
            self.join(self.neighbours(behind).0, link);
            self.join(link, behind);
        } else {
            self.join(link, link);
        }
        if place == first {
            self.0.first.store(link.as_ptr(), Relaxed);
        }
    }

    fn remove(&self, link: Link<G>) {
        let (ahead, behind) = self.neighbours(link);
        if behind == link {
            self.0.first.store(ptr::null_mut(), Relaxed);
        } else {
            self.join(ahead, behind);
            if self.first() == Some(link) {
                self.0.first.store(behind.as_ptr(), Relaxed);
            }
        }
        self.node(link).behind.store(ptr::null_mut(), Relaxed);
    }

    /// Moves all of the arrivals to the list, or none, so that they keep their order.
    fn take_arrivals(&self) -> Arrivals {
        let arrivals = &self.0.arrivals;
        let mut next = loop {
            // Acquire: pairs with the swap of each arrival, since the later swaps carry it on.
            let newest = arrivals.load(Acquire);
            let mut next = newest;
            while let Some(link) = NonNull::new(next) {
                next = self.node(link).ahead.load(Relaxed);
                if next == Node::UNLINKED {
                    return Arrivals::Unfinished;
                }
            }
            // Not a wait: it goes round only when another node has come.
            if newest.is_null()
                || arrivals.compare_exchange(newest, ptr::null_mut(), Relaxed, Relaxed).is_ok()
            {
                break newest;
            }
        };
        let (mut newer, mut outcome) = (None, Arrivals::Listed);
        while let Some(link) = NonNull::new(next) {
            let node = self.node(link);
            next = node.ahead.load(Relaxed);
            if G::goes_first(node.claim) {
                self.insert(link, self.first());
            } else {
                self.insert(link, newer.replace(link));
            }
            if node.leaving.load(Relaxed) {
                outcome = Arrivals::SomeLeaving;
            }
        }
        outcome
    }

    /// Takes the server's own node off, unless it is not in the list.
    fn dismiss_own(&self, node: &Node<G::Claim>) {
        if !node.behind.load(Relaxed).is_null() {
            self.remove(NonNull::from(node));
            node.status.store(Verdict::Dismissed as u8, Relaxed);
        }
    }

    fn take_leaver(&self) -> Option<Picked<G::Claim>> {
        let first = self.first()?;
        let behind = |&link: &_| Some(self.neighbours(link).1).filter(|&next| next != first);
        let link = core::iter::successors(Some(first), behind)
            .find(|&link| self.node(link).leaving.load(Relaxed))?;
        self.remove(link);
        Some(Picked(link, Verdict::Dismissed))
    }

    fn take_admitted(&self) -> Option<Picked<G::Claim>> {
        let first = self.first().filter(|&first| self.0.gate.admit(self.node(first).claim))?;
        self.remove(first);
        Some(Picked(first, Verdict::Admitted))
    }
}
