//! The mutex traits of a layer. The names in scope are those that `layer!` imports.

macro_rules! forward_mutex {
    ($layer:ident, $token:ty) => {
        // SAFETY: here and below, each method acquires or releases exactly as the inner lock's
        // does. A token's methods do not unwind between an acquisition and its guard's return.
        unsafe impl<L: RawMutex, K: Kernel> RawMutex for $layer<L, K> {
            const INIT: Self = Self::new(L::INIT);

            type Guard = Held<L::Guard, $token>;

            // An owner check inside names the caller, even without the diagnostics.
            #[track_caller]
            fn lock(&self) -> Self::Guard {
                let token = self.bracket.open(Exclusive, Endless, || self.inner.is_locked());
                token.with(Exclusive, self.inner.lock())
            }

            acquiring! { Exclusive, is_locked, Fallible, with_some:
                fn try_lock() -> Option<Self::Guard>;
            }
            releasing!(Self::Guard: unlock);

            #[inline]
            fn is_locked(&self) -> bool {
                self.inner.is_locked()
            }
        }

        // SAFETY: as for `RawMutex`.
        unsafe impl<L: RawMutexFair, K: Kernel> RawMutexFair for $layer<L, K> {
            releasing!(Self::Guard: unlock_fair, bump);
        }

        // SAFETY: as for `RawMutex`.
        unsafe impl<L: RawMutexTimed, K: Kernel> RawMutexTimed for $layer<L, K> {
            type Duration = L::Duration;
            type Instant = L::Instant;

            acquiring! { Exclusive, is_locked, Fallible, with_some:
                fn try_lock_for(timeout: L::Duration) -> Option<Self::Guard>;
                fn try_lock_until(timeout: L::Instant) -> Option<Self::Guard>;
            }
        }

        with_cas! {
            // SAFETY: as for `RawMutex`.
            unsafe impl<L: $crate::raw::Abortable, K: Kernel> $crate::raw::Abortable for $layer<L, K> {
                acquiring! { Exclusive, is_locked, Fallible, with_some:
                    fn lock_unless(give_up: impl FnMut() -> bool) -> Option<Self::Guard>;
                }
            }

            // SAFETY: as for `RawMutex`.
            unsafe impl<L: $crate::raw::SleepingMutex, K: Kernel> $crate::raw::SleepingMutex for $layer<L, K> {
                type Scheduler = L::Scheduler;

                acquiring! { Exclusive, is_locked, Fallible, with_some:
                    fn lock_within(deadline: &mut dyn $crate::relax::Deadline) -> Option<Self::Guard>;
                }
            }
        }
    };
}

pub(crate) use forward_mutex;
