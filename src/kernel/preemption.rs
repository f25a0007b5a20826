//! Calling the preemption hooks, so that the count never falls to 0 under a masking guard.
//!
//! A guard that turns preemption off is a *pin*. A CPU counts its pins beside its masking guards.
//! Under a masking guard:
//!
//! | the CPU's debt | a pin comes | a pin goes | the last masking guard goes |
//! | --- | --- | --- | --- |
//! | none | `disable` | `enable`, but the last pin puts it off | |
//! | a call is put off | the first pin takes that pair over | `enable` | `enable` |
//! | a switch | no hook | no hook, but one from the last task puts it off | `disable` for each pin |
//!
//! So code that finds a pin counted neither makes nor takes over a debt. Whoever changes the debt counts
//! a pin meanwhile, which keeps a non-maskable handler off it. Each compiler fence orders us against this
//! CPU's own handlers and scheduler.

use super::{Kernel, Masking};
use crate::sync::Ordering::{Relaxed, SeqCst};
use crate::sync::compiler_fence;
use crate::tables::nest::{Cause, Debt, Nest};
use core::any::TypeId;
use core::marker::PhantomData;
use core::mem;

/// A scheduler's hooks, for [`Kernel::PREEMPTION`]. [`NoPreempt`](crate::irq::NoPreempt) uses them.
///
/// ```
/// use localspin::kernel::Preemption;
/// # fn preempt_disable() {}
/// # fn preempt_enable() {}
///
/// const HOOKS: Preemption = Preemption::new(preempt_disable, preempt_enable);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Preemption {
    disable: unsafe fn(),
    enable: unsafe fn(),
}

impl Preemption {
    /// The hooks must count: preemption stays off until each `disable` has had its `enable`. That
    /// count is the number of guards that turn preemption off.
    ///
    /// `enable` runs after the lock is released, so it may reschedule when the count reaches 0. That
    /// never happens under a masking guard: the last call is put off until those have gone, and the
    /// count stays at 1 meanwhile. It can still happen where something other than a guard has masked,
    /// as in an interrupt handler.
    ///
    /// A task that is switched out with either kind of guard needs
    /// [`across_switch`](crate::irq::across_switch#preemption). `Kernel` types that count their
    /// masking guards in one place are taken to have one preemption count too. If they take turns under
    /// one masking guard, that count can be one too high until it has gone.
    #[must_use]
    pub const fn new(disable: unsafe fn(), enable: unsafe fn()) -> Self {
        Self { disable, enable }
    }
}

/// Turns preemption off, if `K` has hooks.
#[inline]
pub(crate) fn disable_preemption<K: Kernel>() {
    let Some(hooks) = K::PREEMPTION else { return };
    let nest = || const { Masking::of::<K>() }?.nest();
    if nest().is_some_and(|nest| nest.debt().is_some()) && pin_without_hook::<K>() {
        return;
    }
    // SAFETY: the kernel vouches for its hooks, and a pair that is never completed only keeps
    // preemption off.
    unsafe { (hooks.disable)() };
    compiler_fence(SeqCst);
    // Only now can the caller not move to another CPU.
    if let Some(nest) = nest() {
        nest.pins.store(nest.pins.load(Relaxed).wrapping_add(1), Relaxed);
    }
}

/// Turns preemption back on, now or once this CPU's last masking guard has gone.
///
/// # Safety
///
/// It ends a [`disable_preemption`] of this task, or of the one that handed it a lock.
#[inline]
pub(crate) unsafe fn enable_preemption<K: Kernel>() {
    let Some(hooks) = K::PREEMPTION else { return };
    compiler_fence(SeqCst);
    if let Some(nest) = const { Masking::of::<K>() }.and_then(Masking::nest) {
        let pins = nest.pins.load(Relaxed);
        let masked = nest.depth.load(Relaxed) != 0;
        if masked && (pins <= 1 || nest.debt().is_some()) && unpin_without_hook::<K>() {
            return;
        }
        // A pin that a new task has inherited is not counted.
        nest.pins.store(pins.saturating_sub(1), Relaxed);
        compiler_fence(SeqCst);
    }
    // SAFETY: the kernel vouches for its hooks, and the caller for the pair.
    unsafe { (hooks.enable)() }
}

/// Counts a pin if the debt lets it do without `disable`, and says whether it did.
#[inline(never)]
fn pin_without_hook<K: Kernel>() -> bool {
    change_debt::<K>(|nest, pins| {
        nest.set_debt(match nest.debt()?.cause {
            Cause::PutOff { kernel, .. } if pins == 0 && kernel() == type_id::<K>() => None,
            Cause::PutOff { .. } => return None,
            // The kernel type that made the switch may have no hooks.
            Cause::Switch { .. } => Some(switching::<K>()),
        });
        Some(pins.wrapping_add(1))
    })
}

/// Counts a pin out if it must do without `enable`, and says whether it did.
#[inline(never)]
fn unpin_without_hook<K: Kernel>() -> bool {
    change_debt::<K>(|nest, pins| match (nest.debt().map(|debt| debt.cause), pins) {
        (Some(Cause::Switch { .. }), 1..) => Some(pins - 1),
        (Some(Cause::Switch { .. }) | None, 0) | (None, 1) => {
            nest.set_debt(Some(put_off::<K>()));
            Some(0)
        }
        _ => None,
    })
}

/// Masks, and gives `change` the count of pins, for it to give a new one or decline. Says whether there
/// is a new one. If the caller has no masking guard of its own, any debt is paid before this returns.
#[inline(always)]
fn change_debt<K: Kernel>(change: impl FnOnce(&Nest, usize) -> Option<usize>) -> bool {
    let step = |nest: &Nest| {
        let pins = nest.pins.load(Relaxed);
        nest.pins.store(1, Relaxed);
        compiler_fence(SeqCst);
        let changed = change(nest, pins);
        compiler_fence(SeqCst);
        nest.pins.store(changed.unwrap_or(pins), Relaxed);
        changed
    };
    const { Masking::of::<K>() }.and_then(|masking| masking.with_nest(step)).is_some()
}

const fn hooks<K: Kernel>() -> Preemption {
    match K::PREEMPTION {
        Some(hooks) => hooks,
        None => Preemption::new(|| (), || ()),
    }
}

#[inline]
fn put_off<K: Kernel>() -> &'static Debt {
    const { &Debt { cause: Cause::PutOff { kernel: type_id::<K>, enable: hooks::<K>().enable }, pay } }
}

/// The debt of a CPU whose masking guard is on its way to another task.
#[inline]
pub(super) fn switching<K: Kernel>() -> &'static Debt {
    const { &Debt { cause: Cause::Switch { disable: hooks::<K>().disable }, pay } }
}

/// # Safety
///
/// The CPU's last masking guard has just been counted out, and `restore(found)` is its duty.
unsafe fn pay(nest: &Nest, restore: unsafe fn(usize), found: usize) {
    // Until here, a non-maskable handler's own last guard may pay instead.
    nest.depth.store(1, Relaxed);
    compiler_fence(SeqCst);
    let pins = nest.pins.load(Relaxed);
    nest.pins.store(1, Relaxed);
    compiler_fence(SeqCst);
    let cause = nest.debt().map(|debt| debt.cause);
    nest.set_debt(None);
    compiler_fence(SeqCst);
    nest.depth.store(0, Relaxed);
    compiler_fence(SeqCst);
    nest.pins.store(pins, Relaxed);
    // SAFETY: the kernel vouches for its masking and its hooks. Each `disable` begins the pair of a
    // pin that is held, and the `enable` completes one that this task began or inherited.
    unsafe {
        if let Some(Cause::Switch { disable }) = cause {
            (0..pins).for_each(|_| disable());
        }
        compiler_fence(SeqCst);
        restore(found);
        if let Some(Cause::PutOff { enable, .. }) = cause {
            enable();
        }
    }
}

/// Tells kernel types apart, as the addresses of their hooks cannot. `K` need not be `'static`.
fn type_id<K>() -> TypeId {
    trait Marker {
        fn id(&self) -> TypeId
        where
            Self: 'static;
    }

    impl<K> Marker for PhantomData<K> {
        fn id(&self) -> TypeId
        where
            Self: 'static,
        {
            TypeId::of::<K>()
        }
    }

    // SAFETY: only a lifetime changes, and the marker holds nothing that could outlive it. Types that
    // differ only in lifetimes get one id, and have one `Kernel` implementation.
    unsafe { mem::transmute::<&dyn Marker, &(dyn Marker + 'static)>(&PhantomData::<K>) }.id()
}
