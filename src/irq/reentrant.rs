//! A masking mutex that its holder may lock again.

use super::{MaskGuard, mask};
use crate::guard::{like_the_value, mapped_guard, mapping, unlocked};
use crate::kernel::Kernel;
use crate::raw::Hybrid;
use crate::wait::{Unless, Waiter};
use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::mem::forget;
use core::num::NonZeroUsize;
use lock_api::{GetThreadId, RawMutex, RawReentrantMutex};

/// Names a caller by its CPU.
///
/// It is private because `lock_api` asks for the name before it locks. An unmasked task could migrate
/// in between, and be taken for the holder on its old CPU. So each use here masks first.
struct ByCpu<K>(PhantomData<fn(K) -> K>);

// SAFETY: a masked CPU's number is its own, and by `Kernel`'s contract only the holder runs there.
unsafe impl<K: Kernel> GetThreadId for ByCpu<K> {
    const INIT: Self = Self(PhantomData);

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        NonZeroUsize::MIN.saturating_add(K::cpu())
    }
}

/// A mutex that masks interrupts, and that the CPU which holds it may lock again.
///
/// It suits a console or a logger, where formatting a value may itself log something, and where the
/// panic handler may run on the holder's CPU. Since several guards can be alive at once, each gives
/// only a shared borrow. Put a `Cell` or a `RefCell` inside for what must change.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use core::cell::Cell;
/// use localspin::irq::ReentrantMutex;
///
/// static COLUMN: ReentrantMutex<Cell<usize>, MyKernel> = ReentrantMutex::new(Cell::new(0));
///
/// let outer = COLUMN.lock();
/// COLUMN.lock().set(4);
/// assert!(outer.get() == 4 && interrupts_are_masked());
/// ```
///
/// A handler that the mask lets through must not lock it, and a task must not be switched out while it
/// holds it or waits for it: see [`Kernel`]'s contract. On a target without compare-and-swap it needs
/// the feature `reentrant`.
pub struct ReentrantMutex<T: ?Sized, K: Kernel, L: RawMutex = Hybrid<K>> {
    raw: RawReentrantMutex<L, ByCpu<K>>,
    data: UnsafeCell<T>,
}

// SAFETY: the lock gives the value to one CPU's task at a time, which is as good as sending it there.
unsafe impl<T: ?Sized + Send, K: Kernel, L: RawMutex + Sync> Sync for ReentrantMutex<T, K, L> {}

impl<T, K: Kernel, L: RawMutex> ReentrantMutex<T, K, L> {
    /// An unlocked mutex that holds `value`.
    pub const fn new(value: T) -> Self {
        _ = MaskGuard::<K>::MASKING;
        Self { raw: RawReentrantMutex::INIT, data: UnsafeCell::new(value) }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized, K: Kernel, L: RawMutex> ReentrantMutex<T, K, L> {
    /// Masks, and waits for the lock unless this CPU holds it.
    #[inline]
    pub fn lock(&self) -> ReentrantMutexGuard<'_, T, K, L> {
        let masked = mask();
        self.raw.lock();
        self.guard(masked)
    }

    /// Takes the lock if it is free or this CPU holds it.
    #[inline]
    pub fn try_lock(&self) -> Option<ReentrantMutexGuard<'_, T, K, L>> {
        let masked = mask();
        self.raw.try_lock().then(|| self.guard(masked))
    }

    /// Tries for the lock until `give_up` returns `true`. The caller takes no place in the lock's
    /// queue, and is unmasked between tries.
    pub fn lock_unless(
        &self,
        give_up: impl FnMut() -> bool,
    ) -> Option<ReentrantMutexGuard<'_, T, K, L>> {
        let mut waiter = Waiter::<K, _>::within(Unless(give_up));
        loop {
            if let Some(guard) = self.try_lock() {
                // The destructor of `give_up` may panic, which would leak a guard being returned.
                drop(waiter);
                return Some(guard);
            }
            waiter.delay(1).ok()?;
        }
    }

    /// Whether any CPU held the lock a moment ago. This orders nothing.
    #[inline]
    pub fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    /// Whether the calling CPU holds the lock.
    #[inline]
    pub fn is_held_by_this_cpu(&self) -> bool {
        let _masked = mask::<K>();
        self.raw.is_owned_by_current_thread()
    }

    /// The value. An exclusive borrow needs no locking.
    pub const fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }

    /// Makes the guard for an acquisition that the caller has just made under `masked`.
    #[inline]
    fn guard(&self, masked: MaskGuard<K>) -> ReentrantMutexGuard<'_, T, K, L> {
        ReentrantMutexGuard {
            mutex: self,
            hold: Hold { raw: &self.raw, _masked: masked, local: PhantomData },
        }
    }
}

impl<T: Default, K: Kernel, L: RawMutex> Default for ReentrantMutex<T, K, L> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

crate::guard::formats! {
    "ReentrantMutex", [T: ?Sized, K: Kernel, L: RawMutex] ReentrantMutex<T, K, L>,
    |lock| lock.try_lock().as_deref(), lock.lock()
}

/// One acquisition. It is neither `Send` nor `Sync`.
#[allow(missing_debug_implementations, reason = "it cannot be named outside")]
pub struct Hold<'a, K: Kernel, L: RawMutex> {
    raw: &'a RawReentrantMutex<L, ByCpu<K>>,
    _masked: MaskGuard<K>,
    local: PhantomData<*const ()>,
}

impl<K: Kernel, L: RawMutex> Drop for Hold<'_, K, L> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this CPU holds the lock, and is masked until the fields are dropped.
        unsafe { self.raw.unlock() }
    }
}

/// Shared access to the value in a [`ReentrantMutex`], which has the example. The lock is released
/// when the CPU's last guard for it is dropped.
#[must_use = "the lock is released when this is dropped"]
#[clippy::has_significant_drop]
pub struct ReentrantMutexGuard<'a, T: ?Sized, K: Kernel, L: RawMutex = Hybrid<K>> {
    mutex: &'a ReentrantMutex<T, K, L>,
    hold: Hold<'a, K, L>,
}

mapped_guard! {
    /// Shared access to a part of the value in a [`ReentrantMutex`].
    ///
    /// ```
    #[doc = include_str!("example_kernel.txt")]
    /// use localspin::irq::{ReentrantMutex, ReentrantMutexGuard};
    ///
    /// let pair = ReentrantMutex::<_, MyKernel>::new((1, 2));
    /// assert_eq!(*ReentrantMutexGuard::map(pair.lock(), |pair| &pair.1), 2);
    /// ```
    ///
    /// The part must live as long as the guard may:
    ///
    /// ```compile_fail,E0515
    /// # // It compiles with `&1` for `&local`.
    #[doc = include_str!("example_kernel.txt")]
    /// use localspin::irq::{MappedReentrantMutexGuard as Mapped, ReentrantMutexGuard as Guard};
    ///
    /// fn dangle(guard: Guard<'static, (), MyKernel>) -> Mapped<'static, u8, MyKernel> {
    ///     let local = 1;
    ///     let reference = &local;
    ///     Mapped::map(Guard::map(guard, move |_| &*Box::leak(Box::new(reference))), |it| &**it)
    /// }
    /// ```
    MappedReentrantMutexGuard[K: Kernel, L: RawMutex = Hybrid<K>][K: Kernel, L: RawMutex][K, L],
    [] Sync, Hold<'a, K, L>, Sync only if Hold<'a, K, L>
}

impl<'a, T: ?Sized, K: Kernel, L: RawMutex> ReentrantMutexGuard<'a, T, K, L> {
    /// The mutex that this guard holds.
    pub fn mutex(this: &Self) -> &'a ReentrantMutex<T, K, L> {
        this.mutex
    }

    /// Gives up this guard's hold and its masking while `section` runs, and takes them again, even if
    /// `section` panics. The lock stays held if the CPU has another guard for it. A panic in the wait
    /// aborts.
    pub fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U {
        let mutex = this.mutex;
        // SAFETY: the guard is out of reach until a new acquisition stands in for this one.
        unlocked!(drop(unsafe { core::ptr::read(&this.hold) }), section, forget(mutex.lock()))
    }

    mapping!([] T => MappedReentrantMutexGuard[K, L]);

    fn into_hold(self) -> Hold<'a, K, L> {
        self.hold
    }
}

// SAFETY: this CPU holds the lock, and no guard gives an exclusive borrow.
like_the_value!(
    unsafe [] [T: ?Sized, K: Kernel, L: RawMutex] ReentrantMutexGuard<'_, T, K, L>,
    |self| self.mutex.data.get()
);
