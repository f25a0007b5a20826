//! The pool of queue nodes, four for each CPU: the default one, or that of the strategy's kernel.
//!
//! A CPU number only says where to start looking. A node is claimed atomically, so a wrong number,
//! a migration or an interrupt that takes a second lock merely moves on to the next free node.
//!
//! Nodes are never deallocated, so a forgotten guard can leak one but leave nothing dangling. No
//! lock depends on getting one: see [`claim_or`].
//!
//! A node's number means something only in its own pool. So a lock that stores numbers is
//! [`Invariant`] in its strategy, which keeps safe code from reading them against another pool, and
//! uses a [`Roll`] or a [`Binding`] against other images.

mod binding;
pub(super) mod foreign;
mod roll;

pub(super) use {crate::tables::node::Node, binding::Binding, roll::Roll};

use crate::config::{CPUS, Padded};
use crate::relax::Wait;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicCount, Count};
use crate::tables::node::{LAST_QUEUE, NODES_PER_CPU, POOL, Share};
use crate::wait::{Waiter, abort_on_unwind};
use core::marker::PhantomData;
use core::num::NonZeroU16;
use core::ops::Deref;

/// Marks a type as using `W`'s pool. Two kernels can be subtypes of each other, as `K<fn(&u8)>` and
/// `K<fn(&'static u8)>` are, and still name different tables. So this must not compile:
///
/// ```compile_fail
/// # // It compiles with `fn(&u8)` for `fn(&'static u8)`.
/// use localspin::raw::Clh;
///
/// fn coerce<'a>(lock: &'a Clh<fn(&u8)>) -> &'a Clh<fn(&'static u8)> {
///     lock
/// }
/// ```
///
/// It does for a lock that has no nodes:
///
/// ```
/// use localspin::raw::Hbo;
///
/// fn coerce<'a>(lock: &'a Hbo<fn(&u8)>) -> &'a Hbo<fn(&'static u8)> {
///     lock
/// }
/// ```
pub(crate) type Invariant<W> = PhantomData<fn(W) -> W>;

/// Gives `$owned` if `$w` has a kernel's tables, and otherwise `$default`. The choice is made in a
/// constant, so that not even an unoptimised build refers to the other.
macro_rules! choose {
    ($w:ty, $type:ty: $owned:expr, $default:expr) => {
        const { if <$w>::TABLES.is_some() { $owned as $type } else { $default as $type } }
    };
}

#[inline]
const fn cpus<W: Wait>() -> usize {
    match W::TABLES {
        Some(tables) => tables.cpus,
        None => CPUS,
    }
}

/// How many nodes there are. The numbers above the last are left for the locks' own markers.
#[inline]
const fn size<W: Wait>() -> usize {
    const { assert!(cpus::<W>() <= (1 << 15) / NODES_PER_CPU) };
    const { cpus::<W>() * NODES_PER_CPU }
}

/// A CPU's share of the tables of a `W` that has some.
#[inline]
fn share<W: Wait>(cpu: usize) -> &'static Share {
    let Some(tables) = W::TABLES else { unreachable!() };
    &abort_on_unwind(|| (tables.of_cpu)(cpu)).nodes
}

#[inline]
fn node_at<W: Wait>(index: usize) -> &'static Node {
    let lookup = choose!(W, fn(usize) -> &'static Node:
        (|index| &share::<W>(index / NODES_PER_CPU).nodes[index % NODES_PER_CPU]),
        (|index| &POOL[index])
    );
    lookup(index)
}

/// Where a pool starts, which tells it from any other in the address space.
enum Start {
    Default(&'static [Padded<Node>]),
    Owned(&'static Share),
}

#[inline]
fn start<W: Wait>() -> Start {
    choose!(W, fn() -> Start: (|| Start::Owned(share::<W>(0))), (|| Start::Default(&POOL)))()
}

/// A number from 1 to `most` that no other queue in this pool has had, until they run out.
pub(crate) fn unused_queue_number<W: Wait>(most: Count) -> Option<Count> {
    let counter = choose!(W, fn() -> &'static AtomicCount:
        (|| &share::<W>(0).last_queue),
        (|| &LAST_QUEUE)
    )();
    let next = |last| (last < most).then(|| last + 1);
    counter.fetch_update(Relaxed, Relaxed, next).ok().and_then(next)
}

impl Node {
    /// Gives the node back. No other CPU may still be going to use it.
    #[inline]
    pub(crate) fn free(&self) {
        // Release: pairs with `try_claim`, so that our writes cannot land after the next owner's.
        self.claimed.store(false, Release);
    }

    /// Stops unless the node is in use, as one that a lock has just named must be.
    #[inline]
    pub(crate) fn expect_claimed(&self) {
        if !self.claimed.load(Relaxed) {
            foreign::stop();
        }
    }
}

/// A node, and the 16 bits that name it, which are never [`NO_NODE`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct NodeId {
    bits: NonZeroU16,
    node: &'static Node,
}

/// The bits that name no node.
pub(crate) const NO_NODE: u16 = 0;

impl NodeId {
    /// The node that a lock names. Stops if the number is too large to be from `W`'s pool.
    #[inline]
    pub(crate) fn from_bits<W: Wait>(bits: u16) -> Option<Self> {
        (bits != NO_NODE).then(|| Self::from_hint::<W>(bits).unwrap_or_else(|| foreign::stop()))
    }

    /// The node of that number in `W`'s pool, if it has one.
    #[inline]
    pub(crate) fn from_hint<W: Wait>(bits: u16) -> Option<Self> {
        let bits = NonZeroU16::new(bits)?;
        let index = usize::from(bits.get() - 1);
        (index < size::<W>()).then(|| Self { bits, node: node_at::<W>(index) })
    }

    #[inline]
    fn at<W: Wait>(index: usize) -> Self {
        let index = index % size::<W>();
        Self { bits: NonZeroU16::MIN.saturating_add(index as u16), node: node_at::<W>(index) }
    }

    #[inline]
    pub(crate) fn bits(self) -> u16 {
        self.bits.get()
    }

    #[inline]
    pub(crate) fn node(self) -> &'static Node {
        self.node
    }

    /// Stops unless the node is from `W`'s pool. A guard may have come from another image.
    #[inline]
    pub(crate) fn expect_ours<W: Wait>(self) {
        if !Self::from_hint::<W>(self.bits()).is_some_and(|it| core::ptr::eq(it.node, self.node)) {
            foreign::stop();
        }
    }
}

impl PartialEq for NodeId {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.bits == other.bits
    }
}

impl Deref for NodeId {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        self.node
    }
}

#[inline]
fn home<W: Wait>() -> usize {
    W::cpu() % cpus::<W>() * NODES_PER_CPU
}

/// Claims a free node, starting with the calling CPU's own.
#[inline]
pub(crate) fn claim<W: Wait>() -> Option<NodeId> {
    claim_if::<W>(|_| true)
}

/// Every node, in the order in which [`claim`] tries them.
#[inline]
pub(crate) fn search_order<W: Wait>() -> impl Iterator<Item = NodeId> {
    let home = home::<W>();
    (0..size::<W>()).map(move |step| NodeId::at::<W>(home + step))
}

#[inline]
fn claim_if<W: Wait>(suits: impl Fn(&Node) -> bool + Copy) -> Option<NodeId> {
    let home = home::<W>();
    try_claim(NodeId::at::<W>(home), suits).or_else(|| claim_after::<W>(home, suits))
}

#[cold]
fn claim_after<W: Wait>(home: usize, suits: impl Fn(&Node) -> bool + Copy) -> Option<NodeId> {
    (1..size::<W>()).find_map(|step| try_claim(NodeId::at::<W>(home + step), suits))
}

#[inline]
fn try_claim(node: NodeId, suits: impl Fn(&Node) -> bool) -> Option<NodeId> {
    // The load keeps a search from taking the lines of nodes that others spin on.
    // Acquire: pairs with `free`.
    if node.claimed.load(Relaxed) || node.claimed.swap(true, Acquire) {
        return None;
    }
    if !suits(&node) {
        node.free();
        return None;
    }
    Some(node)
}

/// Claims a node, or gives `None` once `take_lock` has taken the lock without one.
///
/// Waiting for a node alone could last for ever, since forgotten guards may have them all. This
/// way an empty pool costs fairness and nothing else.
#[inline]
pub(crate) fn claim_or<W: Wait>(take_lock: impl FnMut() -> bool) -> Option<NodeId> {
    claim_if_or::<W>(|_| true, take_lock)
}

/// [`claim_or`], passing over the nodes that `suits` rejects once they are claimed.
#[inline]
pub(crate) fn claim_if_or<W: Wait>(
    suits: impl Fn(&Node) -> bool + Copy,
    mut take_lock: impl FnMut() -> bool,
) -> Option<NodeId> {
    let mut waiter = Waiter::<W>::new();
    loop {
        let node = claim_if::<W>(suits);
        if node.is_some() || take_lock() {
            return node;
        }
        let Ok(()) = waiter.poll(16);
    }
}
