use super::tail::{HeldAt, Place, Tail, tail_lock};
use crate::relax::{Spin, Wait};
use crate::sync::AtomicBool;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::tables::pool::Node;
use crate::wait;
use core::marker::PhantomData;

/// The CLH queue lock (Craig, 1993; Magnusson, Landin and Hagersten, IPPS 1994).
///
/// It keeps a [pool node](crate::raw#queue-nodes) while held. As in the papers, a holder leaves its node
/// behind for its successor, which here returns it to the pool. There is no dummy node: the last
/// holder empties the queue.
///
/// - **Fairness:** first in, first out.
/// - **Size:** 4 bytes.
/// - **Spins on:** its predecessor's node, which is local given coherent caches.
/// - **Atomics:** swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
///
/// ```
/// static COUNT: lock_api::Mutex<localspin::raw::Clh, u32> = lock_api::Mutex::new(0);
///
/// *COUNT.lock() += 1;
/// assert_eq!(*COUNT.lock(), 1);
/// ```
pub struct Clh<W = Spin> {
    pub(in crate::raw) tail: Tail,
    /// The flag of [`Place::Lock`].
    released: AtomicBool,
    strategy: PhantomData<fn() -> W>,
}

impl<W: Wait> Clh<W> {
    #[inline]
    fn released(&self, place: Place) -> &AtomicBool {
        match place {
            Place::Node(node) => &node.node().flag,
            Place::Lock => &self.released,
        }
    }

    #[inline]
    pub(in crate::raw) fn prepare(node: &Node) {
        node.flag.store(false, Relaxed);
    }

    #[inline]
    fn acquire(&self) -> HeldAt {
        self.tail.acquire::<W>(Self::prepare, |_, predecessor| self.wait_for(predecessor))
    }

    #[cold]
    pub(in crate::raw) fn wait_for(&self, predecessor: Place) {
        // Acquire: pairs with `hand_over`.
        wait::in_queue::<W, _>(self.released(predecessor), Acquire, |released| released);
        match predecessor {
            Place::Node(node) => node.free(),
            Place::Lock => self.released.store(false, Relaxed),
        }
    }

    #[inline]
    pub(in crate::raw) fn hand_over(&self, holder: Place) {
        // Release: pairs with `wait_for`.
        wait::store::<W, _>(self.released(holder), true, Release);
    }
}

tail_lock!(Clh { released: AtomicBool::new(false) });
