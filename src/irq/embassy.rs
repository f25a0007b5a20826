use super::mask;
use super::owner::Owner;
use crate::guard::OnDrop;
use crate::kernel::Kernel;
use crate::mutex::GenericMutex;
use crate::raw::Hybrid;
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::AtomicUsize;
use core::fmt;
use core::marker::PhantomData;
use lock_api::RawMutex;

/// A raw mutex for `embassy-sync`, shared safely between cores and interrupt handlers.
///
/// Each one has its own lock `L`, so cores that use different channels never wait for each other. It
/// masks interrupts while held and, as `embassy-sync` expects, lets its holder lock it again.
///
/// Where atomics are emulated with a critical section, the default `L` is released without one, so
/// it may be locked inside a section. So may `Tas`, `Ttas`, `Backoff` and `Ticket`, but no other.
///
/// # Panics
///
/// If [`Kernel::POLL`] locks it while its CPU is inside. The hook would otherwise be let in beside
/// the code that it has interrupted.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use embassy_sync::channel::Channel;
/// use localspin::irq::EmbassyRawMutex;
///
/// static EVENTS: Channel<EmbassyRawMutex<MyKernel>, u8, 4> = Channel::new();
///
/// EVENTS.try_send(7).unwrap();
/// assert_eq!(EVENTS.try_receive(), Ok(7));
/// ```
///
/// It cannot be coerced to a mutex of another kernel type, which might number the CPUs differently:
///
/// ```compile_fail
/// # // It compiles with `for<'a> fn(&'a ())` for `fn(&'static ())`.
/// use localspin::{irq::EmbassyRawMutex, raw::Ttas};
///
/// type General = EmbassyRawMutex<for<'a> fn(&'a ()), Ttas>;
/// fn coerce(mutex: &General) -> &EmbassyRawMutex<fn(&'static ()), Ttas> {
///     mutex
/// }
/// ```
pub struct EmbassyRawMutex<K, L: RawMutex = Hybrid<K>> {
    lock: GenericMutex<L, ()>,
    owner: Owner,
    /// How many calls of `POLL` the holder is under. Relaxed: only the holder's CPU uses it.
    polls: AtomicUsize,
    /// Invariant, since a subtype of `K` may number the CPUs in another way.
    kernel: PhantomData<fn(K) -> K>,
}

impl<K: Kernel, L: RawMutex> EmbassyRawMutex<K, L> {
    /// An unlocked mutex.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            lock: GenericMutex::from_raw(L::INIT, ()),
            owner: Owner::new(),
            polls: AtomicUsize::new(0),
            kernel: PhantomData,
        }
    }
}

// SAFETY: a caller either takes the lock or is on the CPU that holds it. That CPU is masked, so by
// `Kernel`'s contract the caller is the holder or its hook, and the hook is refused.
unsafe impl<K: Kernel, L: RawMutex> embassy_sync::blocking_mutex::raw::RawMutex
    for EmbassyRawMutex<K, L>
{
    const INIT: Self = Self::new();

    #[inline]
    fn lock<R>(&self, section: impl FnOnce() -> R) -> R {
        let masked = mask::<K>();
        let _outermost = if self.owner.is_caller(&masked) {
            assert!(
                self.polls.load(Relaxed) == masked.polls(),
                "localspin: Kernel::POLL locked an EmbassyRawMutex that its CPU is inside; keep the \
                 hook off that mutex"
            );
            None
        } else {
            let held = self.lock.lock();
            self.polls.store(masked.polls(), Relaxed);
            self.owner.set(&masked);
            // Dropped from left to right.
            Some((OnDrop(|| self.owner.clear()), held))
        };
        section()
    }
}

impl<K: Kernel, L: RawMutex> Default for EmbassyRawMutex<K, L> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, L: RawMutex> fmt::Debug for EmbassyRawMutex<K, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EmbassyRawMutex").field("locked", &self.lock.is_locked()).finish()
    }
}
