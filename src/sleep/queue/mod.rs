//! The queue in which every sleeper waits. Its nodes are on the sleepers' own stacks.
//!
//! ```text
//!  waiter (place)                 server (server)                     waker (waking)
//!  pushes a request to  ------->  moves the requests into the list,  <-------  changes the gate
//!  join or leave, and knocks      and picks the front node                     and knocks, in
//!       ^                         if the gate admits it                        one step
//!       |                                    |
//!       '------- verdict, then unpark -------'  once it has given the queue up
//!
//!           a knock          another knock
//!   IDLE  ---------->  BUSY  ------------->  NOTED
//!  QUEUED <----------        <-------------
//!          it is done         it looks again
//! ```
//!
//! Whoever knocks on a queue that has no server becomes its server. Anybody else leaves a note and
//! returns, so a handler can wake whatever it has interrupted. This is combining (Oyama, Taura and
//! Yonezawa, 1999). A server runs none of the user's code.
//!
//! If the kernel can mask, it is masked from before the request until after the verdict. So a waiter
//! that wants to leave need only spin for a moment. With no such shield, it sleeps for its verdict.
//!
//! The queue's state and the gate's share a word. So a release either is complete in one step, or has
//! the server's role while a waiter is still inside. That waiter keeps the object alive.

mod list;
mod node;
mod place;
mod server;
mod waking;

pub(super) use node::{Handle, Sleeper, Task, Verdict};
pub(super) use place::{Place, SPINS, Seat, queued};
pub(super) use waking::{release, signal};

use crate::sync::AtomicUsize;
use crate::sync::Ordering::{self, Relaxed};
use crate::tables::sleepers::Head;

/// Nobody is waiting.
const IDLE: usize = 0;
/// The list has nodes, and no server.
const QUEUED: usize = 1;
/// There is a server, which has the list to itself.
const BUSY: usize = 2;
/// The same, and somebody has knocked since it last looked.
const NOTED: usize = 3;

/// The bits of [`Head::word`] that hold the states above. Any of them means that somebody may be waiting.
pub(super) const WAITERS: usize = 3;
/// The lowest of the gate's bits in [`Head::word`].
pub(super) const UNIT: usize = WAITERS + 1;
/// The lowest of the gate's bits in [`Head::spare`].
pub(super) const SPARE_UNIT: usize = 1 << u8::BITS;

/// What a waiter waits for.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(super) struct Claim {
    /// Whatever its gate needs to know, in the terms of the queue's word and spare word.
    pub(super) wants: usize,
    pub(super) spare: usize,
    /// Its place in the order of arrival, wrapping, if the gate keeps one.
    pub(super) turn: usize,
    /// It joins ahead of all whose turn is not earlier, instead of at the back.
    pub(super) jumps: bool,
    /// The key that a waiter carries, or that a counted wake-up asks for.
    pub(super) key: Option<usize>,
}

/// Decides when the first waiter in a queue may go on. The queue takes it as a trait object, so that a
/// kernel links one copy for all the types.
///
/// Each `state` is a value of the queue's word, whose [`WAITERS`] a method leaves alone. None may panic.
pub(super) trait Gate {
    fn head(&self) -> &Head;

    /// Whether `claim` can be met. Whoever makes that so must knock.
    fn admits(&self, claim: &Claim, state: usize) -> bool;

    /// Meets `claim`.
    fn take(&self, _claim: &Claim, state: usize) -> usize {
        state
    }

    /// Undoes `take`, for a waiter that turns out to be leaving.
    fn undo(&self, _claim: &Claim, state: usize) -> usize {
        state
    }

    /// The server has picked the waiter for which it called `take` with this state.
    fn picked(&self, _claim: &Claim, _state: usize) {}

    /// Offers the next waiter what one was given and will not use.
    fn pass_on(&self, claim: &Claim, state: usize) -> usize {
        self.undo(claim, state)
    }

    /// The state to leave behind, with `first` at the front of the list.
    fn leave_with(&self, _first: Option<&Claim>, state: usize) -> usize {
        state
    }

    /// Whether all who use the queue have the same shield.
    fn has_one_kernel(&self) -> bool {
        true
    }

    /// The word, a moment ago.
    #[inline]
    fn state(&self) -> usize
    where
        Self: Sized,
    {
        self.head().word.load(Relaxed)
    }

    /// Whether every node whose arrival the caller is ordered after has been taken off.
    #[inline]
    fn is_idle(&self) -> bool
    where
        Self: Sized,
    {
        self.state() & WAITERS == IDLE
    }
}

/// Changes `word` if `change` gives a new value, and gives the one that it found either way.
///
/// It starts from `guess`. A caller whose `change` can refuse must have loaded that from the word.
#[inline]
pub(super) fn update(
    word: &AtomicUsize,
    guess: usize,
    order: Ordering,
    change: impl Fn(usize) -> Option<usize>,
) -> Result<usize, usize> {
    let mut state = guess;
    // Not a wait: it goes round only when the word is not as it was thought to be.
    while let Err(now) =
        word.compare_exchange_weak(state, change(state).ok_or(state)?, order, Relaxed)
    {
        state = now;
    }
    Ok(state)
}
