//! Locks for exactly two parties, made of loads, stores and fences alone.
//!
//! They are for dual-core parts with no read-modify-write instruction, such as the RP2040. With
//! `default-features = false` they build there with no `portable-atomic` fallback.
//!
//! Each party locks through its own [`Party`], and a lock gives out only one for each [`Side`].
//!
//! ```
//! use localspin::two_party::{Peterson, Side};
//!
//! static MAILBOX: Peterson<u32> = Peterson::new(0);
//!
//! let core1 = std::thread::spawn(|| *MAILBOX.claim(Side::Second).unwrap().lock() += 1);
//!
//! let mut core0 = MAILBOX.claim(Side::First).unwrap();
//! *core0.lock() += 1;
//!
//! core1.join().unwrap();
//! assert_eq!(*core0.lock(), 2);
//! assert!(MAILBOX.claim(Side::Second).is_none());
//! ```
//!
//! A waiter watches two words, so it polls: it never sleeps in `wfe` or blocks.

/// Defines a two-party lock, which is left to implement `Protocol`.
macro_rules! two_party_lock {
    ($(#[$doc:meta])* $lock:ident) => {
        $(#[$doc])*
        pub struct $lock<T: ?Sized, W = $crate::relax::Spin> {
            flags: Flags,
            claims: [$crate::two_party::claim::Claim; 2],
            strategy: core::marker::PhantomData<fn() -> W>,
            data: core::cell::UnsafeCell<T>,
        }

        // SAFETY: the lock gives the value to one thread at a time.
        unsafe impl<T: ?Sized + Send, W> Sync for $lock<T, W> {}

        impl<T, W: Wait> $lock<T, W> {
            /// An unlocked lock that holds `value`, with both sides unclaimed.
            pub const fn new(value: T) -> Self {
                Self {
                    flags: Flags::new(),
                    claims: [const { $crate::two_party::claim::Claim::new() }; 2],
                    strategy: core::marker::PhantomData,
                    data: core::cell::UnsafeCell::new(value),
                }
            }

            /// Takes the value out.
            pub fn into_inner(self) -> T {
                self.data.into_inner()
            }
        }

        impl<T: ?Sized, W: Wait> $lock<T, W> {
            /// The handle of `side`, the first time that it is asked for.
            ///
            /// Two callers that race for the same side may both get `None`. They never both get it.
            ///
            /// Callers are told apart by their stack addresses, so all must be in one address space.
            /// Processes that share the lock's memory, or cores that each map a private stack at the
            /// same address, must not race for one side: give each its own side.
            pub fn claim(&self, side: Side) -> Option<Party<'_, Self>> {
                // SAFETY: a claim is won once, and the handles from `split` borrow exclusively.
                self.claims[side as usize].win().then(|| unsafe { Party::new(self, side) })
            }

            /// Both handles, whether or not they were claimed before.
            pub fn split(&mut self) -> (Party<'_, Self>, Party<'_, Self>) {
                // SAFETY: no other handle can be in use during an exclusive borrow.
                unsafe { (Party::new(self, Side::First), Party::new(self, Side::Second)) }
            }

            /// The value. An exclusive borrow needs no locking.
            pub const fn get_mut(&mut self) -> &mut T {
                self.data.get_mut()
            }
        }

        impl<T: ?Sized, W: Wait> $crate::two_party::party::Parts for $lock<T, W> {
            type Value = T;

            #[inline]
            fn parts(&self) -> (&Flags, *mut T) {
                (&self.flags, self.data.get())
            }
        }

        impl<T: Default, W: Wait> Default for $lock<T, W> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        standard!(Debug for [T: ?Sized, W] $lock<T, W>);
    };
}

mod claim;
mod dekker;
mod flags;
mod party;
mod peterson;

pub use dekker::Dekker;
pub use party::{MappedPartyGuard, Party, PartyGuard};
pub use peterson::Peterson;

/// One of a lock's two parties. Neither is favoured.
///
/// ```
/// use localspin::two_party::{Dekker, Side};
///
/// let lock = Dekker::<u8>::new(0);
/// assert!(lock.claim(Side::First).is_some());
/// assert!(lock.claim(Side::First).is_none());
/// assert!(lock.claim(Side::Second).is_some());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// One party, such as core 0.
    First,
    /// The other.
    Second,
}

impl Side {
    #[inline]
    fn other(self) -> Self {
        match self {
            Self::First => Self::Second,
            Self::Second => Self::First,
        }
    }
}
