use super::Side;
use super::flags::{Flags, Protocol};
use crate::guard::{OnDrop, like_the_value, mapped_guard, mapping, unlocked};
use core::fmt;
use core::marker::PhantomData;
use core::mem::forget;

/// What a handle needs from its lock. It cannot be named, so cannot be implemented, outside.
pub trait Parts: Protocol {
    type Value: ?Sized;

    fn parts(&self) -> (&Flags, *mut Self::Value);
}

/// One side's handle on the lock `L`. It can be sent to another thread, but not copied.
///
/// ```
/// use localspin::two_party::{Party, Peterson};
///
/// fn post(mailbox: &mut Party<'_, Peterson<u8>>, message: u8) {
///     *mailbox.lock() = message;
/// }
///
/// let mut lock = Peterson::new(0);
/// let (mut first, mut second) = lock.split();
/// post(&mut first, 7);
/// assert_eq!(*second.lock(), 7);
/// ```
///
/// Locking borrows it exclusively, so a side cannot lock twice or from two threads:
///
/// ```compile_fail,E0499
/// # // It compiles without `, first.lock()`.
/// let mut lock = localspin::two_party::Peterson::<u8>::new(0);
/// let (mut first, _) = lock.split();
/// let guards = (first.lock(), first.lock());
/// ```
pub struct Party<'a, L: ?Sized> {
    lock: &'a L,
    side: Side,
}

impl<'a, L: Parts + ?Sized> Party<'a, L> {
    /// # Safety
    ///
    /// No other handle for `side` of `lock` is used while this one is.
    pub(super) unsafe fn new(lock: &'a L, side: Side) -> Self {
        Self { lock, side }
    }

    /// Waits for the lock, and holds it until the guard is dropped.
    #[inline]
    pub fn lock(&mut self) -> PartyGuard<'_, L> {
        let (flags, _) = self.lock.parts();
        let on_unwind = OnDrop(|| flags.lower(self.side));
        L::enter(flags, self.side);
        forget(on_unwind);
        PartyGuard { lock: self.lock, side: self.side, value: PhantomData }
    }

    /// Takes the lock unless the other side holds or wants it. Two calls that race may both fail.
    #[inline]
    pub fn try_lock(&mut self) -> Option<PartyGuard<'_, L>> {
        let flags = self.lock.parts().0;
        flags.raise(self.side);
        if flags.is_raised(self.side.other()) {
            flags.lower(self.side);
            return None;
        }
        Some(PartyGuard { lock: self.lock, side: self.side, value: PhantomData })
    }
}

impl<L: ?Sized> fmt::Debug for Party<'_, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Party").field(&self.side).finish()
    }
}

/// Access to the value in a two-party lock. Dropping it unlocks.
///
/// ```
/// let mut lock = localspin::two_party::Dekker::<u8>::new(1);
/// let (mut first, mut second) = lock.split();
/// let guard = first.lock();
/// assert!(second.try_lock().is_none());
/// drop(guard);
/// assert!(second.try_lock().is_some());
/// ```
#[must_use = "the lock is released when this is dropped"]
#[clippy::has_significant_drop]
pub struct PartyGuard<'a, L: Parts + ?Sized> {
    lock: &'a L,
    side: Side,
    /// Makes the guard `Sync` only if the value is.
    value: PhantomData<&'a mut L::Value>,
}

impl<'a, L: Parts + ?Sized> PartyGuard<'a, L> {
    mapping!([mut] L::Value => MappedPartyGuard[L]);

    /// The lock that this guard holds.
    #[inline]
    pub fn mutex(this: &Self) -> &'a L {
        this.lock
    }

    /// Releases the lock while `section` runs, and then waits for it again, even if `section`
    /// panics. A panic in that wait aborts.
    #[inline]
    pub fn unlocked<U>(this: &mut Self, section: impl FnOnce() -> U) -> U {
        let (flags, side) = (this.lock.parts().0, this.side);
        unlocked!(L::leave(flags, side), section, L::enter(flags, side))
    }

    #[inline]
    fn into_hold(self) -> Self {
        self
    }
}

mapped_guard! {
    /// Access to a part of the value in a two-party lock. Dropping it unlocks.
    ///
    /// ```
    /// use localspin::two_party::{PartyGuard, Peterson};
    ///
    /// let mut lock = Peterson::<_>::new((1, 2));
    /// let (mut first, _) = lock.split();
    /// *PartyGuard::map(first.lock(), |pair| &mut pair.1) += 1;
    /// assert_eq!(lock.into_inner(), (1, 3));
    /// ```
    MappedPartyGuard[L: Parts + ?Sized][L: Parts + ?Sized][L], [mut] Send, PartyGuard<'a, L>
}

impl<L: Parts + ?Sized> Drop for PartyGuard<'_, L> {
    #[inline]
    fn drop(&mut self) {
        L::leave(self.lock.parts().0, self.side);
    }
}

// SAFETY: this side holds the lock, and its one handle is borrowed by this guard.
like_the_value!(
    unsafe [mut] [T: ?Sized, L: Parts<Value = T> + ?Sized] PartyGuard<'_, L>,
    |self| self.lock.parts().1
);
