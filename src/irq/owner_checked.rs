//! A masking lock that knows which CPU holds it.

use super::owner::Owner;
use super::{MaskGuard, mask};
use crate::kernel::Kernel;
use crate::layer::Held;
use crate::raw::Abortable;
use crate::whole::Whole;
use core::fmt;
use core::marker::PhantomData;
use lock_api::{RawMutex, RawMutexFair, RawMutexTimed};

/// The raw mutex `L`, masked as by [`Masked`](super::Masked), with a record of which CPU holds it.
///
/// Locking it again on that CPU panics, where it would otherwise hang. An attempt that can fail, such
/// as `try_lock`, just fails. The record costs one word, one load and two stores, and needs neither the
/// `diagnostics` feature nor any table. [`OwnerCheckedMutex`](super::OwnerCheckedMutex) puts a value
/// in it, and has an example.
///
/// If the kernel sets [`Kernel::IS_MASKED`], a release with interrupts on panics too, and so does one
/// by a CPU that does not hold the lock. The lock is released first, and its guard stays counted.
///
/// A lock that is handed over in [`across_switch`](super::across_switch) stays with its CPU, so the
/// record stays right. It is wrong for a lock that a task carries to another CPU.
pub struct OwnerChecked<L, K> {
    parts: Whole<Parts<L>>,
    kernel: PhantomData<fn(K) -> K>,
}

struct Parts<L> {
    inner: L,
    owner: Owner,
}

impl<L, K: Kernel> OwnerChecked<L, K> {
    /// Puts the layer over `inner`.
    #[must_use]
    pub const fn new(inner: L) -> Self {
        _ = MaskGuard::<K>::MASKING;
        Self { parts: Whole::new(Parts { inner, owner: Owner::new() }), kernel: PhantomData }
    }

    /// The lock inside. Taking it directly goes round the layer.
    pub fn inner(&self) -> &L {
        &self.parts.inner
    }

    /// Whether the calling CPU holds the lock. Unlike `is_locked`, the answer cannot be stale.
    #[inline]
    pub fn is_held_by_this_cpu(&self) -> bool {
        self.parts.owner.is_caller(&mask::<K>())
    }

    #[inline]
    fn own<G>(&self, token: MaskGuard<K>, inner: G) -> Held<G, MaskGuard<K>> {
        self.parts.owner.set(&token);
        Held { inner, token }
    }

    /// The panic that a release deserves, if the kernel has asked for the check.
    #[inline]
    fn fault(&self, masked: &MaskGuard<K>) -> Option<fn() -> !> {
        if !K::IS_MASKED?() {
            return Some(|| {
                panic!(
                    "localspin: a masking lock was released with interrupts on; enable them only \
                     after the last guard has gone"
                )
            });
        }
        (!self.parts.owner.is_caller(masked)).then_some(|| {
            panic!(
                "localspin: this CPU released a lock that it did not hold; release it before the \
                 task moves, or hand it over in irq::across_switch"
            )
        })
    }
}

/// Forwards methods that can fail to take the lock.
macro_rules! attempting {
    ($(fn $method:ident($($arg:ident: $type:ty)?);)+) => {$(
        #[inline]
        #[cfg_attr(feature = "diagnostics", track_caller)]
        fn $method(&self $(, $arg: $type)?) -> Option<Self::Guard> {
            let masked = mask::<K>();
            let inner = self.inner().$method($($arg)?)?;
            Some(self.own(masked, inner))
        }
    )+};
}

/// Forwards a method that releases the lock.
macro_rules! releasing {
    ($method:ident) => {
        #[inline]
        unsafe fn $method(&self, Held { inner, token }: Self::Guard) {
            let fault = self.fault(&token);
            self.parts.owner.clear();
            // SAFETY: the caller holds the layer, and so the inner lock, with this guard.
            unsafe { self.inner().$method(inner) };
            // Only now, since callers take an unlock that unwinds to have released.
            if let Some(panic) = fault {
                // It may be another CPU's.
                core::mem::forget(token);
                panic();
            }
        }
    };
}

// SAFETY: here and below, each method acquires or releases exactly as the inner lock's does.
unsafe impl<L: RawMutex, K: Kernel> RawMutex for OwnerChecked<L, K> {
    const INIT: Self = Self::new(L::INIT);

    type Guard = Held<L::Guard, MaskGuard<K>>;

    #[inline]
    #[track_caller]
    fn lock(&self) -> Self::Guard {
        let masked = mask::<K>();
        assert!(
            !self.parts.owner.is_caller(&masked),
            "localspin: this CPU already holds the lock that it is waiting for; drop the first \
             guard, or use try_lock"
        );
        let inner = self.inner().lock();
        self.own(masked, inner)
    }

    attempting! {
        fn try_lock();
    }

    releasing!(unlock);

    #[inline]
    fn is_locked(&self) -> bool {
        self.inner().is_locked()
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<L: RawMutexFair, K: Kernel> RawMutexFair for OwnerChecked<L, K> {
    releasing!(unlock_fair);

    #[inline]
    unsafe fn bump(&self, guard: &mut Self::Guard) {
        if let Some(panic) = self.fault(&guard.token) {
            panic();
        }
        self.parts.owner.clear();
        // SAFETY: the caller holds the layer, and so the inner lock, with this guard.
        unsafe { self.inner().bump(&mut guard.inner) };
        self.parts.owner.set(&guard.token);
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<L: RawMutexTimed, K: Kernel> RawMutexTimed for OwnerChecked<L, K> {
    type Duration = L::Duration;
    type Instant = L::Instant;

    attempting! {
        fn try_lock_for(timeout: L::Duration);
        fn try_lock_until(deadline: L::Instant);
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<L: Abortable, K: Kernel> Abortable for OwnerChecked<L, K> {
    attempting! {
        fn lock_unless(give_up: impl FnMut() -> bool);
    }
}

impl<L: Default, K: Kernel> Default for OwnerChecked<L, K> {
    fn default() -> Self {
        Self::new(L::default())
    }
}

impl<L: fmt::Debug, K> fmt::Debug for OwnerChecked<L, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("OwnerChecked").field(&self.parts.inner).finish()
    }
}
