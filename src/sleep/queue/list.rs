//! The ring of waiters. Only the server uses it, so nothing here orders anything.

use super::node::Node;
use crate::sync::AtomicPtr;
use crate::sync::Ordering::Relaxed;
use core::ptr::{self, NonNull};

pub(super) type Link = NonNull<Node>;

/// The server's access to a queue's nodes.
pub(super) struct List<'a>(&'a AtomicPtr<()>);

impl<'a> List<'a> {
    /// # Safety
    ///
    /// The caller is the server of the queue whose front `first` is. It gives the methods only that
    /// queue's nodes, and is done with each before its verdict is delivered.
    pub(super) unsafe fn new(first: &'a AtomicPtr<()>) -> Self {
        Self(first)
    }

    pub(super) fn node(&self, link: Link) -> &Node {
        // SAFETY: a node stays until it has a verdict, which by the contract of `new` is later.
        unsafe { link.as_ref() }
    }

    pub(super) fn first(&self) -> Option<Link> {
        NonNull::new(self.0.load(Relaxed).cast())
    }

    /// The node behind one that is in the list.
    pub(super) fn after(&self, link: Link) -> Option<Link> {
        Some(self.neighbours(link).1).filter(|&next| Some(next) != self.first())
    }

    /// The node ahead of `place`, or else the one at the back.
    pub(super) fn before(&self, place: Option<Link>) -> Option<Link> {
        let first = self.first().filter(|&first| Some(first) != place)?;
        Some(self.neighbours(place.unwrap_or(first)).0)
    }

    /// Puts `link` just ahead of `place`, or else at the back.
    pub(super) fn insert(&self, link: Link, place: Option<Link>) {
        let first = self.first();
        if let Some(behind) = place.or(first) {
            self.join(self.neighbours(behind).0, link);
            self.join(link, behind);
        } else {
            self.join(link, link);
        }
        if place == first {
            self.0.store(link.as_ptr().cast(), Relaxed);
        }
    }

    /// Takes `link` out, if it is in the list.
    pub(super) fn remove(&self, link: Link) {
        if self.node(link).behind.load(Relaxed).is_null() {
            return;
        }
        let (ahead, behind) = self.neighbours(link);
        if behind == link {
            self.0.store(ptr::null_mut(), Relaxed);
        } else {
            self.join(ahead, behind);
            if self.first() == Some(link) {
                self.0.store(behind.as_ptr().cast(), Relaxed);
            }
        }
        self.node(link).behind.store(ptr::null_mut(), Relaxed);
    }

    fn neighbours(&self, link: Link) -> (Link, Link) {
        let node = self.node(link);
        let follow = |to: &AtomicPtr<_>| NonNull::new(to.load(Relaxed)).unwrap_or(link);
        (follow(&node.ahead), follow(&node.behind))
    }

    fn join(&self, ahead: Link, behind: Link) {
        self.node(ahead).behind.store(behind.as_ptr(), Relaxed);
        self.node(behind).ahead.store(ahead.as_ptr(), Relaxed);
    }
}
