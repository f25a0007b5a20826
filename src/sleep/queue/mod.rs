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

/// Decides when the first waiter in a queue may go on.
///
/// Each `state` is a value of the queue's word, whose [`WAITERS`] a method leaves alone. None may panic.
pub(super) trait Gate {
    /// What a waiter waits for.
    type Claim: Copy;

    /// Whether all who use the queue have the same shield.
    const HAS_ONE_KERNEL: bool = true;

    fn head(&self) -> &Head;

    /// Whether `claim` can be met. Whoever makes that so must knock.
    fn admits(&self, claim: Self::Claim, state: usize) -> bool;

    /// Meets `claim`.
    #[inline]
    fn take(_claim: Self::Claim, state: usize) -> usize {
        state
    }

    /// Undoes `take`, for a waiter that turns out to be leaving.
    #[inline]
    fn undo(_claim: Self::Claim, state: usize) -> usize {
        state
    }

    /// The server has picked the waiter for which it called `take` with this state.
    #[inline]
    fn picked(&self, _claim: Self::Claim, _state: usize) {}

    /// Offers the next waiter what one was given and will not use.
    #[inline]
    fn pass_on(claim: Self::Claim, state: usize) -> usize {
        Self::undo(claim, state)
    }

    /// The state to leave behind, with `first` at the front of the list.
    #[inline]
    fn leave_with(_first: Option<Self::Claim>, state: usize) -> usize {
        state
    }

    /// Whether a waiter that joins with `claim` goes ahead of one that is there with `other`.
    #[inline]
    fn goes_before(_claim: Self::Claim, _other: Self::Claim) -> bool {
        false
    }

    /// The key that a waiter carries, or that a counted wake-up asks for.
    #[inline]
    fn key(_claim: Self::Claim) -> Option<usize> {
        None
    }

    /// The word, a moment ago.
    #[inline]
    fn state(&self) -> usize {
        self.head().word.load(Relaxed)
    }

    /// Whether every node whose arrival the caller is ordered after has been taken off.
    #[inline]
    fn is_idle(&self) -> bool {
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
