use super::flag::{Flag, flag_lock};
use crate::relax::{Spin, Wait};
use crate::wait::{Doubling, Limit, Waiter};

/// The longest delay between two tries, in pauses.
const CAP: u32 = 1024;

/// Test-and-set with capped exponential backoff (Anderson, IEEE TPDS 1990).
///
/// - **Fairness:** none. The longer a waiter has waited, the less often it tries.
/// - **Size:** 1 byte.
/// - **Spins on:** the lock, after delays that double from 1 to 1,024 pauses.
/// - **Atomics:** swap.
/// - **A panic while waiting:** unwinds.
///
#[doc = example!(lock Backoff)]
pub struct Backoff<W = Spin> {
    flag: Flag<W>,
}

impl<W: Wait> Backoff<W> {
    #[cold]
    fn contend<L: Limit>(&self, mut waiter: Waiter<W, L>) -> Result<(), L::Error> {
        let mut delays = Doubling::new(1, CAP);
        while !self.flag.test_and_take() {
            waiter.back_off(self.flag.word(), true, delays.next())?;
        }
        Ok(())
    }
}

flag_lock!(Backoff);
