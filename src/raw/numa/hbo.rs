use crate::raw::{Abortable, attempt_unless};
use crate::relax::{Spin, Wait};
use crate::sync::AtomicU8;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::wait::{self, Doubling, Limit, Waiter};
use core::marker::PhantomData;
use lock_api::{GuardSend, RawMutex};

const FREE: u8 = 0;

/// The delays, in pauses, while the holder is on the waiter's own socket.
const NEAR: Doubling = Doubling::new(32, 512);
/// The delays while it is on another.
const FAR: Doubling = Doubling::new(512, 8192);

/// The hierarchical backoff lock, HBO (Radović and Hagersten, HPCA 2003).
///
/// The lock records its holder's socket. A waiter on that socket tries again after a short delay,
/// and the others after a long one, so a neighbour is likely to be next. The socket comes from `W`,
/// which should be a [`Kernel`](crate::kernel::Kernel).
///
/// - **Fairness:** none. A busy socket can keep the lock from the others.
/// - **Size:** 1 byte.
/// - **Spins on:** the lock, after delays that double up to 512 pauses, or 8,192 from another
///   socket.
/// - **Atomics:** compare-and-swap.
/// - **A panic while waiting:** unwinds.
/// - **In two images:** works, since all its state is in the lock. So it does between processes.
///
#[doc = example!(lock Hbo)]
pub struct Hbo<W = Spin> {
    /// [`FREE`], or the holder's [`mark`](Self::mark).
    holder: AtomicU8,
    strategy: PhantomData<fn() -> W>,
}

impl<W: Wait> Hbo<W> {
    /// Stands for the caller's socket, and is never [`FREE`].
    #[inline]
    fn mark() -> u8 {
        (W::socket() % usize::from(u8::MAX)) as u8 + 1
    }

    /// Takes the lock, or gives its holder's mark.
    #[inline]
    fn take(&self, mark: u8) -> Result<(), u8> {
        // Acquire: pairs with `unlock`.
        self.holder.compare_exchange(FREE, mark, Acquire, Relaxed).map(drop)
    }

    #[inline]
    fn acquire<L: Limit>(&self, waiter: Waiter<W, L>) -> Result<(), L::Error> {
        let mark = Self::mark();
        self.take(mark).or_else(|holder| self.contend(mark, holder, waiter))
    }

    #[cold]
    fn contend<L: Limit>(
        &self,
        mark: u8,
        mut holder: u8,
        mut waiter: Waiter<W, L>,
    ) -> Result<(), L::Error> {
        // The delays start afresh whenever the lock comes to this socket or leaves it.
        loop {
            let near = holder == mark;
            let mut delays = if near { NEAR } else { FAR };
            while near == (holder == mark) {
                waiter.back_off(&self.holder, holder, delays.next())?;
                holder = self.holder.load(Relaxed);
                if holder == FREE {
                    let Err(winner) = self.take(mark) else { return Ok(()) };
                    holder = winner;
                }
            }
        }
    }
}

basics!(Hbo);

// SAFETY: the only way in changes `holder` from `FREE` to a mark, and only `unlock` changes it back.
unsafe impl<W: Wait> RawMutex for Hbo<W> {
    const INIT: Self = Self { holder: AtomicU8::new(FREE), strategy: PhantomData };

    type Guard = GuardSend;

    #[inline]
    fn lock(&self) -> GuardSend {
        let Ok(()) = self.acquire(Waiter::new());
        GuardSend::new()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardSend> {
        self.take(Self::mark()).is_ok().then(GuardSend::new)
    }

    #[inline]
    unsafe fn unlock(&self, _guard: GuardSend) {
        // Release: pairs with `take`.
        wait::store::<W, _>(&self.holder, FREE, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.holder.load(Relaxed) != FREE
    }
}

// SAFETY: a waiter writes nothing until it has the lock, so it can leave at any point.
unsafe impl<W: Wait> Abortable for Hbo<W> {
    fn lock_unless(&self, give_up: impl FnMut() -> bool) -> Option<GuardSend> {
        // SAFETY: the guard is this lock's.
        unsafe { attempt_unless(self, give_up, |it| self.acquire(it).is_ok().then(GuardSend::new)) }
    }
}
