use super::flag::{Flag, flag_lock};
use crate::relax::{Spin, Wait};
use crate::wait::{Limit, Waiter};

/// The test-and-test-and-set lock (Rudolph and Segall, ISCA 1984), which is `spin`'s algorithm.
///
/// - **Fairness:** none.
/// - **Size:** 1 byte.
/// - **Spins on:** a cached copy of the lock. Every release sets all waiters going.
/// - **Atomics:** swap.
/// - **A panic while waiting:** unwinds.
///
#[doc = example!(lock Ttas)]
pub struct Ttas<W = Spin> {
    flag: Flag<W>,
}

impl<W: Wait> Ttas<W> {
    /// Takes the lock after a failed `try_lock`, waiting as `waiter` does.
    #[inline(always)]
    pub(crate) fn contend<V: Wait, L: Limit>(
        &self,
        mut waiter: Waiter<V, L>,
    ) -> Result<(), L::Error> {
        self.flag.take_when_clear(&mut waiter)
    }
}

flag_lock!(Ttas);
