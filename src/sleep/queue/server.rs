//! Becoming a queue's server, and the server's work. Nothing here waits or runs the user's code.

use super::list::{Link, List};
use super::node::{ARRIVING, LISTED, Node, PICKED, Picked, Verdict};
use super::{BUSY, Claim, Gate, IDLE, NOTED, QUEUED, WAITERS, update};
use crate::sync::Ordering::{self, AcqRel, Acquire, Relaxed, Release};
use crate::sync::machine;
use core::ptr::{self, NonNull};

/// The role of server. It lasts until [`serve`](Self::serve) returns.
#[must_use]
pub(super) struct Server<'a> {
    gate: &'a dyn Gate,
    list: List<'a>,
    /// The queue's word, as we last saw it. Nothing is decided by it without a `change`.
    state: usize,
    /// Requests in hand, our own or from the last server: some that are newest first, and then some later ones
    /// that are oldest first.
    inherited: [*mut Node; 2],
}

/// What a server has found.
pub(super) struct Served {
    pub(super) picked: Option<Picked>,
    /// Another node is due, so somebody must knock again.
    pub(super) more: bool,
}

impl Served {
    pub(super) const NOTHING: Self = Self { picked: None, more: false };
}

/// The state after a knock.
#[inline]
fn knocked(state: usize) -> usize {
    state & !WAITERS | if state & BUSY == 0 { BUSY } else { NOTED }
}

/// A first guess for a compare-and-swap. Any will do, so a model need not explore which a load gives.
#[inline]
fn guess(gate: &dyn Gate) -> usize {
    if machine::SHORT_WAITS { IDLE } else { gate.head().word.load(Relaxed) }
}

impl<'a> Server<'a> {
    /// In a node's `request`, between the two steps of a push.
    const UNLINKED: *mut Node = ptr::without_provenance_mut(1);

    /// # Safety
    ///
    /// The caller has just got the role.
    unsafe fn new(gate: &'a dyn Gate, state: usize, inherited: [*mut Node; 2]) -> Self {
        // SAFETY: we are the server, follow only this queue's links, and deliver nothing.
        Self { gate, list: unsafe { List::new(&gate.head().first) }, state, inherited }
    }

    /// Changes the gate's state, and in the same step knocks if anybody is waiting. It gives the
    /// state that it found. Unless the caller is now the server, that was its last access.
    pub(super) fn knock(
        gate: &'a dyn Gate,
        change: &dyn Fn(usize) -> usize,
    ) -> (usize, Option<Self>) {
        let step =
            |state| if state & WAITERS == IDLE { change(state) } else { knocked(change(state)) };
        // Acquire: pairs with the last server's going. Release: pairs with the next server, and with
        // whoever takes what the change has freed.
        let (Ok(found) | Err(found)) =
            update(&gate.head().word, guess(gate), AcqRel, |state| Some(step(state)));
        // SAFETY: we have made it `BUSY`.
        let server = || unsafe { Self::new(gate, step(found), [ptr::null_mut(); 2]) };
        (found, (found & WAITERS == QUEUED).then(server))
    }

    /// Becomes the server with a node's request in hand, or else pushes the request and knocks.
    ///
    /// # Safety
    ///
    /// The node is `ARRIVING` and new, or the caller has changed it from `LISTED` to `LEAVING` in this
    /// queue. It stays where it is until it has a verdict, and `link` is good for its whole `Sleeper`.
    pub(super) unsafe fn request(gate: &'a dyn Gate, link: Link) -> Option<Self> {
        let head = gate.head();
        // SAFETY: it is the caller's node.
        let request = &unsafe { link.as_ref() }.request;
        let take_role = |state| (state & BUSY == 0).then(|| knocked(state));
        // Acquire: as in `knock`.
        if let Ok(found) = update(&head.word, guess(gate), Acquire, take_role) {
            request.store(ptr::null_mut(), Relaxed);
            // SAFETY: we have made it `BUSY`.
            return Some(unsafe {
                Self::new(gate, knocked(found), [ptr::null_mut(), link.as_ptr()])
            });
        }
        request.store(Self::UNLINKED, Relaxed);
        // A swap, since a compare-and-swap could succeed against a newer node at the address of the
        // one that it had read, and leave a link with the provenance of the node that has gone.
        // Release: pairs with `take_requests`, since the later swaps carry it on.
        // Acquire: pairs with the push before, whose node may be left to us.
        let earlier = head.requests.swap(link.as_ptr().cast(), AcqRel).cast();
        // Acquire and Release: pair with the swap of this link in `take_requests`.
        let later = request.swap(earlier, AcqRel);
        if later != Self::UNLINKED {
            request.store(later, Relaxed);
            // SAFETY: the server found our push half done, and left us its role.
            return Some(unsafe { Self::new(gate, BUSY, [earlier, link.as_ptr()]) });
        }
        // Acquire and Release: as in `knock`.
        let (Ok(found) | Err(found)) =
            update(&head.word, guess(gate), AcqRel, |state| Some(knocked(state)));
        // SAFETY: we have made it `BUSY`.
        (found & BUSY == 0)
            .then(|| unsafe { Self::new(gate, knocked(found), [ptr::null_mut(); 2]) })
    }

    /// Takes in the requests, picks at most one node if `may_pick`, and gives the role up.
    pub(super) fn serve(mut self, may_pick: bool) -> Served {
        let mut served = Served::NOTHING;
        if !self.take_requests() {
            return served;
        }
        // Not a wait: it goes round only when somebody has knocked, left or changed the gate.
        loop {
            let state = self.state;
            if state & WAITERS == NOTED {
                // Acquire: pairs with the knocks that this clears.
                if self.change(state - NOTED + BUSY, Acquire) && !self.take_requests() {
                    return Served { more: false, ..served };
                }
                continue;
            }
            let first = self.list.first();
            let due = first.filter(|&first| self.is_due(first, state));
            served.more = due.is_some();
            if let Some(first) = due.filter(|_| may_pick && served.picked.is_none()) {
                served.picked = self.pick(first);
                continue;
            }
            let claim = first.map(|first| &self.list.node(first).claim);
            let rest =
                self.gate.leave_with(claim, state) & !WAITERS | first.map_or(IDLE, |_| QUEUED);
            // Release: pairs with `knock` and `request`.
            if self.change(rest, Release) {
                return served;
            }
        }
    }

    /// Writes the word, if it is as we last saw it.
    fn change(&mut self, new: usize, order: Ordering) -> bool {
        let changed = self.gate.head().word.compare_exchange(self.state, new, order, Relaxed);
        self.state = changed.err().unwrap_or(new);
        changed.is_ok()
    }

    /// The verdict of a node that needs no gate. All such nodes are at the front.
    fn fate(&self, link: Link) -> Option<Verdict> {
        Verdict::of(self.list.node(link).stage.load(Relaxed))
    }

    fn is_due(&self, link: Link, state: usize) -> bool {
        self.fate(link).is_some() || self.gate.admits(&self.list.node(link).claim, state)
    }

    /// Takes off the front node, which is due, unless the gate has changed or the node is leaving.
    fn pick(&mut self, link: Link) -> Option<Picked> {
        if let Some(verdict) = self.fate(link) {
            self.list.node(link).stage.store(PICKED, Relaxed);
            self.list.remove(link);
            return Some(Picked(link, verdict));
        }
        let (claim, state) = (self.list.node(link).claim, self.state);
        // Even if it takes nothing: the claim may be newer than the state.
        // Acquire: pairs with the release of what is taken.
        if !self.change(self.gate.take(&claim, state), Acquire) {
            return None;
        }
        self.list.remove(link);
        if self.list.node(link).stage.compare_exchange(LISTED, PICKED, Relaxed, Relaxed).is_ok() {
            self.gate.picked(&claim, state);
            return Some(Picked(link, Verdict::Admitted));
        }
        // Its request will bring it back. The earlier releases carry on through this.
        while !self.change(self.gate.undo(&claim, self.state), Relaxed) {}
        None
    }

    /// Carries out all requests, oldest first. After `false`, one was half pushed, and its owner has
    /// become the server in our place.
    fn take_requests(&mut self) -> bool {
        let requests = &self.gate.head().requests;
        let [mut newest, mut oldest] = core::mem::take(&mut self.inherited);
        let mut is_inherited = !oldest.is_null();
        loop {
            if !is_inherited && !requests.load(Relaxed).is_null() {
                // Acquire: pairs with each push.
                newest = requests.swap(ptr::null_mut(), Acquire).cast();
            }
            while let Some(link) = NonNull::new(newest) {
                // Acquire and Release: pair with the second swap in `request`.
                newest = self.list.node(link).request.swap(oldest, AcqRel);
                if newest == Self::UNLINKED {
                    return false;
                }
                oldest = link.as_ptr();
            }
            while let Some(link) = NonNull::new(oldest) {
                oldest = self.list.node(link).request.load(Relaxed);
                self.carry_out(link);
            }
            // The last server may have cleared notes for requests that it had not yet taken.
            if !core::mem::take(&mut is_inherited) {
                return true;
            }
        }
    }

    fn carry_out(&self, link: Link) {
        let (list, node) = (&self.list, self.list.node(link));
        if node.quota.load(Relaxed) != 0 {
            self.choose(node);
        // Release: pairs with `Place::ask_to_leave`, which uses the request's link again.
        } else if node.stage.compare_exchange(ARRIVING, LISTED, Release, Relaxed).is_ok() {
            return list.insert(link, self.place_for(&node.claim));
        }
        list.remove(link);
        node.stage.store(Verdict::Dismissed as u8, Relaxed);
        list.insert(link, list.first());
    }

    /// The first node that has no verdict yet.
    fn first_waiting(&self) -> Option<Link> {
        core::iter::successors(self.list.first(), |&link| self.list.after(link))
            .find(|&link| self.fate(link).is_none())
    }

    /// The node that a new one goes ahead of, if any.
    fn place_for(&self, claim: &Claim) -> Option<Link> {
        let passes = |&link: &_| {
            self.fate(link).is_none()
                && self.list.node(link).claim.turn.wrapping_sub(claim.turn).cast_signed() >= 0
        };
        let last = self.list.before(None).filter(|last| claim.jumps && passes(last))?;
        self.first_waiting().filter(passes).or_else(|| {
            core::iter::successors(Some(last), |&link| self.list.before(Some(link)).filter(passes))
                .last()
        })
    }

    /// Moves the waiters that `asker` wants to the front, in order, with their verdicts. Those that
    /// earlier wake-ups are owed to go with them, and are not counted. The gate's `take` must do nothing.
    fn choose(&self, asker: &Node) {
        let (list, mut left) = (&self.list, asker.quota.load(Relaxed));
        // Acquire: pairs with the knocks.
        let state = self.gate.head().word.load(Acquire);
        let mut front = self.first_waiting();
        let mut next = front;
        while let Some(link) = next.filter(|_| left != 0) {
            let node = list.node(link);
            next = list.after(link);
            let is_owed = self.gate.admits(&node.claim, state);
            let verdict = match asker.claim.key.filter(|_| !is_owed) {
                None => Verdict::Admitted,
                key if key == node.claim.key => Verdict::Chosen,
                _ => continue,
            };
            if node.stage.compare_exchange(LISTED, verdict as u8, Relaxed, Relaxed).is_err() {
                continue;
            }
            if is_owed {
                self.gate.picked(&node.claim, state);
            } else {
                left -= 1;
            }
            if front == Some(link) {
                front = next;
            } else {
                list.remove(link);
                list.insert(link, front);
            }
        }
        asker.quota.store(left, Relaxed);
    }
}
