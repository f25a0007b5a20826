//! What every raw lock has, whatever its algorithm.

/// The constructor and standard traits that every raw mutex has, and, after `fifo`, `RawMutexFair`.
/// After `rw` it is for a reader-writer lock.
macro_rules! basics {
    (@ $trait:ident [$($parameters:tt)*] $lock:ident[$($arguments:tt)*] $($field:ident: $test:ident),+) => {
        impl<$($parameters)*> $lock<$($arguments)*> {
            /// An unlocked lock.
            #[must_use]
            pub const fn new() -> Self {
                <Self as ::lock_api::$trait>::INIT
            }
        }

        standard!(Default for [$($parameters)*] $lock<$($arguments)*>);

        impl<$($parameters)*> core::fmt::Debug for $lock<$($arguments)*> {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.debug_struct(stringify!($lock))
                    $(.field(stringify!($field), &::lock_api::$trait::$test(self)))+
                    .finish()
            }
        }
    };
    ([$($parameters:tt)*] $lock:ident[$($arguments:tt)*]) => {
        basics!(@ RawMutex [$($parameters)*] $lock[$($arguments)*] locked: is_locked);
    };
    (rw $lock:ident $(<const $n:ident>)?) => {
        basics!(
            @ RawRwLock [$(const $n: usize,)? W: Wait] $lock[$($n,)? W]
            locked: is_locked, exclusive: is_locked_exclusive
        );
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
