//! What every raw mutex has, whatever its algorithm.

/// The constructor and standard traits that every raw lock has, and, after `fifo`, `RawMutexFair`.
macro_rules! basics {
    ([$($parameters:tt)*] $lock:ident[$($arguments:tt)*]) => {
        impl<$($parameters)*> $lock<$($arguments)*> {
            /// An unlocked lock.
            #[must_use]
            pub const fn new() -> Self {
                <Self as ::lock_api::RawMutex>::INIT
            }
        }

        impl<$($parameters)*> Default for $lock<$($arguments)*> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<$($parameters)*> core::fmt::Debug for $lock<$($arguments)*> {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                let locked = ::lock_api::RawMutex::is_locked(self);
                f.debug_struct(stringify!($lock)).field("locked", &locked).finish()
            }
        }
    };
    ($lock:ident $(<const $n:ident>)?) => {
        basics!([$(const $n: usize,)? W: $crate::relax::Wait] $lock[$($n,)? W]);
    };
    (fifo $lock:ident $(<const $n:ident>)?) => {
        basics!($lock $(<const $n>)?);

        // SAFETY: `unlock_fair` is `unlock`, which already serves the waiters in order.
        unsafe impl<$(const $n: usize,)? W: $crate::relax::Wait> ::lock_api::RawMutexFair
            for $lock<$($n,)? W>
        {
            #[inline]
            unsafe fn unlock_fair(&self, guard: Self::Guard) {
                // SAFETY: the two methods have one contract.
                unsafe { ::lock_api::RawMutex::unlock(self, guard) }
            }
        }
    };
}
