//! The two layers that hold a guard on the CPU round a raw lock.

use super::{MaskGuard, NoPreemptGuard, mask, no_preempt};
use crate::kernel::Kernel;
use crate::layer::{Access, Attempt, Bracket, Token, layer};
use core::marker::PhantomData;

/// The raw lock `L`, with interrupts masked from before it is taken until after it is released.
///
/// Guards may be dropped in any order: when a CPU's last one goes, interrupts return to the state
/// that its first one found. A failed attempt or a panic in the wait counts as a dropped guard, and
/// a forgotten guard leaves the CPU masked for good. A task that is switched out while it holds a guard
/// needs [`across_switch`](super::across_switch).
///
/// It does not call the [preemption hooks](Kernel::PREEMPTION). For that, put it together with
/// [`NoPreempt`], in either order.
///
/// Waiters are masked too. Give `L` the strategy `K`, so that they run [`Kernel::POLL`].
///
/// A non-maskable handler may use these locks, but can interrupt a holder. For a lock that it shares
/// with other code it must use `try_lock` or a bounded wait.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::{irq::Masked, mutex::GenericMutex, raw::QSpin};
///
/// type Lock<T> = GenericMutex<Masked<QSpin<MyKernel>, MyKernel>, T>;
/// static A: Lock<u32> = Lock::new(1);
/// static B: Lock<u32> = Lock::new(2);
///
/// let (a, b) = (A.lock(), B.lock());
/// drop(a);
/// assert!(interrupts_are_masked());
/// drop(b);
/// assert!(!interrupts_are_masked());
/// ```
///
/// It does not compile unless the kernel sets [`Kernel::INTERRUPTS`]:
///
/// ```compile_fail,E0080
/// # // It compiles with `Ttas` for `Masked<Ttas, Bare>`.
/// use localspin::{irq::Masked, kernel::Kernel, mutex::GenericMutex, raw::Ttas};
///
/// struct Bare;
///
/// unsafe impl Kernel for Bare {
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// static LOCK: GenericMutex<Masked<Ttas, Bare>, ()> = GenericMutex::new(());
/// ```
#[repr(transparent)]
pub struct Masked<L, K> {
    inner: L,
    bracket: OnCpu<K, true>,
}

/// The raw lock `L`, with preemption off from before it is taken until after it is released.
///
/// For data that tasks share and interrupt handlers leave alone. Guards are not `Send`, and may be
/// dropped in any order.
///
/// Turning preemption back on may reschedule, so the count does not reach 0 while the CPU holds a
/// masking guard. It does so when the last of those has gone. That holds for [`Masked`] inside this
/// layer, outside it, or on another lock.
///
/// ```
#[doc = include_str!("example_kernel.txt")]
/// use localspin::{irq::NoPreempt, mutex::GenericMutex, raw::Ticket};
///
/// let lock = GenericMutex::<NoPreempt<Ticket<MyKernel>, MyKernel>, _>::new(());
/// let guard = lock.lock();
/// assert_eq!(preempt_count(), 1);
/// drop(guard);
/// assert_eq!(preempt_count(), 0);
/// ```
///
/// It does not compile unless the kernel sets [`Kernel::PREEMPTION`]:
///
/// ```compile_fail,E0080
/// # // It compiles with `Ttas` for `NoPreempt<Ttas, Bare>`.
/// use localspin::{irq::NoPreempt, kernel::Kernel, mutex::GenericMutex, raw::Ttas};
///
/// struct Bare;
///
/// unsafe impl Kernel for Bare {
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// static LOCK: GenericMutex<NoPreempt<Ttas, Bare>, ()> = GenericMutex::new(());
/// ```
#[repr(transparent)]
pub struct NoPreempt<L, K> {
    inner: L,
    bracket: OnCpu<K, false>,
}

struct OnCpu<K, const MASKS: bool>(PhantomData<fn(K) -> K>);

macro_rules! on_cpu {
    ($($layer:ident, $masks:literal: $take:ident -> $guard:ident, $needs:ident;)+) => {$(
        layer!($layer, $guard<K>);

        impl<K: Kernel> Token for $guard<K> {}

        impl<K: Kernel> Bracket for OnCpu<K, $masks> {
            const INIT: Self = {
                _ = $guard::<K>::$needs;
                Self(PhantomData)
            };

            type Token = $guard<K>;

            #[inline]
            fn open(&self, _: Access, _: Attempt, _: impl FnOnce() -> bool) -> $guard<K> {
                $take()
            }
        }
    )+};
}

on_cpu! {
    Masked, true: mask -> MaskGuard, MASKING;
    NoPreempt, false: no_preempt -> NoPreemptGuard, HOOKS;
}
