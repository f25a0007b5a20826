//! ```text
//! free:    tail = null, or the last holder's node, released
//! held:    holder <- waiter <- waiter <- tail      (the holder is NODELESS after `try_lock`)
//! ```
//!
//! The papers have no `try_lock`. It must take a released node out of the tail, but that node could
//! meanwhile be inherited, queued again, and be the tail once more with the lock held. So `try_lock`
//! pins the node first, and nobody queues on a pinned node.

use crate::guard::OnDrop;
use crate::raw::mcs::lock::HeldWith;
use crate::raw::pool::{self, Invariant, Node, NodeId, foreign};
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{AtomicPtr, AtomicUsize};
use crate::wait;
use core::marker::PhantomData;
use core::ptr::{self, null_mut};
use lock_api::RawMutex;

const HELD: usize = 0;
const RELEASED: usize = 1;

/// In `tail`: the holder has no node and nobody waits. No node is at an odd address.
const NODELESS: *mut Node = ptr::without_provenance_mut(1);

/// The CLH lock in the papers' own form (Craig, 1993; Magnusson, Landin and Hagersten, IPPS 1994).
///
/// [`with_node`](Self::with_node) takes the lock with one swap and releases it with a plain store.
/// The caller leaves its [`ClhNode`] in the lock and inherits its predecessor's. So the lock keeps
/// one [pool node](crate::raw#queue-nodes) even while it is free, until it is dropped or is next
/// taken by `lock` or `try_lock`. For a large number of locks use [`Clh`](super::Clh), which keeps
/// none.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 2 words.
/// - **Spins on:** its predecessor's node, which is local given coherent caches.
/// - **Atomics:** swap. `lock` and `try_lock` also use compare-and-swap and fetch-and-add.
/// - **A panic while waiting:** aborts.
/// - **In two images:** works if each can reach the other's nodes, at the same addresses. Forked
///   processes need shared [`Tables`](crate::kernel::Tables): without them they may hang or corrupt
///   the lock, which cannot always be detected.
///
/// ```
/// use localspin::raw::{ClhNode, ClhSwap};
///
/// static UART: ClhSwap = ClhSwap::new();
///
/// let mut node = ClhNode::new();
/// for line in ["one CPU", "at a time"] {
///     UART.with_node(&mut node, || println!("{line}"));
/// }
/// ```
pub struct ClhSwap<W = Spin> {
    /// Written only by read-modify-writes, which all acquire and release. So whoever takes a node
    /// out of it sees that node's pins.
    tail: AtomicPtr<Node>,
    /// Stands in for a node's `word` while the holder is [`NODELESS`].
    word: AtomicUsize,
    pool: Invariant<W>,
}

// No padding: see `whole`.
static_assertions::assert_eq_size!(ClhSwap, [AtomicUsize; 2]);

/// A caller's node for [`ClhSwap::with_node`]. Keep one for each thread or CPU, and use it with any
/// number of locks.
///
/// CLH nodes change hands, so they cannot be on a stack. This claims one from the
/// [pool](crate::raw#queue-nodes) when it is first used, and returns whichever it has when dropped.
pub struct ClhNode<W = Spin> {
    node: Option<&'static Node>,
    pool: Invariant<W>,
}

impl<W> ClhNode<W> {
    /// A node that has taken nothing from the pool yet.
    #[must_use]
    pub const fn new() -> Self {
        Self { node: None, pool: PhantomData }
    }
}

standard!(Default + Debug for [W] ClhNode<W>);

impl<W> Drop for ClhNode<W> {
    #[inline]
    fn drop(&mut self) {
        self.node.inspect(|node| node.free());
    }
}

#[inline]
fn pointer(node: Option<&Node>) -> *mut Node {
    node.map_or(NODELESS, |node| ptr::from_ref(node).cast_mut())
}

/// # Safety
///
/// `last` was read from a tail.
#[inline]
unsafe fn node_at(last: *mut Node) -> Option<&'static Node> {
    // SAFETY: a tail holds null, the marker, or a pointer to a static node.
    (last.addr() > NODELESS.addr()).then(|| unsafe { &*last })
}

#[inline]
fn is_unpinned(node: &Node) -> bool {
    // Acquire: pairs with the unpinning in `take_over`, whose exchanges must precede our swap.
    node.pins.load(Acquire) == 0
}

impl<W: Wait> ClhSwap<W> {
    /// Runs `section` with the lock held, queueing on `node`. The lock is released if `section`
    /// panics. This may be mixed with `lock` and `try_lock` on one lock. A `GenericMutex` has it as
    /// [`with_clh_node`](crate::mutex::GenericMutex::with_clh_node).
    #[inline(always)]
    pub fn with_node<T>(&self, node: &mut ClhNode<W>, section: impl FnOnce() -> T) -> T {
        let mine = match node.node {
            Some(mine) if is_unpinned(mine) => {
                node.node = self.acquire(mine);
                Some(mine)
            }
            _ => self.acquire_with_another(node),
        };
        let _release =
            OnDrop(|| if mine.is_some() { self.hand_over(mine) } else { self.release_nodeless() });
        section()
    }

    /// Takes the lock for a caller whose node is missing or pinned. Gives the node that it holds with.
    #[cold]
    #[inline(never)]
    fn acquire_with_another(&self, unfit: &mut ClhNode<W>) -> Option<&'static Node> {
        *unfit = ClhNode::new();
        self.claim_or_acquire().inspect(|mine| unfit.node = self.acquire(mine))
    }

    #[cold]
    #[inline(never)]
    fn release_nodeless(&self) {
        self.release(None);
    }

    /// Gives a node to queue on, or `None` on taking the lock without one.
    #[inline]
    fn claim_or_acquire(&self) -> Option<&'static Node> {
        pool::claim_if_or::<W>(is_unpinned, || self.try_lock().is_some()).map(NodeId::node)
    }

    /// Takes the lock with `mine`, and gives the predecessor's node, which is now the caller's.
    #[inline]
    fn acquire(&self, mine: &'static Node) -> Option<&'static Node> {
        mine.word.store(HELD, Relaxed);
        // Release: our successor must see the store above. Acquire: pairs with that, in our
        // predecessor, or with `release`.
        let last = self.tail.swap(pointer(Some(mine)), AcqRel);
        // SAFETY: it is from the tail.
        let predecessor = unsafe { node_at(last) };
        // Acquire: pairs with `hand_over`.
        if predecessor.is_none_or(|node| node.word.load(Acquire) != RELEASED) {
            self.wait_for(last, mine, predecessor);
        }
        predecessor
    }

    #[cold]
    #[inline(never)]
    fn wait_for(&self, last: *mut Node, mine: &Node, predecessor: Option<&Node>) {
        if last.is_null() {
            return;
        }
        if last == pointer(Some(mine)) {
            // Only a forked process has another node at this address.
            foreign::stop();
        }
        // Acquire: pairs with `hand_over`.
        wait::in_queue::<W, _>(self.word(predecessor), Acquire, |word| word == RELEASED);
        if predecessor.is_none() {
            self.word.store(HELD, Relaxed);
        }
    }

    #[inline]
    fn word<'a>(&'a self, holder: Option<&'a Node>) -> &'a AtomicUsize {
        holder.map_or(&self.word, |node| &node.word)
    }

    #[inline]
    fn hand_over(&self, holder: Option<&Node>) {
        // Release: pairs with the loads of the word in `acquire`, `wait_for` and `take_over`.
        wait::store::<W, _>(self.word(holder), RELEASED, Release);
    }

    /// Releases the lock, and leaves no node in it.
    #[inline]
    fn release(&self, holder: Option<&Node>) {
        if self.exchange(pointer(holder), null_mut()) {
            holder.inspect(|node| node.free());
        } else {
            self.hand_over(holder);
        }
    }

    #[inline]
    fn exchange(&self, old: *mut Node, new: *mut Node) -> bool {
        // AcqRel: pairs with every other write to the tail.
        self.tail.compare_exchange(old, new, AcqRel, Relaxed).is_ok()
    }

    /// Takes the lock without a node if `last` is in the tail and released, and frees `last`.
    #[cold]
    fn take_over(&self, last: &Node) -> bool {
        let at = pointer(Some(last));
        last.pins.fetch_add(1, Relaxed);
        // The first exchange publishes the pin. If the second succeeds too, the node never left.
        // Acquire: pairs with `hand_over`.
        let taken = self.exchange(at, at)
            && last.word.load(Acquire) == RELEASED
            && self.exchange(at, NODELESS);
        // Release: pairs with `is_unpinned`.
        last.pins.fetch_sub(1, Release);
        if taken {
            last.free();
        }
        taken
    }
}

basics!(fifo ClhSwap);

// SAFETY: the writes to the tail put callers in one order, and each goes in once the one before it
// has released. Nodes are static, and belong to one caller or lock at a time.
unsafe impl<W: Wait> RawMutex for ClhSwap<W> {
    const INIT: Self =
        Self { tail: AtomicPtr::new(null_mut()), word: AtomicUsize::new(HELD), pool: PhantomData };

    type Guard = HeldWith;

    #[inline]
    fn lock(&self) -> HeldWith {
        let mine = self.claim_or_acquire();
        if let Some(inherited) = mine.and_then(|mine| self.acquire(mine)) {
            inherited.free();
        }
        HeldWith(mine)
    }

    #[inline]
    fn try_lock(&self) -> Option<HeldWith> {
        // SAFETY: it is from the tail.
        let taken = match unsafe { node_at(self.tail.load(Relaxed)) } {
            Some(last) => last.word.load(Relaxed) == RELEASED && self.take_over(last),
            None => self.exchange(null_mut(), NODELESS),
        };
        taken.then_some(HeldWith(None))
    }

    #[inline]
    unsafe fn unlock(&self, HeldWith(holder): HeldWith) {
        self.release(holder);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        // Acquire: pairs with the swap in `acquire`, so that the word is not an earlier owner's.
        let last = self.tail.load(Acquire);
        // SAFETY: it is from the tail.
        unsafe { node_at(last) }.map_or(last == NODELESS, |it| it.word.load(Relaxed) != RELEASED)
    }
}

impl<W: Wait> crate::raw::DetectsWaiters for ClhSwap<W> {
    type Strategy = W;

    #[inline]
    fn has_waiters(&self, HeldWith(holder): &HeldWith) -> bool {
        self.tail.load(Relaxed) != pointer(*holder)
    }
}

impl<W> Drop for ClhSwap<W> {
    /// Frees the last holder's node.
    #[inline]
    fn drop(&mut self) {
        // SAFETY: it is from the tail.
        unsafe { node_at(self.tail.load(Relaxed)) }.inspect(|last| last.free());
    }
}
