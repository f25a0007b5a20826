use super::owner::Owner;
use super::{MaskGuard, mask};
use crate::guard::OnDrop;
use crate::kernel::Kernel;
use crate::mutex::{GenericMutex, GenericMutexGuard};
use crate::raw::Hybrid;
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::{AtomicUsize, IN_SECTION, in_emulating_section};
use core::fmt;
use core::marker::PhantomData;
use lock_api::RawMutex;

/// A raw mutex for `embassy-sync`, shared safely between cores and interrupt handlers.
///
/// Each one has its own lock `L`, so cores that use different channels never wait for each other. It
/// masks interrupts while held and, as `embassy-sync` expects, lets its holder lock it again.
///
/// Where atomics are emulated with a critical section, as on an RP2040, waking a task enters that
/// section. So there the mutex holds the section too, and may be locked inside one. It then does no
/// better than `embassy-sync`'s own `CriticalSectionRawMutex`: cores wait for each other, and the
/// closure must not wait for a lock whose holder needs the section.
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

    /// Masks, and takes the lock unless this CPU holds it. A build for size keeps one copy of this.
    fn enter(&self) -> (MaskGuard<K>, Option<GenericMutexGuard<'_, L, ()>>) {
        let masked = mask::<K>();
        if self.owner.is_caller(&masked) {
            assert!(
                self.polls.load(Relaxed) == masked.polls(),
                "localspin: Kernel::POLL locked an EmbassyRawMutex that its CPU is inside; keep the \
                 hook off that mutex"
            );
            return (masked, None);
        }
        let held = self.lock.lock();
        self.polls.store(masked.polls(), Relaxed);
        self.owner.set(&masked);
        (masked, Some(held))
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
        // Otherwise an older guard that is dropped in `section` could unmask a vendor's section.
        let _outlives_the_section = IN_SECTION.then(mask::<K>);
        // The section comes first: a holder that came to need it could find a waiter inside.
        in_emulating_section(|| {
            let (_masked, held) = self.enter();
            // Dropped from left to right.
            let _outermost = held.map(|held| (OnDrop(|| self.owner.clear()), held));
            section()
        })
    }
}

standard!(Default for [K: Kernel, L: RawMutex] EmbassyRawMutex<K, L>);

impl<K, L: RawMutex> fmt::Debug for EmbassyRawMutex<K, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EmbassyRawMutex").field("locked", &self.lock.is_locked()).finish()
    }
}
