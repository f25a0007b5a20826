//! Locking with a timeout.
//!
//! Implement [`Clock`] for a hardware counter, and [`Timed`] adds `try_lock_for` and
//! `try_lock_until` to any lock whose waiters can [give up](Abortable). [`Mutex`] is the default
//! lock with both.
//!
//! # Printing from a panic handler
//!
//! The console's lock may be held by the code that panicked, or by a CPU that has been halted. Wait
//! for a bounded time, then write to the device without the lock. Do not force the lock open: its
//! holder may still have a `&mut` to the value, and a queue lock would go to the next waiter.
//!
//! ```
#![doc = include_str!("example_clock.txt")]
//! use core::{fmt::Write, time::Duration};
//! use localspin::timed::Mutex;
//!
//! /// Has no state but the device's registers, so a second one can be made at any time.
//! struct Uart;
//! # impl Write for Uart {
//! #     fn write_str(&mut self, text: &str) -> core::fmt::Result { Ok(print!("{text}")) }
//! # }
//!
//! static CONSOLE: Mutex<Uart, Timer> = Mutex::new(Uart);
//!
//! fn last_words(message: &str) {
//!     // If we get the lock, it keeps other CPUs' output out of ours.
//!     let _quiet = CONSOLE.try_lock_for(Duration::from_millis(10));
//!     _ = writeln!(Uart, "{message}");
//! }
//!
//! let _held = CONSOLE.lock();
//! last_words("panicked with the console locked");
//! ```

mod aliases;
#[cfg(feature = "std")]
mod std_clock;

pub use crate::clock::Clock;
pub use aliases::{Mutex, MutexGuard};
#[cfg(feature = "std")]
pub use std_clock::StdClock;

use crate::clock::Countdown;
use crate::raw::Abortable;
use core::fmt;
use core::marker::PhantomData;
use core::time::Duration;
use lock_api::{RawMutex, RawMutexFair, RawMutexTimed};

/// The lock `L`, with timeouts measured by the clock `C`.
///
/// It is the size of `L`, and reads the clock only while it waits. A zero timeout or a past deadline
/// still takes a free lock. If the clock panics, the waiter leaves as it would at its deadline.
///
/// ```
/// use core::time::Duration;
/// use localspin::{mutex::GenericMutex, raw::Hybrid, timed::Timed};
#[doc = include_str!("example_clock.txt")]
///
/// static LOG: GenericMutex<Timed<Hybrid, Timer>, u32> = GenericMutex::new(0);
///
/// let held = LOG.try_lock_for(Duration::from_millis(1)).expect("it is free");
/// assert!(LOG.try_lock_for(Duration::from_millis(1)).is_none());
/// ```
pub struct Timed<L, C> {
    lock: L,
    clock: PhantomData<fn() -> C>,
}

impl<L: RawMutex, C> Timed<L, C> {
    /// An unlocked lock.
    #[must_use]
    pub const fn new() -> Self {
        Self::INIT
    }
}

impl<L: Abortable, C: Clock> Timed<L, C> {
    /// Calls `start` only on finding the lock busy.
    #[inline]
    #[track_caller]
    fn lock_within(&self, start: impl Fn() -> Countdown<C>) -> Option<L::Guard> {
        let mut countdown = None;
        self.lock.lock_unless(|| countdown.get_or_insert_with(&start).is_over())
    }
}

standard!(Default for [L: RawMutex, C] Timed<L, C>);

impl<L: fmt::Debug, C> fmt::Debug for Timed<L, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Timed").field(&self.lock).finish()
    }
}

// SAFETY: every method is `L`'s.
unsafe impl<L: RawMutex, C> RawMutex for Timed<L, C> {
    const INIT: Self = Self { lock: L::INIT, clock: PhantomData };

    type Guard = L::Guard;

    #[inline]
    #[track_caller]
    fn lock(&self) -> L::Guard {
        self.lock.lock()
    }

    #[inline]
    #[track_caller]
    fn try_lock(&self) -> Option<L::Guard> {
        self.lock.try_lock()
    }

    #[inline]
    unsafe fn unlock(&self, guard: L::Guard) {
        // SAFETY: the two methods have one contract.
        unsafe { self.lock.unlock(guard) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.lock.is_locked()
    }
}

// SAFETY: every method is `L`'s.
unsafe impl<L: RawMutexFair, C> RawMutexFair for Timed<L, C> {
    #[inline]
    unsafe fn unlock_fair(&self, guard: L::Guard) {
        // SAFETY: the two methods have one contract.
        unsafe { self.lock.unlock_fair(guard) }
    }

    #[inline]
    unsafe fn bump(&self, guard: &mut L::Guard) {
        // SAFETY: the two methods have one contract.
        unsafe { self.lock.bump(guard) }
    }
}

// SAFETY: the method is `L`'s.
unsafe impl<L: Abortable, C> Abortable for Timed<L, C> {
    #[inline]
    #[track_caller]
    fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<L::Guard> {
        self.lock.lock_unless(give_up)
    }
}

// SAFETY: `Abortable` promises that a guard is a real acquisition, and that a caller who gets none
// or unwinds holds nothing.
unsafe impl<L: Abortable, C: Clock> RawMutexTimed for Timed<L, C> {
    type Duration = Duration;
    type Instant = C::Instant;

    #[inline]
    #[track_caller]
    fn try_lock_for(&self, timeout: Duration) -> Option<L::Guard> {
        self.lock_within(|| Countdown::lasting(timeout))
    }

    #[inline]
    #[track_caller]
    fn try_lock_until(&self, deadline: C::Instant) -> Option<L::Guard> {
        self.lock_within(|| Countdown::until(deadline))
    }
}
