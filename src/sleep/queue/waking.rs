//! Serving a queue and waking those who are picked, under the kernel's shield.

use super::server::{Served, Server};
use super::{Gate, IDLE, WAITERS, update};
use crate::relax::Wait;
use crate::sync::Ordering::Release;
use crate::wait::{Pair, Shield, abort_on_unwind};

/// What a caller may do once it is the server.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Manner {
    /// It wakes nobody, since it holds its own caller's guard.
    Mute,
    /// It picks one node at a time, so that others can carry on if it is stopped in `unpark`.
    Borrowing,
    /// The object may be freed as soon as nobody is left in it. So it picks the next node before it
    /// lets one go. If it could be switched out while it held that node, it leaves the rest to the
    /// first task that it wakes instead.
    Releasing,
}

/// Runs `knock`, and all that follows from it. It never waits and does not unwind.
///
/// It says whether a node is still due, which happens only to a mute caller. That one is left with
/// preemption off, and owes the queue a knock.
pub(super) fn run<'a>(
    gate: &'a dyn Gate,
    &Shield { preemption, mask }: &Shield,
    manner: Manner,
    knock: &mut dyn FnMut() -> Option<Server<'a>>,
) -> bool {
    let serve = |server: Option<Server<'a>>| {
        server.map_or(Served::NOTHING, |server| server.serve(manner != Manner::Mute))
    };
    let again = || serve(Server::knock(gate, &|state| state).1);
    // A waker that can be switched out in `unpark` asks the woken task to carry on.
    let needs_help = preemption.is_none();
    // Unwinding would leave a sleeper asleep for ever.
    // SAFETY: each `enter` is ended once: by `leave`, by the `deliver` that is given the mask, or by the
    // mute caller.
    abort_on_unwind(|| unsafe {
        Pair::enter(preemption);
        Pair::enter(mask);
        let mut served = serve(knock());
        let is_due = loop {
            let Some(picked) = served.picked else {
                Pair::leave(mask);
                break served.more;
            };
            let goes_on = served.more && (manner == Manner::Borrowing || !needs_help);
            let next = (goes_on && manner == Manner::Releasing).then(again);
            picked.deliver(served.more && needs_help, mask);
            if !goes_on {
                break false;
            }
            Pair::enter(mask);
            served = next.unwrap_or_else(again);
        };
        Pair::leave(preemption.filter(|_| !is_due));
        is_due
    })
}

/// Changes the gate's state, and wakes whoever it then admits. The object must outlast the call.
#[cold]
pub(in crate::sleep) fn signal(gate: &dyn Gate, shield: &Shield, change: &dyn Fn(usize) -> usize) {
    run(gate, shield, Manner::Borrowing, &mut || Server::knock(gate, change).1);
}

/// Changes the gate's state, which is likely to be `guess`, and gives the state that it found. If
/// `helps` says that a waiter may then go on, it wakes those who can.
///
/// It does not touch the object once the last of them can run.
#[inline]
pub(in crate::sleep) fn release<G: Gate, W: Wait>(
    gate: &G,
    guess: usize,
    change: impl Fn(usize) -> usize,
    helps: impl Fn(usize) -> bool,
) -> usize {
    let quietly = |state| (state & WAITERS == IDLE || !helps(state)).then(|| change(state));
    // Release: pairs with each acquisition, by a newcomer or by the server.
    update(&gate.head().word, guess, Release, quietly)
        .unwrap_or_else(|_| release_and_wake(gate, const { &W::SHIELD }, &change))
}

#[cold]
fn release_and_wake(gate: &dyn Gate, shield: &Shield, change: &dyn Fn(usize) -> usize) -> usize {
    let mut found = 0;
    run(gate, shield, Manner::Releasing, &mut || {
        let server;
        (found, server) = Server::knock(gate, change);
        server
    });
    found
}
