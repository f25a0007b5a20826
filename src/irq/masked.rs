use super::{MaskGuard, mask};
use crate::kernel::Kernel;
use crate::layer::{Access, Attempt, Bracket, layer};
use core::marker::PhantomData;

/// The raw lock `L`, with interrupts masked from before it is taken until after it is released.
///
/// Guards may be dropped in any order: when a CPU's last one goes, interrupts return to the state
/// that its first one found. A failed attempt or a panic in the wait counts as a dropped guard, and
/// a forgotten guard leaves the CPU masked for good. A task that is switched out while it holds a guard
/// needs [`across_switch`](super::across_switch).
///
/// It does not call the [preemption hooks](Kernel::PREEMPTION). For that, put it together with
/// [`NoPreempt`](super::NoPreempt), in either order.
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
    bracket: Masking<K>,
}

layer!(Masked, MaskGuard<K>);

struct Masking<K>(PhantomData<fn(K) -> K>);

impl<K: Kernel> Bracket for Masking<K> {
    const INIT: Self = {
        _ = MaskGuard::<K>::MASKING;
        Self(PhantomData)
    };

    type Token = MaskGuard<K>;

    #[inline]
    fn open(&self, _: Access, _: Attempt, _: impl FnOnce() -> bool) -> MaskGuard<K> {
        mask()
    }
}
