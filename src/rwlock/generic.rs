use super::params::{Stateless, WaitsFor, WaitsToUpgrade};
use super::{GenericReadGuard, GenericUpgradableGuard, GenericWriteGuard};
#[cfg(feature = "diagnostics")]
use crate::diagnostics::Origin;
use crate::diagnostics::{introduce, parts};
use crate::mutex::params::Own;
use crate::raw::{ReadersFirst, RecursiveRead};
use crate::relax::Wait;
use core::cell::UnsafeCell;
use core::marker::PhantomData;
use lock_api::{RawRwLock, RawRwLockUpgrade};

/// A value behind the raw lock `L`, which may be any `lock_api` 0.5 reader-writer lock. It is never
/// poisoned.
///
/// ```
/// use localspin::{raw, relax::Loop, rwlock::GenericRwLock};
///
/// type RwLock<T> = GenericRwLock<raw::PhaseFair<Loop>, T>;
///
/// static MOUNTS: RwLock<Vec<&str>> = RwLock::new(Vec::new());
/// MOUNTS.write().push("/");
/// assert_eq!(*MOUNTS.read(), ["/"]);
/// ```
///
/// Leave `R` out, and choose a [wait strategy](crate::relax::Wait) in `L`. `R` is the relax strategy
/// of [`RwLock`](super::RwLock).
///
/// Taking a read guard panics if so many were leaked that their count would overflow.
pub struct GenericRwLock<L, T: ?Sized, R = Own> {
    relax: PhantomData<fn() -> R>,
    /// One cell, padding included. A `&Self` then claims no byte, so the next holder may free the lock
    /// before the call that released it has returned.
    #[cfg(not(feature = "diagnostics"))]
    parts: UnsafeCell<Parts<L, T, ()>>,
    /// `L` has no bound here, and so no guard to go by. Every lock but `spin`'s gets room for a class.
    #[cfg(feature = "diagnostics")]
    parts: UnsafeCell<Parts<L, T, Origin<R>>>,
}

struct Parts<L, T: ?Sized, O> {
    raw: L,
    origin: O,
    data: T,
}

// SAFETY: readers on many threads share the value, and a writer on any thread can take it out.
unsafe impl<L: RawRwLock + Sync, T: ?Sized + Send + Sync, R> Sync for GenericRwLock<L, T, R> {}

// What waiting and unlocking pass through is always inlined, so that a function placed in RAM makes no
// call into flash.
impl<L: RawRwLock, T: ?Sized, R> GenericRwLock<L, T, R> {
    /// An unlocked lock that holds `value`.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub const fn new(value: T) -> Self
    where
        T: Sized,
    {
        // A debug build would copy the value once more through `from_raw`, or around any other call.
        Self { relax: PhantomData, parts: parts!(raw: L::INIT, Origin::new(None), value) }
    }

    /// Waits for shared access.
    ///
    /// A thread that already has a guard of this lock can deadlock here. It should use
    /// [`read_recursive`](Self::read_recursive).
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn read(&self) -> GenericReadGuard<'_, L, T, R>
    where
        R: WaitsFor<L>,
    {
        let _note = self.introduce();
        let held = R::read(self.raw());
        // SAFETY: just acquired.
        unsafe { GenericReadGuard::new(self, held) }
    }

    /// Waits for exclusive access.
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn write(&self) -> GenericWriteGuard<'_, L, T, R>
    where
        R: WaitsFor<L>,
    {
        let _note = self.introduce();
        let held = R::write(self.raw());
        // SAFETY: just acquired.
        unsafe { GenericWriteGuard::new(self, held) }
    }

    /// An unlocked lock in the diagnostics class `name`. It is the same as [`new`](Self::new) unless
    /// `L` is [`Checked`](crate::diagnostics::Checked).
    #[inline]
    #[cfg_attr(not(feature = "diagnostics"), allow(unused_variables))]
    pub const fn named(name: &'static str, value: T) -> Self
    where
        T: Sized,
    {
        Self { relax: PhantomData, parts: parts!(raw: L::INIT, Origin::new(Some(name)), value) }
    }

    /// A lock over a raw lock that the caller has built.
    #[inline]
    pub const fn from_raw(raw: L, value: T) -> Self
    where
        T: Sized,
    {
        Self { relax: PhantomData, parts: parts!(raw: raw, Origin::none(), value) }
    }

    /// Takes the value out.
    #[inline]
    pub fn into_inner(self) -> T
    where
        T: Sized,
    {
        self.parts.into_inner().data
    }

    /// Waits for shared access, but only while a writer holds the lock. So it never waits in a
    /// thread that has a read guard or the upgradable guard.
    ///
    /// Unlike [`read`](Self::read), it passes an upgradable reader, and so a steady flow of these
    /// calls can keep that reader from upgrading.
    ///
    /// ```
    /// let lock = localspin::RwLock::new(1);
    /// let outer = lock.read();
    /// let _upgrader = lock.upgradeable_read();
    /// assert!(lock.try_read().is_none());
    /// assert_eq!(*outer + *lock.read_recursive(), 2);
    /// ```
    ///
    /// The locks in which a waiting writer keeps new readers out do not have it:
    ///
    /// ```compile_fail,E0277
    /// # // It compiles without `PhaseFair`.
    /// localspin::rwlock::PhaseFairRwLock::<u8>::new(1).read_recursive();
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn read_recursive(&self) -> GenericReadGuard<'_, L, T, R>
    where
        L: RecursiveRead,
        R: WaitsFor<L>,
    {
        let _note = self.introduce();
        let held = R::read_recursive(self.raw());
        // SAFETY: just acquired.
        unsafe { GenericReadGuard::new(self, held) }.recursive()
    }

    /// [`read_recursive`](Self::read_recursive), if that needs no waiting.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_read_recursive(&self) -> Option<GenericReadGuard<'_, L, T, R>>
    where
        L: RecursiveRead,
    {
        let _note = self.introduce();
        let held = self.raw().try_lock_shared_recursive()?;
        // SAFETY: just acquired.
        Some(unsafe { GenericReadGuard::new(self, held) }.recursive())
    }
}

impl<L: RawRwLockUpgrade, T: ?Sized, R> GenericRwLock<L, T, R> {
    /// Waits for shared access that can later become exclusive. One caller at a time can have it.
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn upgradeable_read(&self) -> GenericUpgradableGuard<'_, L, T, R>
    where
        R: WaitsToUpgrade<L>,
    {
        let _note = self.introduce();
        let held = R::upgradable(self.raw());
        // SAFETY: just acquired.
        unsafe { GenericUpgradableGuard::new(self, held) }
    }

    /// [`upgradeable_read`](Self::upgradeable_read), if that needs no waiting.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_upgradeable_read(&self) -> Option<GenericUpgradableGuard<'_, L, T, R>> {
        let _note = self.introduce();
        let held = self.raw().try_lock_upgradable()?;
        // SAFETY: just acquired.
        Some(unsafe { GenericUpgradableGuard::new(self, held) })
    }
}

impl<L: RawRwLock, T: ?Sized, R> GenericRwLock<L, T, R> {
    /// [`read`](Self::read), if that needs no waiting.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_read(&self) -> Option<GenericReadGuard<'_, L, T, R>> {
        let _note = self.introduce();
        let held = self.raw().try_lock_shared()?;
        // SAFETY: just acquired.
        Some(unsafe { GenericReadGuard::new(self, held) })
    }

    /// [`write`](Self::write), if that needs no waiting.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_write(&self) -> Option<GenericWriteGuard<'_, L, T, R>> {
        let _note = self.introduce();
        let held = self.raw().try_lock_exclusive()?;
        // SAFETY: just acquired.
        Some(unsafe { GenericWriteGuard::new(self, held) })
    }

    /// [`try_write`](Self::try_write), for callers that could bear a spurious failure.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_write_weak(&self) -> Option<GenericWriteGuard<'_, L, T, R>> {
        self.try_write()
    }

    /// How many writers there were a moment ago: 0 or 1. This orders nothing.
    #[inline]
    pub fn writer_count(&self) -> usize {
        self.raw().is_locked_exclusive().into()
    }

    /// Releases the share of a read guard that was forgotten.
    ///
    /// # Safety
    ///
    /// There is such a guard, and nothing borrowed from it is used again. If it was not `Send`,
    /// this is its thread.
    #[inline]
    pub unsafe fn force_read_decrement(&self)
    where
        L::SharedGuard: Stateless,
    {
        // SAFETY: the caller stands in for the guard.
        unsafe { self.raw().unlock_shared(Default::default()) }
    }

    /// Releases the lock of a write guard that was forgotten. It does nothing to a lock that nobody
    /// holds or is taking.
    ///
    /// # Safety
    ///
    /// If the lock is held, then by such a guard, and nothing borrowed from it is used again. If it
    /// was not `Send`, this is its thread.
    #[inline]
    pub unsafe fn force_write_unlock(&self)
    where
        L::ExclusiveGuard: Stateless,
    {
        // Panic handlers call this without knowing whether the lock is held.
        if self.raw().is_locked_exclusive() {
            // SAFETY: the caller stands in for the guard.
            unsafe { self.raw().unlock_exclusive(Default::default()) }
        }
    }

    /// The value. An exclusive borrow needs no locking.
    #[inline]
    pub const fn get_mut(&mut self) -> &mut T {
        &mut self.parts.get_mut().data
    }

    /// A pointer to the value, to use while the lock is held.
    #[inline(always)]
    pub const fn as_mut_ptr(&self) -> *mut T {
        // SAFETY: it only points into `self`.
        unsafe { &raw mut (*self.parts.get()).data }
    }

    /// The raw lock.
    #[inline(always)]
    pub const fn raw(&self) -> &L {
        // SAFETY: this field is borrowed exclusively only when all of `self` is.
        unsafe { &(*self.parts.get()).raw }
    }

    introduce!(L::ExclusiveGuard);
}

impl<W: Wait, T: ?Sized, R> GenericRwLock<ReadersFirst<W>, T, R> {
    /// How many readers there were a moment ago, counting an upgradable one and any that were being
    /// turned away. This orders nothing.
    #[inline]
    pub fn reader_count(&self) -> usize {
        self.raw().readers()
    }
}

crate::guard::formats! {
    "RwLock", [L: RawRwLock, T: ?Sized, R] GenericRwLock<L, T, R>,
    |lock| lock.try_read().as_deref(), lock.read(), where R: WaitsFor<L>
}

impl<L: RawRwLock, T: Default, R> Default for GenericRwLock<L, T, R> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        // Through a pointer, so that a lock in the value does not get this one's class.
        Self::new((T::default as fn() -> T)())
    }
}

impl<L: RawRwLock, T, R> From<T> for GenericRwLock<L, T, R> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// A debug build makes four copies of the value on the stack, as with `spin`, and one more with the
/// `diagnostics` feature. This is a doctest because those are not optimised.
///
/// ```
/// const BYTES: usize = 1 << 20;
/// let copies = if cfg!(feature = "diagnostics") { 5 } else { 4 };
/// let thread = std::thread::Builder::new().stack_size(copies * BYTES + BYTES / 2);
/// let boxed = thread.spawn(|| Box::new(localspin::RwLock::new([1_u8; BYTES])));
/// assert_eq!(boxed.unwrap().join().unwrap().read()[BYTES - 1], 1);
/// ```
#[cfg(doctest)]
struct StackCopies;
