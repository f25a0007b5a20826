//! One waiter, and how it is told that its wait is over.

use super::Claim;
use crate::relax::Park;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicPtr, AtomicU8, AtomicUsize};
use crate::wait::Pair;
use core::cell::{Cell, UnsafeCell};
use core::ptr::{self, NonNull};

/// How a wait ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(in crate::sleep) enum Verdict {
    /// The gate met its claim, or a counted wake-up took it in turn.
    Admitted = 4,
    /// A wake-up chose it by its key.
    Chosen = 5,
    /// It asked to leave, and has been given nothing.
    Dismissed = 6,
}

impl Verdict {
    /// The verdict in a node's status or stage, if there is one.
    #[inline]
    pub(in crate::sleep) fn of(byte: u8) -> Option<Self> {
        let all = [Self::Admitted, Self::Chosen, Self::Dismissed];
        all.into_iter().find(|&verdict| verdict as u8 == byte & !MORE)
    }
}

/// Status: the owner will notice a verdict by itself, and has the handle to itself.
pub(super) const AWAKE: u8 = 0;
/// Status: the owner must be woken through the handle.
const PARKED: u8 = 1;
/// Status: a waker is cloning the handle, and the verdict comes next.
const WAKING: u8 = 2;
/// Beside a verdict: others are due to be woken, and the waker may be switched out before it has done so.
pub(super) const MORE: u8 = 8;

/// Stage: its request to join has not been seen.
pub(super) const ARRIVING: u8 = 0;
/// Stage: it is in the list. There it can also have a verdict as its stage, which needs no gate.
pub(super) const LISTED: u8 = 1;
/// Stage: its request to leave has not been seen, so it cannot be picked.
pub(super) const LEAVING: u8 = 2;
/// Stage: it is off the list for good.
pub(super) const PICKED: u8 = 3;

/// Gives a status to a node that is `WAKING`, ends the mask, and wakes the owner. It comes from the
/// owner's own image.
type Wake = unsafe fn(NonNull<Node>, u8, Option<Pair>);

/// One waiter. Others can reach it from its first request until its status is a [`Verdict`].
#[repr(C)]
pub(super) struct Node {
    /// Between the owner and the server. It orders nothing.
    pub(super) stage: AtomicU8,
    /// The next among the requests.
    pub(super) request: AtomicPtr<Self>,
    pub(super) ahead: AtomicPtr<Self>,
    /// The next in the list, which is a ring. It is null while the node is not in the list.
    pub(super) behind: AtomicPtr<Self>,
    /// If not 0, the node is no waiter but asks for this many to be chosen. The server counts it down.
    pub(super) quota: AtomicUsize,
    wake: Wake,
    pub(super) claim: Claim,
    /// Between the owner and whoever has picked the node. The owner spins on it, so it is far from
    /// what the server writes.
    pub(super) status: AtomicU8,
}

/// A node that has been taken off its queue. Its owner waits until the verdict is delivered.
#[must_use]
pub(super) struct Picked(pub(super) NonNull<Node>, pub(super) Verdict);

impl Picked {
    /// Lets the owner go on. If there is a `mask`, it ends after the verdict and before the wake-up.
    ///
    /// # Safety
    ///
    /// The caller has entered `mask`.
    #[inline]
    pub(super) unsafe fn deliver(self, more: bool, mask: Option<Pair>) {
        let Self(node, verdict) = self;
        let verdict = verdict as u8 | if more { MORE } else { 0 };
        // SAFETY: the node stays until it has a verdict, which only we can give it. It is not
        // touched after that. The caller vouches for the mask.
        unsafe {
            let status = &(*node.as_ptr()).status;
            // Not a wait: it goes round only when the owner has changed its handle.
            // Release: pairs with `Sleeper::status`. Acquire: pairs with `Sleeper::arm`.
            while status.compare_exchange(AWAKE, verdict, Release, Relaxed).is_err() {
                if status.compare_exchange(PARKED, WAKING, Acquire, Relaxed).is_ok() {
                    return ((*node.as_ptr()).wake)(node, verdict, mask);
                }
            }
            Pair::leave(mask);
        }
    }
}

/// Whom to wake. A waker clones it through a shared reference, so only the clone is the waker's.
pub(in crate::sleep) trait Handle: Clone + Sync {
    type Scheduler: Park;

    /// Whether a node that has one may be waited on by another task.
    const CAN_CHANGE: bool = false;

    /// The calling task.
    fn current() -> Self;

    fn wake(self);
}

/// One of the scheduler's tasks.
pub(in crate::sleep) struct Task<P: Park>(P::Thread);

impl<P: Park> Clone for Task<P> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<P: Park> Handle for Task<P> {
    type Scheduler = P;

    #[inline]
    fn current() -> Self {
        Self(P::current())
    }

    #[inline]
    fn wake(self) {
        P::unpark(self.0);
    }
}

/// A node, and its owner's handle.
#[repr(C)]
pub(in crate::sleep) struct Sleeper<H> {
    pub(super) node: Node,
    /// The owner's, unless the status is `PARKED` or `WAKING`.
    handle: UnsafeCell<Option<H>>,
    /// Others can reach the node, or its verdict has not been taken.
    pub(super) is_open: Cell<bool>,
    /// It began with a quota.
    pub(super) is_asking: bool,
}

impl<H: Handle> Sleeper<H> {
    pub(in crate::sleep) fn new(claim: Claim, quota: usize) -> Self {
        let null = || AtomicPtr::new(ptr::null_mut());
        let node = Node {
            status: AtomicU8::new(AWAKE),
            stage: AtomicU8::new(ARRIVING),
            request: null(),
            ahead: null(),
            behind: null(),
            quota: AtomicUsize::new(quota),
            wake: Self::wake,
            claim,
        };
        Self {
            node,
            handle: UnsafeCell::new(None),
            is_open: Cell::new(false),
            is_asking: quota != 0,
        }
    }

    /// A pointer to the node that is good for the whole of `self`.
    #[inline]
    pub(super) fn link(&self) -> NonNull<Node> {
        NonNull::from(self).cast()
    }

    #[inline]
    pub(super) fn status(&self) -> u8 {
        // Acquire: pairs with `Picked::deliver` and `wake`.
        self.node.status.load(Acquire)
    }

    /// Asks not to be woken, and says whether that was in time.
    #[inline]
    pub(super) fn disarm(&self) -> bool {
        let status = &self.node.status;
        status.load(Relaxed) == AWAKE
            || status.compare_exchange(PARKED, AWAKE, Relaxed, Relaxed).is_ok()
    }

    /// Asks to be woken through `handle`. After `false`, the verdict has come or is about to.
    pub(in crate::sleep) fn arm(&self, handle: H) -> bool {
        if !self.disarm() {
            return false;
        }
        // SAFETY: the status is not `PARKED`, and only we make it so. So no waker reads the handle.
        let _old = unsafe { self.handle.get().replace(Some(handle)) };
        // Release: pairs with `Picked::deliver`.
        self.node.status.compare_exchange(AWAKE, PARKED, Release, Relaxed).is_ok()
    }

    /// Drops the handle of a node that has its verdict.
    #[inline]
    pub(super) fn clear(&mut self) {
        *self.handle.get_mut() = None;
    }

    /// # Safety
    ///
    /// `node` points to a whole `Self` that the caller has made `WAKING`, and has entered `mask` for.
    unsafe fn wake(node: NonNull<Node>, verdict: u8, mask: Option<Pair>) {
        let sleeper = node.cast::<Self>().as_ptr();
        // SAFETY: it stays until it has a verdict. Its handle is `Sync`, and is not written meanwhile.
        let handle = unsafe { (*(*sleeper).handle.get()).clone() };
        // Release: pairs with `status`, so that our reads come before the node's end.
        // SAFETY: as above. This is the last access.
        unsafe { (*sleeper).node.status.swap(verdict, Release) };
        // SAFETY: the caller has entered it.
        unsafe { Pair::leave(mask) };
        if let Some(handle) = handle {
            handle.wake();
        }
    }
}
