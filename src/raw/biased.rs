//! ```text
//! preferred:                   raise own flag; light fence; go in if the other flag is down
//! others:     general lock;    raise own flag; heavy fence; go in if the other flag is down
//! both up:    give the turn away; fence again; wait for the turn, or for the other flag to fall
//! ```
//!
//! That is Peterson's lock, with the turn left alone unless there is a tie. So the usual case costs
//! one heavy fence, not two.
//!
//! The paper releases Peterson's lock before the general one. The preferred thread could then take
//! the lock, and free it, between the two. Here the flag falls last, and so the general lock's next
//! holder has to wait for that before it raises the flag again.

use super::holding::Holding;
use super::{Hybrid, ThreadOblivious};
use crate::heavy_fence::{HeavyFence, Symmetric};
use crate::relax::{Spin, Wait};
use crate::sync::AtomicBool;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait::Waiter;
use crate::whole::Whole;
use core::marker::PhantomData;
use core::mem::forget;
use lock_api::RawMutex;

/// The asymmetric, biased lock (Vasudevan, Namjoshi and Edwards, PACT 2010), which is very cheap
/// for one preferred thread and dear for the others.
///
/// The other threads first compete for the general lock `G`. Its holder and the preferred thread
/// are then the two sides of Peterson's lock. `RawMutex` is the way in for the other threads, each
/// of which runs the [heavy fence](HeavyFence) `F`, in `try_lock` too. The preferred thread's way
/// is in the [`biased`](crate::biased) module.
///
/// - **Fairness:** the two sides take turns. Among the others, `G`'s.
/// - **Size:** 4 bytes more than `G`.
/// - **Spins on:** the lock, for one waiter on each side, which never sleeps. The rest wait for
///   `G`.
/// - **Atomics:** loads and stores for the preferred thread; those of `G` for the others.
/// - **A panic while waiting:** unwinds, if it does in `G`.
/// - **In two images:** works where `G` does, if the heavy fence reaches every image's CPUs.
///   `Membarrier` reaches only those of one process.
///
/// ```
/// use localspin::biased::Symmetric;
/// use localspin::mutex::GenericMutex;
/// use localspin::raw::{Biased, Ticket};
///
/// static COUNT: GenericMutex<Biased<Symmetric, Ticket>, u32> = GenericMutex::new(0);
///
/// *COUNT.prefer().unwrap().lock() += 1;
/// assert_eq!(*COUNT.lock(), 1);
/// ```
///
/// `G` is released a moment before the whole lock is, so layers go outside. To share the data with
/// an interrupt handler, hold [`irq::mask`](crate::irq::mask) around either side. A `G` that masks or
/// holds off preemption does not compile:
///
/// ```compile_fail,E0277
/// # // It compiles with `Ttas` for `Masked<Ttas, MyKernel>`.
#[doc = include_str!("../irq/example_kernel.txt")]
/// use localspin::{biased::Symmetric, irq::Masked, mutex::GenericMutex, raw::{Biased, Ttas}};
///
/// static LOCK: GenericMutex<Biased<Symmetric, Masked<Ttas, MyKernel>>, ()> = GenericMutex::new(());
/// ```
pub struct Biased<F = Symmetric, G = Hybrid, W = Spin> {
    parts: Whole<Parts<G>>,
    /// Invariant in `F`, since both sides must use the same pair of fences.
    parameters: PhantomData<fn(F) -> (F, W)>,
}

struct Parts<G> {
    /// For each [`Side`]: it holds the lock or is trying to. Waiters poll, so stores need no wake.
    flags: [AtomicBool; 2],
    preferred_waits: AtomicBool,
    claimed: AtomicBool,
    general: G,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Preferred,
    Others,
}

impl Side {
    #[inline]
    fn opposite(self) -> Self {
        if self == Self::Preferred { Self::Others } else { Self::Preferred }
    }

    /// Keeps this side's earlier stores before its later loads, as far as the other side can tell.
    #[inline]
    fn fence<F: HeavyFence>(self) {
        if self == Self::Preferred { F::light() } else { F::heavy() }
    }
}

/// A raised flag, which falls unless this is forgotten.
pub(crate) struct Raised<'a>(&'a AtomicBool);

impl Drop for Raised<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with `is_raised`.
        self.0.store(false, Release);
    }
}

/// In all of these, each side has one caller at a time.
impl<F: HeavyFence, G: ThreadOblivious, W: Wait> Biased<F, G, W> {
    #[inline]
    fn is_raised(&self, side: Side) -> bool {
        // Acquire: pairs with `Raised::drop`.
        self.parts.flags[side as usize].load(Acquire)
    }

    #[inline]
    fn raise(&self, side: Side) -> Raised<'_> {
        let raised = Raised(&self.parts.flags[side as usize]);
        raised.0.store(true, Relaxed);
        // Of two that raise, one sees the other's flag.
        side.fence::<F>();
        raised
    }

    #[inline]
    fn enter(&self, side: Side) -> Raised<'_> {
        let raised = self.raise(side);
        if self.is_raised(side.opposite()) {
            self.break_tie(side);
        }
        raised
    }

    #[cold]
    #[inline(never)]
    fn break_tie(&self, side: Side) {
        let we_wait = side == Side::Preferred;
        // Release: pairs with the load below. It lets the other side in after our last section.
        self.parts.preferred_waits.store(we_wait, Release);
        // If we go in on seeing its flag down, the store above must not land after its next one.
        side.fence::<F>();
        let mut waiter = Waiter::<W>::new();
        // Acquire: pairs with the other side's store above.
        while self.is_raised(side.opposite()) && self.parts.preferred_waits.load(Acquire) == we_wait
        {
            let Ok(()) = waiter.poll(1);
        }
    }

    #[inline]
    fn try_enter(&self, side: Side) -> Option<Raised<'_>> {
        if self.is_raised(side) || self.is_raised(side.opposite()) {
            return None;
        }
        let raised = self.raise(side);
        (!self.is_raised(side.opposite())).then_some(raised)
    }

    /// Takes the right to the preferred side, unless another has it.
    pub(crate) fn claim(&self) -> bool {
        // Acquire: pairs with `unclaim`, so that the last claimant's flag falls before we raise it.
        !self.parts.claimed.swap(true, Acquire)
    }

    /// Gives the claim up, unless it has left the lock held.
    ///
    /// # Safety
    ///
    /// The caller has the claim, and uses it no more.
    pub(crate) unsafe fn unclaim(&self) {
        // Release: pairs with `claim`.
        self.parts.claimed.store(self.parts.flags[Side::Preferred as usize].load(Relaxed), Release);
    }

    /// Takes the lock until the result is dropped.
    ///
    /// # Safety
    ///
    /// The caller has the claim, and does not use it again while the call or its result lasts.
    #[inline]
    pub(crate) unsafe fn lock_preferred(&self) -> Raised<'_> {
        self.enter(Side::Preferred)
    }

    /// # Safety
    ///
    /// As [`lock_preferred`](Self::lock_preferred).
    #[inline]
    pub(crate) unsafe fn try_lock_preferred(&self) -> Option<Raised<'_>> {
        self.try_enter(Side::Preferred)
    }
}

basics!([F: HeavyFence, G: ThreadOblivious, W: Wait] Biased[F, G, W]);

// SAFETY: the claim and the general lock each let one caller at a time use a side's flag. A caller
// goes in if the other flag is down after its fence, in which case the other side will see its flag
// and write the turn last, or if the other side has written the turn last.
unsafe impl<F: HeavyFence, G: ThreadOblivious, W: Wait> RawMutex for Biased<F, G, W> {
    const INIT: Self = Self {
        parts: Whole::new(Parts {
            flags: [const { AtomicBool::new(false) }; 2],
            preferred_waits: AtomicBool::new(false),
            claimed: AtomicBool::new(false),
            general: G::INIT,
        }),
        parameters: PhantomData,
    };

    type Guard = G::Guard;

    #[inline]
    fn lock(&self) -> Self::Guard {
        // SAFETY: the guard is this lock's.
        let general = unsafe { Holding::new(&self.parts.general, self.parts.general.lock()) };
        let mut waiter = Waiter::<W>::new();
        // The last holder may still be between its two releases.
        while self.is_raised(Side::Others) {
            let Ok(()) = waiter.poll(1);
        }
        forget(self.enter(Side::Others));
        general.keep()
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Guard> {
        // SAFETY: the guard is this lock's.
        let general = unsafe { Holding::new(&self.parts.general, self.parts.general.try_lock()?) };
        forget(self.try_enter(Side::Others)?);
        Some(general.keep())
    }

    #[inline]
    unsafe fn unlock(&self, general: Self::Guard) {
        let _falls_last = Raised(&self.parts.flags[Side::Others as usize]);
        // SAFETY: the caller holds the general lock with this guard.
        unsafe { self.parts.general.unlock(general) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.parts.flags.iter().any(|flag| flag.load(Relaxed))
    }
}
