//! Sleeping until a word is written, in a queue that the table of sleepers lends to that word.
//!
//! ```text
//! sleeper: join the queue; fence; read the word; park if it is unchanged
//! waker:   write the word; fence; look for the queue; wake all who are in it
//! ```
//!
//! One fence comes first, so at least one of the two sees what the other wrote.

use super::queue::{Claim, Gate, UNIT, WAITERS, queued, signal};
use super::table::Table;
use crate::relax::{Deadline, Park, Wait};
use crate::sync::Ordering::{Acquire, SeqCst};
use crate::sync::fence;
use crate::tables::sleepers::Head;
use crate::wait::{Address, abort_on_unwind};
use core::time::Duration;

/// The first and the longest sleep of a waiter whose waker may be using another image's table. Both
/// are powers of two, and even the first outlasts a timer tick, so that setting it is cheap.
const FIRST_SLEEP: Duration = Duration::from_millis(16);
const LONGEST_SLEEP: Duration = Duration::from_millis(1024);

/// Counts wake-ups, and admits a waiter once the count is not the one that it found.
struct Broadcasts<'a>(&'a Head);

impl Gate for Broadcasts<'_> {
    fn has_one_kernel(&self) -> bool {
        false
    }

    fn head(&self) -> &Head {
        self.0
    }

    fn admits(&self, found: &Claim, state: usize) -> bool {
        (found.wants ^ state) & !WAITERS != 0
    }
}

/// Ends a sleep once the word has changed.
struct Change<F> {
    unchanged: F,
    next_sleep: Option<Duration>,
}

impl<F: Fn() -> bool> Deadline for Change<F> {
    fn is_over(&mut self) -> bool {
        !(self.unchanged)()
    }

    fn next_sleep(&mut self) -> Option<Duration> {
        let longer = self.next_sleep?.saturating_mul(2).min(LONGEST_SLEEP);
        self.next_sleep.replace(longer)
    }
}

/// Sleeps until `word` is woken, if `unchanged` holds once the caller is queued. It may end early.
#[cold]
pub(crate) fn sleep<P: Park, W: Wait>(word: Address, unchanged: impl Fn() -> bool) {
    let looks_again = W::TABLES.is_none() && P::PARK_TIMEOUT.is_some();
    let mut change = Change { unchanged, next_sleep: looks_again.then_some(FIRST_SLEEP) };
    const { Table::of(W::TABLES) }.lend(word.0, |queue| {
        // Acquire: pairs with the knock of a waker that we come too late for.
        let found = Claim { wants: queue.word.load(Acquire), ..Claim::default() };
        queued::<P, W>(&Broadcasts(queue), found, |place| {
            // Pairs with the fence in `wake`.
            fence(SeqCst);
            place.sleep(&mut change)
        });
    });
}

/// Wakes whoever sleeps on `word`, which the caller has just written.
#[inline]
pub(crate) fn wake<W: Wait>(word: Address) {
    // Pairs with the fence in `sleep`.
    fence(SeqCst);
    // A kernel's tables are found through a hook.
    abort_on_unwind(|| {
        if const { Table::of(W::TABLES) }.has_sleepers(word.0) {
            wake_all::<W>(word);
        }
    });
}

#[cold]
#[inline(never)]
fn wake_all<W: Wait>(word: Address) {
    const { Table::of(W::TABLES) }.visit(word.0, |queue| {
        if !Broadcasts(queue).is_idle() {
            signal(&Broadcasts(queue), const { &W::SHIELD }, &|count| count.wrapping_add(UNIT));
        }
    });
}
