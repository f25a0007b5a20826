//! The one way to wait. Backoff, `wfe`, yielding, blocking, deadlines, hooks and the checkers all
//! enter here, so that no algorithm knows of them.
//!
//! A *look* is one read of the word that a waiter waits on.
//!
//! The rule for algorithms: a store that can end a wait on a word ([`Waiter::watch`],
//! [`Waiter::back_off`], [`until`], [`in_queue`]) is made with [`store`], or followed by
//! [`Strategy::wake`]. Otherwise a blocked waiter would sleep for ever.
//!
//! All that the simple locks use is always inlined, so that firmware can wait in a function that it has placed in
//! RAM, while its flash cannot be read.

mod limit;
mod relax;
mod strategy;

pub(crate) use limit::{Doubling, Forever, Limit, Unless, patience};
pub(crate) use relax::Profile;
pub use relax::{RelaxStrategy, Wait};
pub(crate) use strategy::{Address, BeforeSleep, Horizon, Pace, Pair, Shield, Strategy};

use crate::guard::no_unwind;
use crate::sync::{Ordering, Word, machine};
use core::marker::PhantomData;

/// One caller's wait, from its first failed look to its last.
///
/// Each method lets some time go by and returns; the caller then looks again. It returns an error
/// instead once the limit has expired, which for [`Forever`] is a type with no values.
pub(crate) struct Waiter<W, L = Forever> {
    /// Pauses so far, saturating. Strategies that escalate go by it.
    spent: u32,
    limit: L,
    strategy: PhantomData<fn() -> W>,
}

impl<W: Wait> Waiter<W> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self::within(Forever)
    }
}

impl<W: Wait, L: Limit> Waiter<W, L> {
    #[inline(always)]
    pub(crate) fn within(limit: L) -> Self {
        Self { spent: 0, limit, strategy: PhantomData }
    }

    /// Waits for `word` to differ from `seen`, and notices as soon as it can.
    #[inline(always)]
    pub(crate) fn watch<A: Word>(&mut self, word: &A, seen: A::Value) -> Result<(), L::Error> {
        self.idle(word, seen, Pace::Watch)
    }

    /// Waits for `word` to differ from `seen`, keeping off it for `units` pauses.
    #[inline(always)]
    pub(crate) fn back_off<A: Word>(
        &mut self,
        word: &A,
        seen: A::Value,
        units: u32,
    ) -> Result<(), L::Error> {
        self.idle(word, seen, Pace::BackOff(units))
    }

    /// Waits `units` pauses for a change to any of the words read since the last wait. It never
    /// sleeps, so their writers need not wake it.
    #[inline(always)]
    pub(crate) fn poll(&mut self, units: u32) -> Result<(), L::Error> {
        self.pause(units, if L::CAN_EXPIRE { Horizon::Bounded } else { Horizon::Open })
    }

    /// Lets `units` pauses go by, in a wait that the caller will end by itself if nothing changes.
    #[inline(always)]
    pub(crate) fn delay(&mut self, units: u32) -> Result<(), L::Error> {
        self.pause(units, Horizon::Bounded)
    }

    /// Lets `ticks` pauses go by, with multiplications between them, in a wait that the caller will
    /// end by itself.
    ///
    /// A pause takes from nothing to 50 ns, depending on the processor. The multiplications keep a
    /// tick within a factor of three on big cores, and are few enough that a sibling hardware thread
    /// or a hypervisor still sees a loop of pauses.
    #[inline]
    pub(crate) fn rest(&mut self, ticks: u32) -> Result<(), L::Error> {
        for tick in 0..ticks {
            if tick != 0 {
                machine::multiply(32);
            }
            self.pause_in_series(tick)?;
        }
        Ok(())
    }

    /// Lets other threads run, if the strategy can, in a wait that the caller will end by itself.
    #[inline(always)]
    pub(crate) fn give_way(&mut self) -> Result<(), L::Error> {
        self.limit.check()?;
        if let Some(yield_now) = W::YIELD {
            yield_now();
        }
        Ok(())
    }

    /// Waits until a load of `word` satisfies `ready`, and gives that value.
    #[inline(always)]
    pub(crate) fn until<A: Word>(
        &mut self,
        word: &A,
        order: Ordering,
        mut ready: impl FnMut(A::Value) -> bool,
    ) -> Result<A::Value, L::Error> {
        loop {
            let seen = word.read(order);
            if ready(seen) {
                return Ok(seen);
            }
            self.watch(word, seen)?;
        }
    }

    /// Looks at `word` at most `looks` times, and gives the value that satisfied `ready`, if any.
    #[inline(always)]
    pub(crate) fn briefly<A: Word>(
        &mut self,
        word: &A,
        order: Ordering,
        looks: u32,
        mut ready: impl FnMut(A::Value) -> bool,
    ) -> Result<Option<A::Value>, L::Error> {
        for look in 0..looks {
            let seen = word.read(order);
            if ready(seen) {
                return Ok(Some(seen));
            }
            self.pause_in_series(look)?;
        }
        Ok(None)
    }

    /// The pause numbered `index` of a series. Few of them run the strategy and check the limit, since
    /// either may take very long.
    #[inline(always)]
    fn pause_in_series(&mut self, index: u32) -> Result<(), L::Error> {
        const STRIDE: u32 = 32;
        // By `spent`, since that is what a strategy goes by.
        if index == 0 || self.spent.is_multiple_of(STRIDE) || self.spent == u32::MAX {
            return self.delay(1);
        }
        machine::delay(1);
        self.spent = self.spent.saturating_add(1);
        Ok(())
    }

    #[inline(always)]
    fn pause(&mut self, units: u32, horizon: Horizon) -> Result<(), L::Error> {
        self.limit.check()?;
        W::pause(units, horizon, self.spent);
        self.spent = self.spent.saturating_add(units);
        Ok(())
    }

    #[inline(always)]
    fn idle<A: Word>(&mut self, word: &A, seen: A::Value, pace: Pace) -> Result<(), L::Error> {
        if L::CAN_EXPIRE {
            // Nothing would wake a sleeper at its deadline.
            return self.delay(pace.units());
        }
        W::idle(word, seen, pace, self.spent);
        self.spent = self.spent.saturating_add(pace.units());
        Ok(())
    }
}

/// Waits until a load of `word` satisfies `ready`, and gives that value. The strategy may unwind.
#[inline(always)]
pub(crate) fn until<W: Wait, A: Word>(
    word: &A,
    order: Ordering,
    ready: impl FnMut(A::Value) -> bool,
) -> A::Value {
    let Ok(value) = Waiter::<W>::new().until(word, order, ready);
    value
}

/// [`until`], for a waiter that others depend on and that has no way to leave.
#[inline(always)]
pub(crate) fn in_queue<W: Wait, A: Word>(
    word: &A,
    order: Ordering,
    ready: impl FnMut(A::Value) -> bool,
) -> A::Value {
    abort_on_unwind(|| until::<W, A>(word, order, ready))
}

/// Stores to a word that may be waited on, and wakes its waiters. The word is not touched after the
/// store, so a waiter may free it at once.
#[inline(always)]
pub(crate) fn store<W: Wait, A: Word>(word: &A, value: A::Value, order: Ordering) {
    let address = Address::of(word);
    word.write(value, order);
    W::wake(address);
}

/// Runs `step`, which calls the user's code at a point where unwinding would leave a queue broken.
#[inline(always)]
pub(crate) fn abort_on_unwind<T>(step: impl FnOnce() -> T) -> T {
    no_unwind!(cannot_leave, step())
}

#[inline]
fn cannot_leave() {
    panic!(
        "localspin: a relax strategy or hook panicked in a wait that its caller cannot leave; keep \
         it from panicking, or use a type whose waiters can leave"
    );
}
