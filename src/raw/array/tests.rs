//! A counter that takes too long to wrap by use is started just short of it.

use super::Anderson;
use crate::raw::testing::{Polite, survives_wrap};
use crate::sync::Ordering::Relaxed;

#[test]
fn anderson_counter_wraps_with_any_slot_count() {
    fn near_wrap<const N: usize>(left: u8) -> Anderson<N, Polite> {
        let lock = Anderson::new();
        let first = usize::from(left).wrapping_neg();
        lock.parts.next_ticket.store(first, Relaxed);
        lock.parts.slots.iter().for_each(|slot| slot.store(first, Relaxed));
        lock
    }
    survives_wrap(near_wrap::<1>);
    survives_wrap(near_wrap::<3>);
    survives_wrap(near_wrap::<8>);
}
