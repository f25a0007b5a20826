use crate::kernel::{self, Kernel, Preemption};
use crate::layer::{Access, Attempt, Bracket, Token, layer};
use core::marker::PhantomData;
use lock_api::GuardNoSend;

/// The raw lock `L`, with preemption off from before it is taken until after it is released.
///
/// For data that tasks share and interrupt handlers leave alone. Guards are not `Send`, and may be
/// dropped in any order.
///
/// The hook that turns preemption back on may reschedule, so it does not run while the CPU holds a
/// masking guard. It runs when the last of those has gone. That holds for [`Masked`](super::Masked)
/// inside this layer, outside it, or on another lock.
///
/// ```
/// use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
/// use localspin::kernel::{Kernel, Preemption};
/// use localspin::{irq::NoPreempt, mutex::GenericMutex, raw::Ticket};
///
/// static PREEMPT_COUNT: AtomicUsize = AtomicUsize::new(0);
///
/// struct MyKernel;
///
/// // SAFETY: the hooks are safe functions.
/// unsafe impl Kernel for MyKernel {
///     const PREEMPTION: Option<Preemption> = Some(Preemption::new(
///         || _ = PREEMPT_COUNT.fetch_add(1, Relaxed),
///         || _ = PREEMPT_COUNT.fetch_sub(1, Relaxed),
///     ));
///
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// let lock = GenericMutex::<NoPreempt<Ticket<MyKernel>, MyKernel>, _>::new(());
/// let guard = lock.lock();
/// assert_eq!(PREEMPT_COUNT.load(Relaxed), 1);
/// drop(guard);
/// assert_eq!(PREEMPT_COUNT.load(Relaxed), 0);
/// ```
///
/// It does not compile unless the kernel sets [`Kernel::PREEMPTION`]:
///
/// ```compile_fail,E0080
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
    bracket: Pinning<K>,
}

layer!(NoPreempt, Pinned<K>);

struct Pinning<K>(PhantomData<fn(K) -> K>);

impl<K: Kernel> Bracket for Pinning<K> {
    const INIT: Self = {
        _ = Pinned::<K>::HOOKS;
        Self(PhantomData)
    };

    type Token = Pinned<K>;

    #[inline]
    fn open(&self, _: Access, _: Attempt, _: impl FnOnce() -> bool) -> Pinned<K> {
        kernel::disable_preemption::<K>();
        Pinned(PhantomData, PhantomData)
    }
}

/// Keeps preemption off.
#[allow(missing_debug_implementations, reason = "cannot be named outside the crate")]
pub struct Pinned<K: Kernel>(PhantomData<GuardNoSend>, PhantomData<fn(K) -> K>);

impl<K: Kernel> Pinned<K> {
    const HOOKS: Preemption = K::PREEMPTION
        .expect("localspin: this kernel has no preemption hooks; set Kernel::PREEMPTION");
}

impl<K: Kernel> Token for Pinned<K> {}

impl<K: Kernel> Drop for Pinned<K> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `open` began the pair in this task.
        unsafe { kernel::enable_preemption::<K>() }
    }
}
