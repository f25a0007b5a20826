use super::RawMutex;
use crate::mutex::GenericMutex;
use crate::raw::{Abortable, SleepingMutex};
use crate::relax::{Deadline, Park, Spin, Wait};
use crate::sync::AtomicUsize;
use crate::sync::Ordering::Relaxed;
use core::fmt;
use core::time::Duration;
use lock_api::{GuardNoSend, GuardSend, RawMutexTimed};

/// A scheduler that can tell its tasks apart, for [`OwnerCheckedMutex`].
pub trait TaskId: Park {
    /// A number that no other live task has, such as an index or an address. It is not `usize::MAX`.
    fn task_id() -> usize;
}

/// A sleeping [`Mutex`](super::Mutex) that knows which task holds it, for one word more.
///
/// `lock` panics, at the caller's line, if the task holds the lock already. A wait that can end by
/// itself is not checked. The guard cannot be sent to another task, and `force_unlock` panics there.
///
/// ```should_panic
/// # use localspin::relax::{Park, Scheduler};
/// use localspin::sleep::{OwnerCheckedMutex, TaskId};
/// # struct Tasks;
/// # impl Scheduler for Tasks { fn yield_now() {} }
/// # impl Park for Tasks { type Thread = (); fn current() {} fn park() {} fn unpark((): ()) {} }
/// # fn current_pid() -> usize { 0 }
///
/// impl TaskId for Tasks {
///     fn task_id() -> usize {
///         current_pid()
///     }
/// }
///
/// static INODE: OwnerCheckedMutex<u32, Tasks> = OwnerCheckedMutex::new(0);
/// let _held = INODE.lock();
/// assert!(INODE.raw().is_held_by_this_task());
/// let _again = INODE.lock();
/// ```
pub type OwnerCheckedMutex<T, S, W = Spin> = GenericMutex<OwnerChecked<S, W>, T>;

/// The raw lock of an [`OwnerCheckedMutex`].
#[repr(C)]
pub struct OwnerChecked<S, W = Spin> {
    inner: RawMutex<S, W>,
    /// One more than the holder's number, or 0. It orders nothing: a task finds its own number here
    /// only if it wrote it.
    owner: AtomicUsize,
}

impl<S, W> OwnerChecked<S, W> {
    /// An unlocked lock.
    #[must_use]
    pub const fn new() -> Self {
        Self { inner: RawMutex::new(), owner: AtomicUsize::new(0) }
    }
}

impl<S: TaskId, W: Wait> OwnerChecked<S, W> {
    /// Whether the calling task holds the lock.
    #[inline]
    pub fn is_held_by_this_task(&self) -> bool {
        self.owner.load(Relaxed) == Self::caller()
    }

    #[inline]
    fn caller() -> usize {
        S::task_id().checked_add(1).expect("localspin: TaskId::task_id must not be usize::MAX")
    }

    #[inline]
    fn own(&self, caller: usize, _: GuardSend) -> GuardNoSend {
        self.owner.store(caller, Relaxed);
        GuardNoSend::new()
    }
}

/// Forwards methods that can fail to take the lock.
macro_rules! attempting {
    ($(fn $method:ident($($arg:ident: $type:ty)?);)+) => {$(
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        fn $method(&self $(, $arg: $type)?) -> Option<GuardNoSend> {
            Some(self.own(Self::caller(), self.inner.$method($($arg)?)?))
        }
    )+};
}

// SAFETY: here and below, each method acquires or releases exactly as the inner lock's does. The
// scheduler is asked for the task before the lock is taken, so nothing unwinds after that.
unsafe impl<S: TaskId, W: Wait> lock_api::RawMutex for OwnerChecked<S, W> {
    const INIT: Self = Self::new();

    type Guard = GuardNoSend;

    #[inline]
    #[track_caller]
    fn lock(&self) -> GuardNoSend {
        let caller = Self::caller();
        assert!(
            self.owner.load(Relaxed) != caller,
            "localspin: this task already holds the lock that it is waiting for; drop the first \
             guard, or use try_lock"
        );
        self.own(caller, self.inner.lock())
    }

    attempting! {
        fn try_lock();
    }

    #[inline]
    unsafe fn unlock(&self, _guard: GuardNoSend) {
        assert!(
            self.is_held_by_this_task(),
            "localspin: this task does not hold the lock that it is releasing; let the holder do so"
        );
        self.owner.store(0, Relaxed);
        // SAFETY: the caller holds this lock, and so the inner one, whose guards hold nothing.
        unsafe { self.inner.unlock(GuardSend::new()) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.inner.is_locked()
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<S: TaskId + crate::clock::Clock, W: Wait> RawMutexTimed for OwnerChecked<S, W> {
    type Duration = Duration;
    type Instant = S::Instant;

    attempting! {
        fn try_lock_for(timeout: Duration);
        fn try_lock_until(deadline: S::Instant);
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<S: TaskId, W: Wait> Abortable for OwnerChecked<S, W> {
    attempting! {
        fn lock_unless(give_up: impl FnMut() -> bool);
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<S: TaskId, W: Wait> SleepingMutex for OwnerChecked<S, W> {
    type Scheduler = S;

    attempting! {
        fn lock_within(deadline: &mut dyn Deadline);
    }
}

standard!(Default for [S, W] OwnerChecked<S, W>);

impl<S: Park, W: Wait> fmt::Debug for OwnerChecked<S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("OwnerChecked").field(&self.inner).finish()
    }
}
