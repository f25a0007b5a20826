//! What some raw locks can do beyond `lock_api`'s traits.

use crate::relax::Wait;
use lock_api::RawMutex;

/// A lock whose waiters can give up.
///
/// ```
/// use localspin::raw::lock_api::RawMutex;
/// use localspin::raw::{Abortable, Hybrid};
///
/// let lock: Hybrid = Hybrid::new();
/// let _held = lock.lock();
///
/// let mut tries = 0;
/// let second = lock.lock_unless(|| {
///     tries += 1;
///     tries > 100
/// });
/// assert!(second.is_none());
/// ```
///
/// # Safety
///
/// `Some` is an acquisition like any other, under [`RawMutex`]'s contract. After `None` or a panic
/// the caller holds nothing, and the lock still works for everyone else.
pub unsafe trait Abortable: RawMutex {
    /// Takes the lock, unless `give_up` returns `true` first.
    ///
    /// `give_up` is called again and again while the lock is busy, so the waiter polls. Only
    /// [`sleep::RawMutex`](crate::sleep::RawMutex) sleeps. If its destructor panics, the lock is released.
    fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<Self::Guard>;
}

/// A lock that one thread may take and another release, as a [`Cohort`](super::Cohort)'s global lock is.
///
/// Every lock whose guards are `Send` has this, and so every lock in [`raw`](super).
///
/// ```
/// use localspin::raw::{Backoff, ThreadOblivious};
///
/// fn release_elsewhere<G: ThreadOblivious + Sync>(lock: &G) {
///     let held = lock.lock();
///     // SAFETY: `held` is this lock's.
///     std::thread::scope(|scope| _ = scope.spawn(|| unsafe { lock.unlock(held) }));
///     assert!(!lock.is_locked());
/// }
///
/// release_elsewhere::<Backoff>(&Backoff::new());
/// ```
pub trait ThreadOblivious: RawMutex<Guard: Send> {}

impl<G: RawMutex<Guard: Send>> ThreadOblivious for G {}

/// A lock whose holder can tell that somebody waits, as a [`Cohort`](super::Cohort)'s local locks must.
///
/// The ticket, array, MCS, CLH, K42 and Hemlock locks have this.
///
/// ```
/// use localspin::raw::{DetectsWaiters, Ticket};
/// use localspin::raw::lock_api::RawMutex;
///
/// let lock: Ticket = Ticket::new();
/// let held = lock.lock();
/// assert!(!lock.has_waiters(&held));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a cohort's local lock: its holder cannot count on a waiter",
    note = "use a queue lock such as `Mcs` or `Ticket`"
)]
pub trait DetectsWaiters: RawMutex {
    /// The lock's wait strategy, which tells a [`Cohort`](super::Cohort) the caller's socket.
    type Strategy: Wait;

    /// Whether another caller is certain to take the lock once `held` is released.
    ///
    /// A waiter may be overlooked. One that can still give up must not be counted: a cohort would
    /// keep the global lock for it, and shut the other sockets out. This must not panic.
    fn has_waiters(&self, held: &Self::Guard) -> bool;
}
