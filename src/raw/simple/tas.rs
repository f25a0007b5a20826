use super::flag::{Flag, flag_lock};
use crate::relax::{Spin, Wait};
use crate::wait::{Limit, Waiter};

/// The test-and-set lock: every waiter keeps swapping.
///
/// - **Fairness:** none.
/// - **Size:** 1 byte.
/// - **Spins on:** the lock, and writes to it at every try.
/// - **Atomics:** swap.
/// - **A panic while waiting:** unwinds.
///
#[doc = example!(lock Tas)]
pub struct Tas<W = Spin> {
    flag: Flag<W>,
}

impl<W: Wait> Tas<W> {
    #[cold]
    fn contend<L: Limit>(&self, mut waiter: Waiter<W, L>) -> Result<(), L::Error> {
        while !self.flag.take() {
            waiter.back_off(self.flag.word(), true, 1)?;
        }
        Ok(())
    }
}

flag_lock!(Tas);
