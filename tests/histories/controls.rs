//! Locks with one fault each, which the histories must find.

use crate::history::{Kind, check};
use crate::{common, stage, subject};
use localspin::raw::{Abortable, Mcs, Ttas};
use localspin::relax::Wait;
use lock_api::{GuardSend, RawMutex};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const LETS_TRY_IN: u8 = 0;
const LEAVES_A_DEBT: u8 = 1;
const KEEPS_A_NODE: u8 = 2;
const DROPS_THE_CLOSURE_LAST: u8 = 3;
const ONLY_UNFAIR: u8 = 4;

struct Broken<const FAULT: u8, W>(Ttas<W>, AtomicUsize);

// SAFETY: none. It is meant to fail, and protects no data.
unsafe impl<const FAULT: u8, W: Wait> RawMutex for Broken<FAULT, W> {
    const INIT: Self = Self(Ttas::INIT, AtomicUsize::new(0));

    type Guard = GuardSend;

    fn lock(&self) -> GuardSend {
        if self.is_locked() {
            // Only a caller that waits anyway pays, so only counting the waits shows it.
            (0..self.1.load(Relaxed).min(100)).for_each(|_| stage::hook());
        }
        self.0.lock()
    }

    fn try_lock(&self) -> Option<GuardSend> {
        self.0.try_lock().or((FAULT == LETS_TRY_IN).then(GuardSend::new))
    }

    unsafe fn unlock(&self, guard: GuardSend) {
        // SAFETY: it only clears a flag.
        unsafe { self.0.unlock(guard) }
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

// SAFETY: as above.
unsafe impl<const FAULT: u8, W: Wait> Abortable for Broken<FAULT, W> {
    fn lock_unless(&self, mut give_up: impl FnMut() -> bool) -> Option<GuardSend> {
        let held = match FAULT {
            DROPS_THE_CLOSURE_LAST => self.0.lock_unless(&mut give_up),
            _ => self.0.lock_unless(give_up),
        };
        match (FAULT, &held) {
            (LEAVES_A_DEBT, None) => _ = self.1.fetch_add(1, Relaxed),
            (KEEPS_A_NODE, None) => _ = Mcs::<W>::new().lock(),
            _ => {}
        }
        held
    }
}

fn is_caught<const FAULT: u8, W: Wait + 'static>(reason: &str) {
    let _watchdog = common::watchdog();
    let kind = Kind {
        new: subject::abortable::<Broken<FAULT, W>>,
        take_node: subject::take_node::<W>,
        fifo: FAULT == ONLY_UNFAIR,
        unwinds: true,
        abortable: true,
        backs_off: false,
    };
    let failure = check(kind).expect_err("not caught");
    assert!(failure.contains(reason), "{failure}");
}

#[test]
fn two_holders() {
    kernel!(K);
    is_caught::<LETS_TRY_IN, K>("two holders");
}

#[test]
fn a_cost_for_later_callers() {
    kernel!(K);
    is_caught::<LEAVES_A_DEBT, K>("slower than new");
}

#[test]
fn a_lost_node() {
    kernel!(K);
    is_caught::<KEEPS_A_NODE, K>("not back in the pool");
}

#[test]
fn a_lock_left_held_by_a_panicking_destructor() {
    kernel!(K);
    is_caught::<DROPS_THE_CLOSURE_LAST, K>("left locked");
}

#[test]
fn the_wrong_order() {
    kernel!(K);
    is_caught::<ONLY_UNFAIR, K>("out of order");
}
