use super::in_order::{InOrder, Share};
use super::queue::{Gate, UNIT, WAITERS, release};
use super::{before_sleep, declare};
use crate::clock::Clock;
use crate::guard::OnDrop;
use crate::raw::{RecursiveRead, SleepingRwLock};
use crate::relax::{Deadline, Park, Spin, Timer, Wait};
use crate::rwlock::{GenericReadGuard, GenericRwLock, GenericUpgradableGuard, GenericWriteGuard};
use crate::wait::Forever;
use core::fmt;
use core::marker::PhantomData;
use core::panic::Location;
use core::time::Duration;
use lock_api::{
    GuardSend, RawRwLock as _, RawRwLockDowngrade, RawRwLockTimed, RawRwLockUpgrade,
    RawRwLockUpgradeDowngrade, RawRwLockUpgradeTimed,
};

const WRITER: usize = UNIT;
const UPGRADABLE: usize = 2 * UNIT;
/// The rest of the word counts the other readers.
const READER: usize = 4 * UNIT;
/// Set once the count reaches half its range, which leaves room for every task to overshoot.
const FULL: usize = 1 << (usize::BITS - 1);

/// A reader-writer lock whose waiters sleep. It may be held for long, and across other sleeps.
///
/// It has all of [`GenericRwLock`]'s methods, with `read_unless` and the like, and with the timed ones if
/// `S` has timeouts. The [module's page](super) explains `S` and `W`.
///
/// - **Fairness:** a caller tries up to 40 times, yielding, and then queues. Sleepers get the lock in
///   order, and readers that are next to each other get it together. An upgrade goes first. Nobody
///   starves, but **a task that reads twice can deadlock** with a writer that arrives in between.
///   `read_recursive` cannot, at the price of overtaking that writer.
/// - **Size:** 4 words, and 3 more with the feature `diagnostics`.
/// - **Uncontended,** locking and unlocking each cost one compare-and-swap.
/// - **A panic while waiting:** unwinds. After one in an upgrade, the caller holds nothing.
///
/// ```
/// use localspin::sleep::{RwLock, Spinning};
///
/// static MOUNTS: RwLock<Vec<&str>, Spinning> = RwLock::new(Vec::new());
/// MOUNTS.write().push("/");
/// assert_eq!(*MOUNTS.read(), ["/"]);
/// ```
pub type RwLock<T, S, W = Spin> = GenericRwLock<RawRwLock<S, W>, T>;

/// Shared access to the value in a sleeping [`RwLock`].
pub type RwLockReadGuard<'a, T, S, W = Spin> = GenericReadGuard<'a, RawRwLock<S, W>, T>;

/// Shared access to the value in a sleeping [`RwLock`], which can become exclusive.
pub type RwLockUpgradableGuard<'a, T, S, W = Spin> = GenericUpgradableGuard<'a, RawRwLock<S, W>, T>;

/// Exclusive access to the value in a sleeping [`RwLock`].
pub type RwLockWriteGuard<'a, T, S, W = Spin> = GenericWriteGuard<'a, RawRwLock<S, W>, T>;

/// The raw lock of a sleeping [`RwLock`], to put under a layer or in `lock_api`'s wrapper.
///
/// ```
/// use localspin::raw::lock_api;
/// use localspin::sleep::{RawRwLock, Spinning};
///
/// static COUNT: lock_api::RwLock<RawRwLock<Spinning>, u32> = lock_api::RwLock::new(0);
/// *COUNT.write() += 1;
/// assert_eq!(*COUNT.read(), 1);
/// ```
#[repr(transparent)]
pub struct RawRwLock<S, W = Spin> {
    shares: InOrder<Access>,
    hooks: PhantomData<fn() -> (S, W)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Access {
    Read,
    /// A read by a caller that may be a reader already.
    Recursive,
    Upgradable,
    Write,
    /// From `Upgradable` to `Write`.
    Upgrade,
}

impl Share for Access {
    const IS_HELD: bool = true;

    #[inline]
    fn with_step(step: usize) -> Self {
        match step {
            READER => Self::Read,
            UPGRADABLE => Self::Upgradable,
            WRITER => Self::Write,
            _ => Self::Upgrade,
        }
    }

    #[inline]
    fn is_free(self, state: usize) -> bool {
        match self {
            Self::Read | Self::Recursive => state & WRITER == 0,
            Self::Upgradable => state & (WRITER | UPGRADABLE) == 0,
            Self::Write => state == 0,
            Self::Upgrade => state == UPGRADABLE,
        }
    }

    #[inline]
    fn step(self) -> usize {
        match self {
            Self::Read | Self::Recursive => READER,
            Self::Upgradable => UPGRADABLE,
            Self::Write => WRITER,
            Self::Upgrade => WRITER.wrapping_sub(UPGRADABLE),
        }
    }

    /// Those in the queue may be waiting for the upgrader.
    #[inline]
    fn goes_first(self) -> bool {
        self == Self::Upgrade
    }

    #[inline]
    fn overtakes(self, state: usize) -> bool {
        self == Self::Upgrade || self == Self::Recursive && state >= UPGRADABLE
    }
}

impl<S, W> RawRwLock<S, W> {
    /// An unlocked lock.
    #[must_use]
    pub const fn new() -> Self {
        Self { shares: InOrder::new(0, 0), hooks: PhantomData }
    }
}

impl<S: Park, W: Wait> RawRwLock<S, W> {
    #[inline]
    fn try_take(&self, access: Access) -> Option<GuardSend> {
        self.shares.try_take(access).map(|found| self.taken(access, found))
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn take(&self, access: Access, deadline: &mut dyn Deadline) -> Option<GuardSend> {
        before_sleep::<S, W>(Location::caller());
        self.try_take(access).or_else(|| {
            let taken = self.shares.wait::<S, W>(access, deadline);
            taken.then(|| self.taken(access, self.shares.state()))
        })
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn take_surely(&self, access: Access) -> GuardSend {
        // With no deadline it cannot fail.
        _ = self.take(access, &mut Forever);
        GuardSend::new()
    }

    /// Refuses anybody who could add to a full count, so that a downgrade cannot fail.
    #[inline]
    fn taken(&self, access: Access, state: usize) -> GuardSend {
        if !matches!(access, Access::Write | Access::Upgrade) && state & FULL != 0 {
            self.trade(access.step(), 0);
            panic!("localspin: too many readers; drop read guards, do not leak them");
        }
        GuardSend::new()
    }

    /// If this unwinds, the caller holds nothing.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn upgrade_within(
        &self,
        guard: GuardSend,
        deadline: &mut dyn Deadline,
    ) -> Result<GuardSend, GuardSend> {
        let on_unwind = OnDrop(|| _ = self.trade(UPGRADABLE, 0));
        let upgraded = self.take(Access::Upgrade, deadline);
        core::mem::forget(on_unwind);
        upgraded.ok_or(guard)
    }

    /// Gives up `held` for `kept`, in one step.
    #[inline]
    fn trade(&self, held: usize, kept: usize) -> GuardSend {
        // No waiter is held up by a reader unless it is held up by all of them.
        let helps = |found| held != READER || found / READER == 1;
        let change = move |state: usize| state.wrapping_add(kept.wrapping_sub(held));
        release::<_, W>(&self.shares, held, change, helps);
        GuardSend::new()
    }
}

// SAFETY: `WRITER` is set only in a word that counts nobody else, and a reader is counted only into a
// word without it, by the caller or by a server on its behalf. The count never wraps.
unsafe impl<S: Park, W: Wait> lock_api::RawRwLock for RawRwLock<S, W> {
    const INIT: Self = Self::new();

    type SharedGuard = GuardSend;
    type ExclusiveGuard = GuardSend;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_shared(&self) -> GuardSend {
        self.take_surely(Access::Read)
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<GuardSend> {
        self.try_take(Access::Read)
    }

    #[inline]
    unsafe fn unlock_shared(&self, _guard: GuardSend) {
        self.trade(READER, 0);
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_exclusive(&self) -> GuardSend {
        self.take_surely(Access::Write)
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<GuardSend> {
        self.try_take(Access::Write)
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _guard: GuardSend) {
        self.trade(WRITER, 0);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        declare::<S, W>(self);
        self.shares.state() & !WAITERS != 0
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        declare::<S, W>(self);
        self.shares.state() & WRITER != 0
    }
}

// SAFETY: these count a reader as `lock_shared` does.
unsafe impl<S: Park, W: Wait> RecursiveRead for RawRwLock<S, W> {
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_shared_recursive(&self) -> GuardSend {
        self.take_surely(Access::Recursive)
    }

    #[inline]
    fn try_lock_shared_recursive(&self) -> Option<GuardSend> {
        self.try_take(Access::Recursive)
    }
}

// SAFETY: `UPGRADABLE` is set only in a word with neither it nor `WRITER`, and keeps writers out.
unsafe impl<S: Park, W: Wait> RawRwLockUpgrade for RawRwLock<S, W> {
    type UpgradableGuard = GuardSend;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_upgradable(&self) -> GuardSend {
        self.take_surely(Access::Upgradable)
    }

    #[inline]
    fn try_lock_upgradable(&self) -> Option<GuardSend> {
        self.try_take(Access::Upgradable)
    }

    #[inline]
    unsafe fn unlock_upgradable(&self, _guard: GuardSend) {
        self.trade(UPGRADABLE, 0);
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn upgrade(&self, guard: GuardSend) -> GuardSend {
        // With no deadline it cannot fail.
        let (Ok(guard) | Err(guard)) = self.upgrade_within(guard, &mut Forever);
        guard
    }

    #[inline]
    unsafe fn try_upgrade(&self, guard: GuardSend) -> Result<GuardSend, GuardSend> {
        self.try_take(Access::Upgrade).ok_or(guard)
    }
}

// SAFETY: the word changes in one step, so no writer gets in between.
unsafe impl<S: Park, W: Wait> RawRwLockDowngrade for RawRwLock<S, W> {
    #[inline]
    unsafe fn downgrade(&self, _guard: GuardSend) -> GuardSend {
        self.trade(WRITER, READER)
    }
}

// SAFETY: as for `RawRwLockDowngrade`.
unsafe impl<S: Park, W: Wait> RawRwLockUpgradeDowngrade for RawRwLock<S, W> {
    #[inline]
    unsafe fn downgrade_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.trade(UPGRADABLE, READER)
    }

    #[inline]
    unsafe fn downgrade_to_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.trade(WRITER, UPGRADABLE)
    }
}

// SAFETY: a caller that gets no guard, or unwinds, has been given nothing or has passed it on.
unsafe impl<S: Park, W: Wait> SleepingRwLock for RawRwLock<S, W> {
    type Scheduler = S;

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_shared_within(&self, deadline: &mut dyn Deadline) -> Option<GuardSend> {
        self.take(Access::Read, deadline)
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_upgradable_within(&self, deadline: &mut dyn Deadline) -> Option<GuardSend> {
        self.take(Access::Upgradable, deadline)
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    fn lock_exclusive_within(&self, deadline: &mut dyn Deadline) -> Option<GuardSend> {
        self.take(Access::Write, deadline)
    }
}

/// Defines the `_for` and the `_until` form of an acquisition.
macro_rules! timed {
    ($access:ident: $lasting:ident, $until:ident) => {
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        fn $lasting(&self, timeout: Duration) -> Option<GuardSend> {
            self.take(Access::$access, &mut Timer::<S>::new(timeout))
        }

        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        fn $until(&self, deadline: S::Instant) -> Option<GuardSend> {
            self.take(Access::$access, &mut Timer::<S>::at(deadline))
        }
    };
}

// SAFETY: as for `SleepingRwLock`.
unsafe impl<S: Park + Clock, W: Wait> RawRwLockTimed for RawRwLock<S, W> {
    type Duration = Duration;
    type Instant = S::Instant;

    timed!(Read: try_lock_shared_for, try_lock_shared_until);
    timed!(Write: try_lock_exclusive_for, try_lock_exclusive_until);
}

// SAFETY: as for `RawRwLockTimed`. An upgrade that times out leaves `UPGRADABLE` set.
unsafe impl<S: Park + Clock, W: Wait> RawRwLockUpgradeTimed for RawRwLock<S, W> {
    timed!(Upgradable: try_lock_upgradable_for, try_lock_upgradable_until);

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn try_upgrade_for(
        &self,
        guard: GuardSend,
        timeout: Duration,
    ) -> Result<GuardSend, GuardSend> {
        self.upgrade_within(guard, &mut Timer::<S>::new(timeout))
    }

    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    unsafe fn try_upgrade_until(
        &self,
        guard: GuardSend,
        deadline: S::Instant,
    ) -> Result<GuardSend, GuardSend> {
        self.upgrade_within(guard, &mut Timer::<S>::at(deadline))
    }
}

standard!(Default for [S, W] RawRwLock<S, W>);

impl<S: Park, W: Wait> fmt::Debug for RawRwLock<S, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawRwLock")
            .field("locked", &self.is_locked())
            .field("exclusive", &self.is_locked_exclusive())
            .finish()
    }
}
