//! Gates that admit a waiter because somebody has asked for a wake-up since it arrived.
//!
//! A wake-up is counted, and a waiter's claim is the count that it found. So a wake-up keeps its
//! meaning however late the queue is served, and is never saved for a waiter that came after it.

use super::Gate;
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{Acquire, Relaxed, Release};

/// Wakes everybody.
#[repr(transparent)]
pub(crate) struct Broadcasts(AtomicUsize);

impl Broadcasts {
    pub(crate) const fn new() -> Self {
        Self(AtomicUsize::new(0))
    }

    #[inline]
    pub(crate) fn claim(&self) -> usize {
        // Acquire: pairs with `send`, so that a waiter sees what a wake-up was for, whether it is
        // admitted by it or comes too late for it.
        self.0.load(Acquire)
    }

    #[inline]
    pub(crate) fn send(&self) {
        // Release: pairs with `claim`.
        self.0.fetch_add(1, Release);
    }
}

impl Gate for Broadcasts {
    type Claim = usize;

    #[inline]
    fn admit(&self, found: usize) -> bool {
        self.claim() != found
    }

    fn refund(&self, _: usize) {}
}

/// Wakes one waiter, or everybody.
#[repr(C)]
pub(crate) struct Signals {
    pub(crate) all: Broadcasts,
    pub(crate) one: Broadcasts,
    /// How many of `one` have woken a waiter or found none. Only the server uses it.
    spent: AtomicUsize,
}

/// The counts that a waiter found.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Since {
    all: usize,
    one: usize,
}

impl Signals {
    pub(crate) const fn new() -> Self {
        Self { all: Broadcasts::new(), one: Broadcasts::new(), spent: AtomicUsize::new(0) }
    }

    #[inline]
    pub(crate) fn claim(&self) -> Since {
        Since { all: self.all.claim(), one: self.one.claim() }
    }
}

impl Gate for Signals {
    type Claim = Since;

    #[inline]
    fn admit(&self, since: Since) -> bool {
        let (sent, spent) = (self.one.claim(), self.spent.load(Relaxed));
        // Those sent before the first waiter arrived found nobody.
        let unspent = sent.wrapping_sub(spent).min(sent.wrapping_sub(since.one));
        let by_all = self.all.admit(since.all);
        let by_one = !by_all && unspent != 0;
        self.spent.store(sent.wrapping_sub(unspent - usize::from(by_one)), Relaxed);
        by_all || by_one
    }

    /// Passes the wake-up on to the next waiter.
    fn refund(&self, _: Since) {
        self.one.send();
    }
}
