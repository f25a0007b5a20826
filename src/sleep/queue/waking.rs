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
    /// lets one go, and stays masked until the last has its verdict.
    Releasing,
}

/// Runs `knock`, and all that follows from it. It never waits and does not unwind.
///
/// It says whether a node is still due, which happens only to a mute caller.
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
    // SAFETY: each `enter` is ended once, by `leave` or by the `deliver` that is given the mask.
    abort_on_unwind(|| unsafe {
        Pair::enter(preemption);
        Pair::enter(mask);
        let mut served = serve(knock());
        let is_due = loop {
            let Some(picked) = served.picked else {
                Pair::leave(mask);
                break served.more;
            };
            if !served.more {
                picked.deliver(false, mask);
                break false;
            }
            if manner == Manner::Borrowing {
                picked.deliver(needs_help, mask);
                Pair::enter(mask);
                served = again();
            } else {
                served = again();
                if served.picked.is_none() {
                    picked.deliver(false, mask);
                    break false;
                }
                picked.deliver(needs_help && served.more, None);
            }
        };
        Pair::leave(preemption);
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
