//! How the only waiter on a central barrier's word watches it.
//!
//! A waiter that loads the word gets its cache line shared, and has to ask for the line again to
//! arrive at the next episode. One that looks with a compare-and-swap gets it ready to write, which
//! saves a transfer (Dice and Kogan's coherence traffic reduction, SPAA 2021). Several such waiters
//! would take the line from one another, so this is for barriers of two.

use crate::relax::Wait;
use crate::sync::Word;
use crate::wait::Waiter;

/// Waits until the value that `exchange` finds in `word` satisfies `ready`. The strategy may unwind.
#[inline]
pub(super) fn until<W: Wait, A: Word>(
    word: &A,
    exchange: impl Fn() -> Result<A::Value, A::Value>,
    ready: impl Fn(A::Value) -> bool,
) {
    let mut waiter = Waiter::<W>::new();
    loop {
        let (Ok(seen) | Err(seen)) = exchange();
        if ready(seen) {
            return;
        }
        let Ok(()) = waiter.watch(word, seen);
    }
}
