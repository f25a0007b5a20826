//! Counters that take too long to wrap or fill by use are started just short of it.

use super::{Fair, Ticket, fair};
use crate::raw::testing::{Polite, survives_wrap, too_many};
use crate::sync::Count;
use crate::sync::Ordering::Relaxed;
use crate::wait::Doubling;

#[test]
fn ticket_counters_wrap() {
    survives_wrap(|left| {
        let lock = Ticket::<Polite>::new();
        lock.next_ticket.store(Count::from(left).wrapping_neg(), Relaxed);
        lock.now_serving.store(Count::from(left).wrapping_neg(), Relaxed);
        lock
    });
}

#[test]
fn backoff_stays_at_its_cap() {
    for cap in [1024, u32::MAX] {
        let mut delays = Doubling::new(1, cap);
        let delays: std::vec::Vec<_> = (0..1000).map(|_| delays.next()).collect();
        assert_eq!(delays[..4], [1, 2, 4, 8]);
        assert!(delays[32..].iter().all(|&delay| delay == cap));
    }
}

#[test]
fn starving_waiters() {
    let lock: Fair = Fair::new();
    lock.state.store(fair::LIMIT - 1, Relaxed);
    let last = lock.starve();
    too_many(|| lock.starve());
    drop(last);
    assert_eq!(lock.state.load(Relaxed), fair::LIMIT - 1);
}
