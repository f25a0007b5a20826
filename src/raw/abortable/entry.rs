//! What the queue locks that waiters can leave have in common: their way in, and their traits.

use crate::raw::clh::tail::Tail;
use crate::raw::pool::{self, Binding, NodeId};
use crate::relax::Wait;
use crate::wait::{Limit, Waiter};

impl Tail {
    /// As [`try_acquire`](Self::try_acquire), but leaves a held lock's cache line shared.
    #[inline]
    pub(in crate::raw) fn test_and_acquire(&self) -> bool {
        !self.is_locked() && self.try_acquire()
    }

    /// [`pool::claim_or`] within a limit: gives a node, or `None` on taking the lock without one.
    #[inline]
    pub(in crate::raw) fn claim_or_acquire<W: Wait, L: Limit>(
        &self,
        binding: &Binding,
        waiter: &mut Waiter<W, L>,
    ) -> Result<Option<NodeId>, L::Error> {
        while !self.test_and_acquire() {
            if let node @ Some(_) = pool::claim::<W>() {
                binding.bind::<W>();
                return Ok(node);
            }
            waiter.poll(16)?;
        }
        Ok(None)
    }
}

/// Implements `RawMutex` and `Abortable` for a lock with the methods
/// `contend(&self, Waiter) -> Result<Guard, _>` and `release(&self, Guard)`, or whose field after `by`
/// has them. After the guard's type come the field with the queue that has its [`Tail`], and all the
/// fields' initial values.
macro_rules! try_lock {
    (
        [$($parameters:tt)*] $lock:ident[$($arguments:tt)*] $(by $engine:ident)?, $guard:ty,
        $($queue:ident).+, { $($field:ident: $init:expr),* }
    ) => {
        // SAFETY: the writes to the tail put callers in one order, and the lock passes along it to
        // one caller at a time. Nodes are static and the lock holds no pointer.
        unsafe impl<$($parameters)*> ::lock_api::RawMutex for $lock<$($arguments)*> {
            const INIT: Self = Self { $($field: $init),* };

            type Guard = $guard;

            #[inline]
            fn lock(&self) -> $guard {
                self.try_lock().unwrap_or_else(|| {
                    let Ok(guard) = self$(.$engine)?.contend($crate::wait::Waiter::new());
                    guard
                })
            }

            #[inline]
            fn try_lock(&self) -> Option<$guard> {
                self.$($queue).+.tail.test_and_acquire().then_some(<$guard>::NODELESS)
            }

            #[inline]
            unsafe fn unlock(&self, guard: $guard) {
                self$(.$engine)?.release(guard);
            }

            #[inline]
            fn is_locked(&self) -> bool {
                crate::kernel::reporting::declare::<W>(self);
                self.$($queue).+.tail.is_locked()
            }
        }

        // SAFETY: a destructor gives up the waiter's place on an error or a panic, and passes on a
        // lock that arrived in the meantime.
        unsafe impl<$($parameters)*> $crate::raw::Abortable for $lock<$($arguments)*> {
            #[inline]
            fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<$guard> {
                let try_lock = || ::lock_api::RawMutex::try_lock(self);
                // SAFETY: the guard is this lock's.
                unsafe {
                    $crate::raw::attempt_unless(self, give_up, |waiter| {
                        try_lock().or_else(|| self$(.$engine)?.contend(waiter).ok())
                    })
                }
            }
        }
    };
}
pub(in crate::raw) use try_lock;
