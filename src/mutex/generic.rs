use super::guard::GenericMutexGuard;
use super::kept::Kept;
use super::params::{Own, WaitsFor};
#[cfg(feature = "diagnostics")]
use crate::diagnostics::Origin;
use crate::diagnostics::{introduce, parts};
use crate::raw::{Abortable, ClhNode, ClhSwap, Mcs, McsNode};
use crate::relax::Wait;
use core::cell::UnsafeCell;
use core::marker::PhantomData;
use lock_api::{RawMutex, RawMutexTimed};

/// A value behind the raw lock `L`, which may be any `lock_api` 0.5 mutex. It is never poisoned.
///
/// ```
/// use localspin::{mutex::GenericMutex, raw};
///
/// type Mutex<T> = GenericMutex<raw::Mcs, T>;
///
/// static QUEUE: Mutex<Vec<u32>> = Mutex::new(Vec::new());
/// QUEUE.lock().push(7);
/// assert_eq!(*QUEUE.lock(), [7]);
/// ```
///
/// Leave `R` out, and choose a [wait strategy](crate::relax::Wait) in `L`, as in `Mcs<Yield>`. `R`
/// is the relax strategy of the aliases that stand in for `spin`'s types.
///
/// With the `lock_api` feature, `GenericMutex<L, ()>` is a `lock_api` 0.4 raw mutex.
pub struct GenericMutex<L: RawMutex, T: ?Sized, R = Own> {
    relax: PhantomData<fn() -> R>,
    /// One cell, padding included. A `&Self` then claims no byte, so the next holder may free the mutex
    /// before the call that released it has returned.
    parts: UnsafeCell<Parts<L, T>>,
}

struct Parts<L: RawMutex, T: ?Sized> {
    kept: Kept<L>,
    #[cfg(feature = "diagnostics")]
    origin: Origin<L::Guard>,
    #[cfg(not(feature = "diagnostics"))]
    origin: (),
    data: T,
}

// SAFETY: the lock gives the value to one thread at a time, which is as good as sending it there.
unsafe impl<L: RawMutex + Sync, T: ?Sized + Send, R> Sync for GenericMutex<L, T, R> {}

// What locking and unlocking pass through is always inlined, so that a function placed in RAM makes no
// call into flash.
impl<L: RawMutex, T: ?Sized, R> GenericMutex<L, T, R> {
    /// An unlocked mutex that holds `value`.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub const fn new(value: T) -> Self
    where
        T: Sized,
    {
        // Not through `from_raw`, where a debug build would copy the value once more.
        let kept = Kept::new(L::INIT);
        Self { relax: PhantomData, parts: parts!(kept: kept, Origin::new(None), value) }
    }

    /// Waits for the lock, and holds it until the guard is dropped.
    #[inline(always)]
    #[track_caller]
    pub fn lock(&self) -> GenericMutexGuard<'_, L, T, R>
    where
        R: WaitsFor<L>,
    {
        let _note = self.introduce();
        let held = R::lock(self.raw());
        // SAFETY: just acquired.
        unsafe { self.guard(held) }
    }

    /// Takes the lock if that needs no waiting.
    #[inline(always)]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_lock(&self) -> Option<GenericMutexGuard<'_, L, T, R>> {
        let _note = self.introduce();
        let held = self.raw().try_lock()?;
        // SAFETY: just acquired.
        Some(unsafe { self.guard(held) })
    }

    /// Waits for the lock, unless `give_up` returns `true` first. It is called again and again
    /// while the lock is busy.
    ///
    /// ```
    /// let console = localspin::Mutex::new(());
    /// let _held = console.lock();
    ///
    /// let mut tries = 0..1000;
    /// assert!(console.lock_unless(|| tries.next().is_none()).is_none());
    /// ```
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn lock_unless(
        &self,
        mut give_up: impl FnMut() -> bool,
    ) -> Option<GenericMutexGuard<'_, L, T, R>>
    where
        L: Abortable,
        R: WaitsFor<L>,
    {
        let _note = self.introduce();
        let held = self.raw().lock_unless(|| {
            R::between_looks();
            give_up()
        })?;
        // SAFETY: just acquired.
        let guard = unsafe { self.guard(held) };
        // Its destructor may panic, which would leak a guard that was already being returned.
        drop(give_up);
        Some(guard)
    }

    /// Takes the value out.
    #[inline]
    pub fn into_inner(self) -> T
    where
        T: Sized,
    {
        self.parts.into_inner().data
    }

    /// An unlocked mutex in the [diagnostics](crate::diagnostics) class `name`. It is the same as
    /// [`new`](Self::new) unless `L` is [`Checked`](crate::diagnostics::Checked).
    #[inline]
    #[cfg_attr(not(feature = "diagnostics"), allow(unused_variables))]
    pub const fn named(name: &'static str, value: T) -> Self
    where
        T: Sized,
    {
        let kept = Kept::new(L::INIT);
        Self { relax: PhantomData, parts: parts!(kept: kept, Origin::new(Some(name)), value) }
    }

    /// A mutex over a raw lock that the caller has built.
    #[inline]
    pub const fn from_raw(raw: L, value: T) -> Self
    where
        T: Sized,
    {
        Self { relax: PhantomData, parts: parts!(kept: Kept::new(raw), Origin::none(), value) }
    }

    /// [`try_lock`](Self::try_lock), for callers that could bear a spurious failure.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_lock_weak(&self) -> Option<GenericMutexGuard<'_, L, T, R>> {
        self.try_lock()
    }

    /// Whether the lock was held a moment ago. This orders nothing.
    #[inline]
    pub fn is_locked(&self) -> bool {
        self.raw().is_locked()
    }

    /// Releases a lock whose guard was forgotten.
    ///
    /// ```
    /// let lock = localspin::Mutex::new(0);
    /// core::mem::forget(lock.lock());
    /// // SAFETY: the guard is gone, and nothing borrowed from it is left.
    /// unsafe { lock.force_unlock() };
    /// assert!(!lock.is_locked());
    /// ```
    ///
    /// # Safety
    ///
    /// The lock is held through a guard of this mutex, which is never used or dropped again, and
    /// nor is anything borrowed from it. If that guard is not `Send`, this is its thread.
    ///
    /// A `SpinMutex`, a `FairMutex`, and a `Mutex` without `use_ticket_mutex` may also be free, as
    /// long as nobody is taking it. The call then does nothing.
    #[inline]
    pub unsafe fn force_unlock(&self) {
        // SAFETY: the caller stands in for the guard. The locks that may be free keep a value of
        // no size, and unlock by clearing a flag.
        unsafe { self.kept().unlock() }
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
        self.kept().raw()
    }

    introduce!(L::Guard);

    #[inline(always)]
    pub(crate) const fn kept(&self) -> &Kept<L> {
        // SAFETY: this field is borrowed exclusively only when all of `self` is.
        unsafe { &(*self.parts.get()).kept }
    }

    /// # Safety
    ///
    /// The caller holds the raw lock, and `held` came from that acquisition.
    #[inline(always)]
    pub(crate) unsafe fn guard(&self, held: L::Guard) -> GenericMutexGuard<'_, L, T, R> {
        // SAFETY: the two functions have one contract.
        unsafe { GenericMutexGuard::new(self, held) }
    }
}

impl<L: RawMutexTimed, T: ?Sized, R> GenericMutex<L, T, R> {
    /// Waits for the lock for at most `timeout`.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_lock_for(&self, timeout: L::Duration) -> Option<GenericMutexGuard<'_, L, T, R>> {
        let _note = self.introduce();
        let held = self.raw().try_lock_for(timeout)?;
        // SAFETY: just acquired.
        Some(unsafe { self.guard(held) })
    }

    /// Waits for the lock until `deadline` at the latest.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    pub fn try_lock_until(&self, deadline: L::Instant) -> Option<GenericMutexGuard<'_, L, T, R>> {
        let _note = self.introduce();
        let held = self.raw().try_lock_until(deadline)?;
        // SAFETY: just acquired.
        Some(unsafe { self.guard(held) })
    }
}

impl<W: Wait, T: ?Sized> GenericMutex<Mcs<W>, T> {
    /// Runs `section` on the value with the lock held, queueing on `node`: see [`Mcs::with_node`].
    ///
    /// ```
    /// use localspin::mutex::GenericMutex;
    /// use localspin::raw::{Mcs, McsNode};
    ///
    /// static COUNT: GenericMutex<Mcs, u32> = GenericMutex::new(0);
    /// COUNT.with_node(&mut McsNode::new(), |count| *count += 1);
    /// assert_eq!(*COUNT.lock(), 1);
    /// ```
    #[inline]
    pub fn with_node<U>(&self, node: &mut McsNode, section: impl FnOnce(&mut T) -> U) -> U {
        // SAFETY: the lock is held for the whole call, and the borrow cannot outlive the call.
        self.raw().with_node(node, || section(unsafe { &mut *self.as_mut_ptr() }))
    }
}

impl<W: Wait, T: ?Sized> GenericMutex<ClhSwap<W>, T> {
    /// Runs `section` on the value with the lock held, queueing on `node`: see
    /// [`ClhSwap::with_node`].
    ///
    /// ```
    /// use localspin::mutex::GenericMutex;
    /// use localspin::raw::{ClhNode, ClhSwap};
    ///
    /// static COUNT: GenericMutex<ClhSwap, u32> = GenericMutex::new(0);
    /// let mut node = ClhNode::new();
    /// COUNT.with_clh_node(&mut node, |count| *count += 1);
    /// assert_eq!(COUNT.with_clh_node(&mut node, |count| *count), 1);
    /// ```
    // A second `with_node` would make the path `GenericMutex::with_node` ambiguous.
    #[inline]
    pub fn with_clh_node<U>(&self, node: &mut ClhNode<W>, section: impl FnOnce(&mut T) -> U) -> U {
        // SAFETY: the lock is held for the whole call, and the borrow cannot outlive the call.
        self.raw().with_node(node, || section(unsafe { &mut *self.as_mut_ptr() }))
    }
}

crate::guard::formats! {
    "Mutex", [L: RawMutex, T: ?Sized, R] GenericMutex<L, T, R>,
    |lock| lock.try_lock().as_deref(), lock.lock(), where R: WaitsFor<L>
}

impl<L: RawMutex, T: Default, R> Default for GenericMutex<L, T, R> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn default() -> Self {
        // Through a pointer, so that a lock in the value does not get this one's class.
        Self::new((T::default as fn() -> T)())
    }
}

impl<L: RawMutex, T, R> From<T> for GenericMutex<L, T, R> {
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}
