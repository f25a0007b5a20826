//! The flags of a barrier in which each seat has a fixed place in a tree.

use super::signal::Signal;
use crate::config::Padded;

/// What one seat waits for, on a cache line of its own.
pub(super) struct Node<const CHILDREN: usize> {
    /// Sent by each child once its whole subtree has arrived.
    pub(super) arrived: [Signal; CHILDREN],
    pub(super) wake: Signal,
}

pub(super) type Nodes<const N: usize, const CHILDREN: usize> = [Padded<Node<CHILDREN>>; N];

pub(super) const fn nodes<const N: usize, const CHILDREN: usize>() -> Nodes<N, CHILDREN> {
    [const { Padded(Node { arrived: [const { Signal::new() }; CHILDREN], wake: Signal::new() }) };
        N]
}
