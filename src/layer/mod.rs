//! What the layers share: doing something around each acquisition of any raw lock.
//!
//! A layer is a struct `Name<L, K>` with the fields `inner: L` and `bracket`, a [`Bracket`].
//! [`layer!`] gives it every locking trait that `L` has. Nothing between a layer's methods and the
//! inner lock's is a closure, which would lose the caller's source location.

mod mutex;
pub(crate) mod rwlock;

pub(crate) use {mutex::forward_mutex, rwlock::forward_rwlock};

/// How a lock is held, or is to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Shared,
    Upgradable,
    Exclusive,
}

/// How long an attempt goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attempt {
    /// Until it succeeds.
    Endless,
    /// It can fail: it does not wait, or not for ever.
    Fallible,
}

/// A layer's own part of a lock.
pub(crate) trait Bracket {
    const INIT: Self;

    type Token: Token;

    /// Runs before the inner lock is touched. `busy` tells whether the attempt is likely to wait.
    fn open(&self, access: Access, attempt: Attempt, busy: impl FnOnce() -> bool) -> Self::Token;

    /// [`open`](Self::open), for an endless shared or upgradable read. `_refused` tries a read of
    /// the inner lock, and tells whether that failed.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    #[allow(dead_code, reason = "it needs compare-and-swap")]
    fn open_read(
        &self,
        access: Access,
        busy: impl FnOnce() -> bool,
        _refused: impl FnOnce() -> bool,
    ) -> Self::Token {
        self.open(access, Attempt::Endless, busy)
    }

    /// [`open`](Self::open), for an endless read that no other reader and no waiter holds up.
    #[inline]
    #[cfg_attr(feature = "diagnostics", track_caller)]
    #[allow(dead_code, reason = "it needs compare-and-swap")]
    fn open_recursive(&self, busy: impl FnOnce() -> bool) -> Self::Token {
        self.open(Access::Shared, Attempt::Endless, busy)
    }
}

/// A layer's own part of a guard. It is dropped once the inner lock is released, or the attempt has
/// failed or unwound. By then the lock may be gone.
pub(crate) trait Token: Sized {
    /// The inner lock has just been taken, or is now held in another way.
    #[inline]
    fn holds(&mut self, _access: Access) {}

    /// The holder is about to try for an upgrade. This may unwind.
    #[inline]
    fn upgrading(&mut self, _attempt: Attempt) {}

    /// The holder is about to let the waiters in and queue again. This may unwind.
    #[inline]
    fn bumping(&mut self) {}

    /// The holder has the lock back after [`bumping`](Self::bumping).
    #[inline]
    fn bumped(&mut self) {}

    /// The inner lock is about to be released.
    #[inline]
    fn releasing(&mut self) {}

    /// Makes the guard for an acquisition that has succeeded.
    #[inline]
    fn with<G>(mut self, access: Access, inner: G) -> Held<G, Self> {
        self.holds(access);
        Held { inner, token: self }
    }

    /// Makes the guard for an acquisition that may have failed.
    #[inline]
    fn with_some<G>(self, access: Access, inner: Option<G>) -> Option<Held<G, Self>> {
        Some(self.with(access, inner?))
    }

    /// Makes the guard for an upgrade that may have failed.
    #[inline]
    fn with_upgrade<X, U>(self, inner: Result<X, U>) -> Result<Held<X, Self>, Held<U, Self>> {
        match inner {
            Ok(inner) => Ok(self.with(Access::Exclusive, inner)),
            Err(inner) => Err(self.with(Access::Upgradable, inner)),
        }
    }
}

/// A layer's raw guard.
pub struct Held<G, T> {
    /// First, so that one which unlocks when dropped does so before the token goes.
    pub(crate) inner: G,
    pub(crate) token: T,
}

standard!(Debug for [G, T] Held<G, T>);

/// Implements the mutex and reader-writer traits for `$layer`, whose bracket makes `$token`s.
macro_rules! layer {
    ($layer:ident, $token:ty) => {
        impl<L, K: $crate::kernel::Kernel> $layer<L, K> {
            /// Puts the layer over `inner`.
            #[must_use]
            pub const fn new(inner: L) -> Self {
                Self { inner, bracket: $crate::layer::Bracket::INIT }
            }

            /// The lock inside. Taking it directly goes round the layer.
            pub const fn inner(&self) -> &L {
                &self.inner
            }
        }

        $crate::layer::layer!(@traits $layer, $token);
    };
    // For a layer that writes its own `new` and `inner`.
    (@traits $layer:ident, $token:ty) => {
        const _: () = {
            use ::lock_api::*;
            use $crate::kernel::Kernel;
            use $crate::layer::Access::{Exclusive, Shared, Upgradable};
            use $crate::layer::Attempt::{Endless, Fallible};
            use $crate::layer::{Bracket, Held, Token, acquiring, releasing};

            impl<L: Default, K: Kernel> Default for $layer<L, K> {
                fn default() -> Self {
                    Self::new(L::default())
                }
            }

            impl<L: core::fmt::Debug, K> core::fmt::Debug for $layer<L, K> {
                fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                    f.debug_tuple(stringify!($layer)).field(&self.inner).finish()
                }
            }

            $crate::layer::forward_mutex!($layer, $token);
            $crate::layer::forward_rwlock!($layer, $token);
        };
    };
}

/// Forwards methods that take the lock. `$busy` is the inner method that tells if they would wait.
macro_rules! acquiring {
    ($access:ident, $busy:ident, $attempt:ident, $with:ident:
        $(fn $method:ident($($arg:ident: $type:ty)?) -> $guard:ty;)+
    ) => {$(
        // With no `inline`, a build for size keeps one copy, and a build for speed inlines it anyway.
        #[cfg_attr(feature = "diagnostics", track_caller)]
        fn $method(&self $(, $arg: $type)?) -> $guard {
            let token = self.bracket.open($access, $attempt, || self.inner.$busy());
            token.$with($access, self.inner.$method($($arg)?))
        }
    )+};
}

/// Forwards a method that releases the lock, and after it one that releases it for a moment.
macro_rules! releasing {
    ($guard:ty: $unlock:ident $(, $bump:ident)?) => {
        #[inline]
        unsafe fn $unlock(&self, guard: $guard) {
            let Held { inner, mut token } = guard;
            token.releasing();
            // SAFETY: the caller holds the layer, and so the inner lock, with this guard.
            unsafe { self.inner.$unlock(inner) }
        }

        $(
            #[inline]
            unsafe fn $bump(&self, guard: &mut $guard) {
                guard.token.bumping();
                // SAFETY: the caller holds the layer, and so the inner lock, with this guard.
                unsafe { self.inner.$bump(&mut guard.inner) };
                guard.token.bumped();
            }
        )?
    };
}

pub(crate) use {acquiring, layer, releasing};
