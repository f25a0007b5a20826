//! Departing. The news that the episode is over goes down the unchanged tree, and only through
//! participants that are waiting for it, so one that is still at work delays nobody.
//!
//! A waiter occupies the highest free node above its leaf. The parent of an occupied node is thus
//! occupied too, by somebody who will pass the news on. All spin on their own leaves.

use super::Instance;
use super::shape::{Position, Side};
use crate::relax::Wait;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait;

/// A node's `status` is one of these two, or the position of its occupant's leaf.
pub(super) const FREE: u16 = 0;
const NOTIFIED: u16 = Position::TOP.0;

impl<W: Wait> Instance<'_, W> {
    /// Records at `node` that the episode is over, and wakes its occupant.
    #[inline]
    pub(super) fn notify(&self, node: Position) {
        let leaf = if node.is_leaf() {
            node
        } else {
            // Release: pairs with both reads in `occupy`.
            match self.node(node).status.swap(NOTIFIED, Release) {
                FREE | NOTIFIED => return,
                occupant => Position(occupant),
            }
        };
        // Release: pairs with `await_news`.
        wait::store::<W, _>(&self.node(leaf).status, NOTIFIED, Release);
    }

    /// Returns once the episode is over.
    #[inline]
    pub(super) fn await_news(&self, leaf: Position) {
        let Some(post) = self.occupy(leaf) else { return };
        // Acquire: pairs with the store in `notify`.
        wait::in_queue::<W, _>(&self.node(leaf).status, Acquire, |status| status == NOTIFIED);
        if post != leaf {
            self.notify(self.shape.child(post, Side::Left));
            self.notify(self.shape.child(post, Side::Right));
        }
    }

    /// Occupies the highest free node from `leaf` up, unless it meets the news on the way.
    #[inline]
    fn occupy(&self, leaf: Position) -> Option<Position> {
        let mut post = leaf;
        loop {
            let parent = self.shape.parent(post);
            if parent == Position::TOP {
                break;
            }
            // Acquire: pairs with the swap in `notify`.
            match self.node(parent).status.load(Acquire) {
                FREE => post = parent,
                NOTIFIED => {
                    // Brings the news a step down, so that late participants do not all read one
                    // node.
                    self.notify(post);
                    return None;
                }
                _ => break,
            }
        }
        while post != leaf {
            // Acquire: pairs with the swap in `notify`.
            match self.node(post).status.compare_exchange(FREE, leaf.0, Relaxed, Acquire) {
                Ok(_) => break,
                Err(NOTIFIED) => return None,
                Err(_) => post = self.shape.child(post, leaf.side_of(post)),
            }
        }
        Some(post)
    }
}
