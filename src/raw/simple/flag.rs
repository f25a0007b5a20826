//! The test-and-set byte that several locks keep their exclusion in.

use crate::relax::Wait;
use crate::sync::Ordering::{Relaxed, Release};
use crate::sync::plain::Bit;
use crate::wait::{self, Limit, Waiter};
use core::marker::PhantomData;

/// Whoever changes it from clear to set holds the lock. `W` is how its waiters are woken.
///
/// Only `take` can enter a critical section where atomics are emulated, so a holder never needs one.
pub(in crate::raw) struct Flag<W> {
    word: Bit,
    strategy: PhantomData<fn() -> W>,
}

impl<W: Wait> Flag<W> {
    pub(in crate::raw) const fn new() -> Self {
        Self { word: Bit::new(false), strategy: PhantomData }
    }

    /// One test-and-set. `true` if the caller now holds the lock.
    #[inline(always)]
    pub(in crate::raw) fn take(&self) -> bool {
        self.word.test_and_set()
    }

    /// As [`take`](Self::take), but leaves a held lock's cache line shared.
    #[inline(always)]
    pub(in crate::raw) fn test_and_take(&self) -> bool {
        !self.is_set() && self.take()
    }

    /// Reads until the flag is clear, tries to set it, and starts again if that fails.
    #[inline(always)]
    pub(in crate::raw) fn take_when_clear<V: Wait, L: Limit>(
        &self,
        waiter: &mut Waiter<V, L>,
    ) -> Result<(), L::Error> {
        loop {
            while self.is_set() {
                waiter.watch(&self.word, true)?;
            }
            if self.take() {
                return Ok(());
            }
        }
    }

    #[inline(always)]
    pub(in crate::raw) fn clear(&self) {
        // Release: pairs with `take`.
        wait::store::<W, _>(&self.word, false, Release);
    }

    #[inline(always)]
    pub(in crate::raw) fn is_set(&self) -> bool {
        self.word.load(Relaxed)
    }

    /// The word to wait on. It is `true` while the lock is held.
    #[inline(always)]
    pub(in crate::raw) fn word(&self) -> &Bit {
        &self.word
    }
}

/// Implements `RawMutex` and `Abortable` for a lock that is one [`Flag`], named `flag`, and a method
/// `contend(&self, Waiter)` that sets it after a first test-and-set has failed.
macro_rules! flag_lock {
    ($lock:ident) => {
        basics!($lock);

        // SAFETY: every way in sets the flag with `Flag::take`, and only `unlock` clears it.
        unsafe impl<W: Wait> ::lock_api::RawMutex for $lock<W> {
            const INIT: Self = Self { flag: Flag::new() };

            type Guard = ::lock_api::GuardSend;

            #[inline(always)]
            fn lock(&self) -> Self::Guard {
                if !self.flag.take() {
                    ::core::hint::cold_path();
                    let Ok(()) = self.contend(Waiter::<W>::new());
                }
                Self::Guard::new()
            }

            #[inline(always)]
            fn try_lock(&self) -> Option<Self::Guard> {
                if self.flag.take() { Some(Self::Guard::new()) } else { None }
            }

            #[inline(always)]
            unsafe fn unlock(&self, _guard: Self::Guard) {
                self.flag.clear();
            }

            #[inline(always)]
            fn is_locked(&self) -> bool {
                crate::kernel::reporting::declare::<W>(self);
                self.flag.is_set()
            }
        }

        // SAFETY: a waiter writes nothing until it has the lock, so it can leave at any point.
        unsafe impl<W: Wait> $crate::raw::Abortable for $lock<W> {
            fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<Self::Guard> {
                // SAFETY: the guard stands for the flag, which this has set.
                unsafe {
                    $crate::raw::attempt_unless::<_, W, _>(self, give_up, |waiter| {
                        (self.flag.take() || self.contend(waiter).is_ok()).then(Self::Guard::new)
                    })
                }
            }
        }
    };
}
pub(in crate::raw) use flag_lock;
