use super::HeavyFence;
use crate::guard::{like_the_value, mapped_guard, mapping, unlocked};
use crate::raw::{Biased, Raised, ThreadOblivious};
use crate::relax::Wait;
use core::marker::PhantomData;
use core::mem::forget;

/// The preferred thread's access to the value. Dropping it unlocks, with one store.
///
/// If it is forgotten, the lock stays with its handle: the others wait until that has locked again,
/// and no new handle is given out. It is not the mutex's own guard, so `force_unlock` must not be
/// used in its place.
///
/// Its type does not name the mutex, so [`Preferred::mutex`](super::Preferred::mutex) gives that.
///
/// ```
/// let count = localspin::biased::Mutex::<u32>::new(0);
/// let mut preferred = count.prefer().unwrap();
///
/// let mut guard = preferred.lock();
/// *guard += 1;
/// assert!(count.try_lock().is_none());
/// drop(guard);
/// assert_eq!(*count.lock(), 1);
/// ```
///
/// It borrows the handle, so locking twice does not compile:
///
/// ```compile_fail,E0499
/// # // It compiles without `, preferred.lock()`.
/// let count = localspin::biased::Mutex::<u32>::new(0);
/// let mut preferred = count.prefer().unwrap();
/// let guards = (preferred.lock(), preferred.lock());
/// ```
// The mutex's own guard would have to record which side holds the lock, and that one store adds a
// third to the preferred thread's time.
#[must_use = "the lock is released when this is dropped"]
#[clippy::has_significant_drop]
pub struct PreferredGuard<'a, T: ?Sized> {
    held: Raised<'a>,
    lock: &'a dyn Relock,
    /// Not a reference, which would claim the value for a moment after the unlock.
    value: *mut T,
    borrow: PhantomData<&'a mut T>,
}

// SAFETY: it is as good as a `&mut T`, and any thread may lower or raise the flag.
unsafe impl<T: ?Sized + Send> Send for PreferredGuard<'_, T> {}
// SAFETY: a shared guard gives only a `&T`.
unsafe impl<T: ?Sized + Sync> Sync for PreferredGuard<'_, T> {}

impl<'a, T: ?Sized> PreferredGuard<'a, T> {
    /// # Safety
    ///
    /// `held` holds `lock`, which protects `value`, and the guard has the use of its claim.
    #[inline]
    pub(super) unsafe fn new(lock: &'a dyn Relock, held: Raised<'a>, value: *mut T) -> Self {
        Self { held, lock, value, borrow: PhantomData }
    }

    mapping!([mut] T => MappedPreferredGuard[]);

    /// Releases the lock while `section` runs, and then waits for it again, even if `section`
    /// panics. A panic in that wait aborts.
    #[inline]
    pub fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U {
        let lock = this.lock;
        // SAFETY: dropping it only lowers the flag, which is raised again before the guard is used.
        let held = unsafe { core::ptr::read(&this.held) };
        // SAFETY: the guard has the use of the claim, and has just released the lock.
        unlocked!(drop(held), section, unsafe { lock.relock() })
    }

    #[inline]
    fn into_hold(self) -> Hold<'a> {
        Hold(self.held)
    }
}

/// A biased lock, whatever its parameters.
pub(super) trait Relock {
    /// Takes the lock for the preferred side, and leaves it held.
    ///
    /// # Safety
    ///
    /// The caller has the use of the claim, and does not hold the lock.
    unsafe fn relock(&self);
}

impl<F: HeavyFence, G: ThreadOblivious, W: Wait> Relock for Biased<F, G, W> {
    unsafe fn relock(&self) {
        // SAFETY: the two methods have one contract.
        forget(unsafe { self.lock_preferred() });
    }
}

mapped_guard! {
    /// The preferred thread's access to a part of the value. Dropping it unlocks.
    ///
    /// ```
    /// use localspin::biased::{Mutex, PreferredGuard};
    ///
    /// let pair = Mutex::<_>::new((1, 2));
    /// let mut preferred = pair.prefer().unwrap();
    /// *PreferredGuard::map(preferred.lock(), |pair| &mut pair.1) += 1;
    /// assert_eq!(*pair.lock(), (1, 3));
    /// ```
    MappedPreferredGuard[][][], [mut] Send, Hold<'a>
}

/// The duty to lower the preferred side's flag.
#[allow(missing_debug_implementations, dead_code, reason = "it is only dropped")]
pub struct Hold<'a>(Raised<'a>);

// SAFETY: the lock is held, by this guard alone.
like_the_value!(unsafe [mut] [T: ?Sized] PreferredGuard<'_, T>, |self| self.value);
