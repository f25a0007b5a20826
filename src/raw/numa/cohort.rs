//! ```text
//! lock:    take the socket's lock; take the global lock, unless the socket has it
//! unlock:  a neighbour waits, and the bound allows:  release the socket's lock
//!          otherwise:                                release the socket's lock, then the global one
//! ```
//!
//! The paper releases the global lock first. Another socket could then take the lock, and free it,
//! while the releaser still has its socket's lock to write to.
//!
//! The paper also counts handovers in a word that each holder writes, which adds a cache miss to
//! every one. Here callers draw numbers before they wait. Only the `HANDOVERS` numbers from the one
//! that began the turn may hand over, so a handover writes nothing but the local lock.

use super::sockets::{PerSocket, per_socket};
use crate::config::Padded;
use crate::raw::holding::Holding;
use crate::raw::{DetectsWaiters, Mcs, ThreadOblivious, Ticket};
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicBool, AtomicCount, Count};
use crate::whole::Whole;
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use lock_api::RawMutex;

/// The cohort lock (Dice, Marathe and Shavit, PPoPP 2012): a global lock `G`, and a local lock `L`
/// for each of `SOCKETS` sockets.
///
/// A caller takes its socket's lock and then the global one. A holder passes both to a waiter on
/// its own socket, up to `HANDOVERS` times in a row, so the protected data seldom changes socket.
/// The socket comes from `L`'s strategy, which should be a [`Kernel`](crate::kernel::Kernel).
/// Sockets past `SOCKETS` share local locks.
///
/// - **Fairness:** `L`'s within a socket and `G`'s between sockets, with at most `HANDOVERS + 1`
///   sections in a socket's turn. Nobody starves if both are first in, first out.
/// - **Size:** `2 * SOCKETS + 1` cache lines, for locks that fit one.
/// - **Spins on:** what `L` does; one waiter for each socket spins on what `G` does.
/// - **Atomics:** fetch-and-add, and those of `G` and `L`.
/// - **A panic while waiting:** as in the lock being waited for.
/// - **In two images:** works where both `G` and `L` do.
///
/// ```
/// use localspin::kernel::Kernel;
/// use localspin::mutex::GenericMutex;
/// use localspin::raw::{Cohort, Mcs, Ticket};
///
/// struct MyKernel;
///
/// // SAFETY: this program has one CPU.
/// unsafe impl Kernel for MyKernel {
///     fn cpu() -> usize {
///         0
///     }
///
///     fn socket() -> usize {
///         Self::cpu() / 16
///     }
/// }
///
/// type NumaLock = Cohort<Ticket<MyKernel>, Mcs<MyKernel>>;
///
/// static COUNT: GenericMutex<NumaLock, u32> = GenericMutex::new(0);
///
/// *COUNT.lock() += 1;
/// assert_eq!(*COUNT.lock(), 1);
/// ```
///
/// A local lock that cannot detect waiters does not compile:
///
/// ```compile_fail,E0277
/// # // It compiles with `<Ticket, Ticket>` for `<Ticket, Ttas>`.
/// use localspin::mutex::GenericMutex;
/// use localspin::raw::{Cohort, Ticket, Ttas};
///
/// static COUNT: GenericMutex<Cohort<Ticket, Ttas>, u32> = GenericMutex::new(0);
/// ```
///
/// Nor does a lock without sockets:
///
/// ```compile_fail,E0080
/// # // It compiles with `Mcs, 1>` for `Mcs, 0>`.
/// use localspin::raw::{Cohort, Mcs, Ticket};
///
/// static NONE: Cohort<Ticket, Mcs, 0> = Cohort::new();
/// ```
pub struct Cohort<
    G: ThreadOblivious = Ticket,
    L: DetectsWaiters = Mcs,
    const SOCKETS: usize = 4,
    const HANDOVERS: u16 = 128,
> {
    parts: Whole<Parts<G, L, SOCKETS>>,
}

struct Parts<G: RawMutex, L, const SOCKETS: usize> {
    global: G,
    sockets: PerSocket<Socket<G, L>, SOCKETS>,
}

struct Socket<G: RawMutex, L> {
    local: L,
    arrivals: AtomicCount,
    turn: Padded<Turn<G>>,
}

/// A socket's time with the global lock. Only the holder of its local lock uses this.
struct Turn<G: RawMutex> {
    is_on: AtomicBool,
    /// The number of the caller that began it.
    first: AtomicCount,
    /// There while it is on.
    global: UnsafeCell<MaybeUninit<G::Guard>>,
}

// SAFETY: the local lock orders the accesses to `global`, and what it holds is `Send`.
unsafe impl<G: ThreadOblivious> Sync for Turn<G> {}

/// How a cohort is held.
#[derive(Debug)]
pub struct HeldLevels<G, L>(Levels<G, L>);

#[derive(Debug)]
enum Levels<G, L> {
    /// By `try_lock`.
    Global(G),
    /// In the turn of `socket`, which is remembered since the next hint may differ.
    Both { socket: usize, local: L, number: Count },
}

basics!(
    [G: ThreadOblivious, L: DetectsWaiters, const SOCKETS: usize, const HANDOVERS: u16]
    Cohort[G, L, SOCKETS, HANDOVERS]
);

// SAFETY: a holder has the global lock, or has the local lock of the socket whose turn has the global
// lock. A turn ends under the local lock, so its guard is read once.
unsafe impl<G: ThreadOblivious, L: DetectsWaiters, const SOCKETS: usize, const HANDOVERS: u16>
    RawMutex for Cohort<G, L, SOCKETS, HANDOVERS>
{
    const INIT: Self = Self {
        parts: Whole::new(Parts {
            global: G::INIT,
            sockets: per_socket!(Socket {
                local: L::INIT,
                arrivals: AtomicCount::new(0),
                turn: Padded(Turn {
                    is_on: AtomicBool::new(false),
                    first: AtomicCount::new(0),
                    global: UnsafeCell::new(MaybeUninit::uninit()),
                }),
            }),
        }),
    };

    type Guard = HeldLevels<G::Guard, L::Guard>;

    #[inline]
    fn lock(&self) -> Self::Guard {
        let socket = self.parts.sockets.index::<L::Strategy>();
        let Socket { local, arrivals, turn } = self.parts.sockets.get(socket);
        let number = arrivals.fetch_add(1, Relaxed);
        // SAFETY: the guard is this lock's.
        let local = unsafe { Holding::new(local, local.lock()) };
        if !turn.is_on.load(Relaxed) {
            let global = MaybeUninit::new(self.parts.global.lock());
            // SAFETY: we hold the local lock.
            unsafe { turn.global.get().write(global) };
            turn.first.store(number, Relaxed);
            turn.is_on.store(true, Relaxed);
        }
        HeldLevels(Levels::Both { socket, local: local.keep(), number })
    }

    /// Takes the global lock alone, so that a failure has no local lock to give back.
    #[inline]
    fn try_lock(&self) -> Option<Self::Guard> {
        Some(HeldLevels(Levels::Global(self.parts.global.try_lock()?)))
    }

    #[inline]
    unsafe fn unlock(&self, HeldLevels(levels): Self::Guard) {
        let (socket, held, number) = match levels {
            // SAFETY: the caller holds the global lock with this guard.
            Levels::Global(held) => return unsafe { self.parts.global.unlock(held) },
            Levels::Both { socket, local, number } => (socket, local, number),
        };
        let Socket { local, turn, .. } = self.parts.sockets.get(socket);
        let in_bound = number.wrapping_sub(turn.first.load(Relaxed)) < Count::from(HANDOVERS);
        // Dropped last, also if releasing the local lock panics.
        let _global = (!(in_bound && local.has_waiters(&held))).then(|| {
            turn.is_on.store(false, Relaxed);
            // SAFETY: we hold the local lock, and the turn was on, so its guard is there.
            unsafe { Holding::new(&self.parts.global, turn.global.get().read().assume_init()) }
        });
        // SAFETY: the caller holds the local lock with this guard.
        unsafe { local.unlock(held) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<L::Strategy>(self);
        self.parts.global.is_locked()
    }
}
