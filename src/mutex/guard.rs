use super::kept::Kept;
use super::params::{Own, WaitsFor};
use super::{DefaultLock, GenericMutex};
use crate::guard::{like_the_value, mapped_guard, mapping, unlocked};
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use lock_api::RawMutex;

/// Access to the value in a [`GenericMutex`]. Dropping it unlocks.
///
/// It is `Send` if the value and the raw lock's own guard are.
///
/// ```
/// let lock = localspin::Mutex::new(1);
/// let mut guard = lock.lock();
/// std::thread::scope(|scope| {
///     scope.spawn(move || *guard += 1);
/// });
/// assert_eq!(*lock.lock(), 2);
/// ```
///
/// ```compile_fail,E0277
/// # // It compiles with `sync::Arc` for `rc::Rc`.
/// fn send(_: impl Send) {}
/// send(localspin::Mutex::new(std::rc::Rc::new(1)).lock());
/// ```
#[must_use = "the lock is released when this is dropped"]
#[clippy::has_significant_drop]
pub struct GenericMutexGuard<'a, L: RawMutex, T: ?Sized, R = Own> {
    mutex: &'a GenericMutex<L, T, R>,
    held: PhantomData<L::Guard>,
}

// SAFETY: the other thread gets a `&mut T`, and unlocks with a `&L` and the kept value.
unsafe impl<L: RawMutex<Guard: Send> + Sync, T: ?Sized + Send, R> Send
    for GenericMutexGuard<'_, L, T, R>
{
}
// SAFETY: a shared guard gives only a `&T`, and the mutex only if that is `Sync`.
unsafe impl<L: RawMutex, T: ?Sized + Sync, R> Sync for GenericMutexGuard<'_, L, T, R> {}

impl<'a, L: RawMutex, T: ?Sized, R> GenericMutexGuard<'a, L, T, R> {
    /// # Safety
    ///
    /// The caller holds the raw lock, and `held` came from that acquisition.
    #[inline(always)]
    pub(crate) unsafe fn new(mutex: &'a GenericMutex<L, T, R>, held: L::Guard) -> Self {
        // SAFETY: the two functions have one contract.
        unsafe { mutex.kept().keep(held) };
        Self { mutex, held: PhantomData }
    }

    /// Keeps the lock for good, and gives the value for as long as the mutex is borrowed.
    ///
    /// ```
    /// let lock = localspin::Mutex::new(1);
    /// let value: &mut u8 = localspin::MutexGuard::leak(lock.lock());
    /// *value += 1;
    /// assert!(lock.is_locked());
    /// ```
    #[inline]
    pub fn leak(this: Self) -> &'a mut T {
        // SAFETY: the lock is held, and the one guard that could release it is gone.
        unsafe { &mut *ManuallyDrop::new(this).mutex.as_mut_ptr() }
    }

    mapping!([mut] T => MappedMutexGuard[L]);

    /// The mutex that this guard holds.
    ///
    /// The mutex must be `Sync`, because another thread could get it through a shared guard:
    ///
    /// ```compile_fail,E0277
    /// # // It compiles with `sync::Arc` for `rc::Rc`.
    /// let lock = localspin::Mutex::new(std::rc::Rc::new(1));
    /// localspin::MutexGuard::mutex(&lock.lock());
    /// ```
    #[inline]
    pub fn mutex(this: &Self) -> &'a GenericMutex<L, T, R>
    where
        GenericMutex<L, T, R>: Sync,
    {
        this.mutex
    }

    /// Releases the lock while `section` runs, and then waits for it again, even if `section`
    /// panics. A panic in that wait aborts.
    ///
    /// A guard that masks interrupts or holds preemption off gives that up meanwhile too.
    ///
    /// ```
    /// use localspin::{Mutex, MutexGuard};
    ///
    /// let count = Mutex::new(1);
    /// let mut guard = count.lock();
    /// MutexGuard::unlocked(&mut guard, || *count.lock() += 1);
    /// assert_eq!(*guard, 2);
    /// ```
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U
    where
        R: WaitsFor<L>,
    {
        let mutex = this.mutex;
        unlocked!(
            // SAFETY: the guard holds the lock, and is out of reach until it does so again.
            unsafe { mutex.kept().unlock() },
            section,
            core::mem::forget(mutex.lock())
        )
    }

    #[inline]
    pub(crate) fn addresses(this: &Self) -> core::ops::Range<usize> {
        crate::kernel::reporting::span(this.mutex)
    }

    #[inline]
    fn into_hold(self) -> Hold<'a, L> {
        Hold(ManuallyDrop::new(self).mutex.kept(), PhantomData)
    }
}

/// A guard's duty to unlock, without its value. It is `Send` if `L` is `Sync` and its guard is `Send`.
#[allow(missing_debug_implementations, reason = "it cannot be named outside")]
pub struct Hold<'a, L: RawMutex>(&'a Kept<L>, PhantomData<L::Guard>);

impl<L: RawMutex> Drop for Hold<'_, L> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: it took over from a guard, and is `Send` only if the kept value is.
        unsafe { self.0.unlock() }
    }
}

mapped_guard! {
    /// Access to a part of the value in a mutex over the raw lock `L`. Dropping it unlocks.
    ///
    /// ```
    /// use localspin::{MappedMutexGuard, Mutex, MutexGuard};
    ///
    /// static PORTS: Mutex<[u16; 2]> = Mutex::new([80, 443]);
    ///
    /// fn port(index: usize) -> Option<MappedMutexGuard<'static, u16>> {
    ///     MutexGuard::try_map(PORTS.lock(), |ports| ports.get_mut(index)).ok()
    /// }
    ///
    /// *port(1).unwrap() += 8000;
    /// assert!(port(2).is_none());
    /// assert_eq!(*PORTS.lock(), [80, 8443]);
    /// ```
    ///
    /// The part must live as long as the guard may:
    ///
    /// ```compile_fail,E0515
    /// # // It compiles with `Box::leak(Box::new(1))` for `&mut local`.
    /// use localspin::{MappedMutexGuard as Mapped, MutexGuard as Guard};
    ///
    /// fn dangle(guard: Guard<'static, ()>) -> Mapped<'static, u8> {
    ///     let mut local = 1;
    ///     let reference = &mut local;
    ///     Mapped::map(Guard::map(guard, move |_| Box::leak(Box::new(reference))), |it| &mut **it)
    /// }
    /// ```
    MappedMutexGuard[L: RawMutex = DefaultLock][L: RawMutex][L], [mut] Send, Hold<'a, L>
}

impl<L: RawMutex, T: ?Sized, R> Drop for GenericMutexGuard<'_, L, T, R> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: `new` kept the value, and the guard is `Send` only if the value is.
        unsafe { self.mutex.kept().unlock() }
    }
}

// SAFETY: the lock is held, by this guard alone.
like_the_value!(
    unsafe [mut] [L: RawMutex, T: ?Sized, R] GenericMutexGuard<'_, L, T, R>,
    |self| self.mutex.as_mut_ptr()
);
