use super::GenericRwLock;
use super::mapped::{MappedRwLockReadGuard, ReadHold};
use super::params::WaitsFor;
use crate::guard::{like_the_value, mapping, unlocked};
use crate::mutex::params::Own;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use lock_api::RawRwLock;

/// Shared access to the value in a [`GenericRwLock`]. Dropping it unlocks.
///
/// ```
/// let lock = localspin::RwLock::new(1);
/// let (first, second) = (lock.read(), lock.read());
/// assert_eq!(*first + *second, 2);
/// assert!(lock.try_write().is_none());
/// ```
///
/// Unlike the other two guards, it has no `rwlock` function. Like a `&T`, and as in `spin` 0.9, it can
/// be coerced to a shorter lifetime inside `T`. If it then gave its lock out, a caller could write a
/// short-lived value into a lock that promises a long-lived one.
#[must_use = "the lock is released when this is dropped"]
#[clippy::has_significant_drop]
pub struct GenericReadGuard<'a, L: RawRwLock, T: ?Sized + 'a, R = Own> {
    raw: &'a L,
    /// Covariant, as a `&T` is. A reference would have to stay valid after the unlock in `drop`.
    data: *const T,
    held: ManuallyDrop<L::SharedGuard>,
    /// How a guard from `read_recursive` tries to get its share back.
    recursive: Option<TryRead<L>>,
    relax: PhantomData<fn() -> R>,
}

type TryRead<L> = fn(&L) -> Option<<L as RawRwLock>::SharedGuard>;

// SAFETY: the other thread gets a `&T`, and unlocks with a `&L` and `held`.
unsafe impl<L: RawRwLock<SharedGuard: Send> + Sync, T: ?Sized + Sync, R> Send
    for GenericReadGuard<'_, L, T, R>
{
}
// SAFETY: a shared guard gives only a `&T`.
unsafe impl<L: RawRwLock, T: ?Sized + Sync, R> Sync for GenericReadGuard<'_, L, T, R> {}

impl<'a, L: RawRwLock, T: ?Sized, R> GenericReadGuard<'a, L, T, R> {
    /// # Safety
    ///
    /// `held` came from an acquisition of `lock` that is still in force.
    #[inline(always)]
    pub(crate) unsafe fn new(lock: &'a GenericRwLock<L, T, R>, held: L::SharedGuard) -> Self {
        let held = ManuallyDrop::new(held);
        Self { raw: lock.raw(), data: lock.as_mut_ptr(), held, recursive: None, relax: PhantomData }
    }

    #[inline(always)]
    pub(super) fn recursive(mut self) -> Self
    where
        L: crate::raw::RecursiveRead,
    {
        self.recursive = Some(L::try_lock_shared_recursive);
        self
    }

    /// Keeps the share for good, and gives the value for as long as the lock is borrowed.
    #[inline]
    pub fn leak(this: Self) -> &'a T {
        // SAFETY: the share is held, and the one guard that could release it is gone.
        unsafe { &*ManuallyDrop::new(this).data }
    }

    mapping!([] T => MappedRwLockReadGuard[L]);

    /// Releases the share while `section` runs, and then waits for it again, even if `section`
    /// panics. A panic in that wait aborts. A guard from `read_recursive` does not wait if its thread
    /// has another share.
    ///
    /// ```
    /// use localspin::{RwLock, RwLockReadGuard};
    ///
    /// let count = RwLock::new(1);
    /// let mut guard = count.read();
    /// RwLockReadGuard::unlocked(&mut guard, || *count.write() += 1);
    /// assert_eq!(*guard, 2);
    /// ```
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U
    where
        R: WaitsFor<L>,
    {
        let (raw, held, recursive) = (this.raw, &raw mut *this.held, this.recursive);
        unlocked!(
            // SAFETY: the guard holds the lock, and is out of reach until `held` has been replaced.
            unsafe { raw.unlock_shared(held.read()) },
            section,
            // SAFETY: `held` is the guard's, and its value was taken out above.
            unsafe {
                held.write(match recursive.and_then(|try_read| try_read(raw)) {
                    Some(share) => share,
                    None => R::read(raw),
                })
            }
        )
    }

    #[inline]
    pub(super) fn into_hold(self) -> ReadHold<'a, L> {
        let mut this = ManuallyDrop::new(self);
        // SAFETY: the hold takes over from `this`, which is not used or dropped afterwards.
        unsafe { ReadHold::new(this.raw, ManuallyDrop::take(&mut this.held)) }
    }
}

impl<L: RawRwLock, T: ?Sized, R> Drop for GenericReadGuard<'_, L, T, R> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: `held` is this acquisition's, and is not used again.
        unsafe { self.raw.unlock_shared(ManuallyDrop::take(&mut self.held)) }
    }
}

// SAFETY: the lock is borrowed, and the share keeps writers out.
like_the_value!(unsafe [] [L: RawRwLock, T: ?Sized, R] GenericReadGuard<'_, L, T, R>, |self| self.data);
