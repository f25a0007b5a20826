//! The counts of masking guards.

use crate::config::{CPUS, Padded};
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::{AtomicPtr, AtomicUsize};
use core::any::TypeId;
use core::ptr;

/// What the code that is running on one CPU has asked of one way of masking.
///
/// Only that CPU writes it, and its handlers leave the counts as they found them. So relaxed loads and
/// stores suffice.
#[repr(C)]
pub(crate) struct Nest {
    /// How many masking guards there are.
    pub(crate) depth: AtomicUsize,
    /// The state before the first of them.
    pub(crate) found: AtomicUsize,
    /// How many calls of the kernel's `POLL` hook, made under a guard, have not returned.
    pub(crate) polls: AtomicUsize,
    /// How many guards turn preemption off.
    pub(crate) pins: AtomicUsize,
    debt: AtomicPtr<Debt>,
}

impl Nest {
    const fn new() -> Self {
        Self {
            depth: AtomicUsize::new(0),
            found: AtomicUsize::new(0),
            polls: AtomicUsize::new(0),
            pins: AtomicUsize::new(0),
            debt: AtomicPtr::new(ptr::null_mut()),
        }
    }

    #[inline(always)]
    pub(crate) fn debt(&self) -> Option<&'static Debt> {
        // SAFETY: only `set_debt` writes it.
        unsafe { self.debt.load(Relaxed).as_ref() }
    }

    #[inline(always)]
    pub(crate) fn set_debt(&self, debt: Option<&'static Debt>) {
        self.debt.store(debt.map_or(ptr::null(), ptr::from_ref).cast_mut(), Relaxed);
    }
}

/// Calls of the preemption hooks that are left to a CPU's last masking guard. It carries its own code,
/// so that a program with no hooks links none.
pub(crate) struct Debt {
    pub(crate) cause: Cause,
    /// Clears the debt, and makes the calls round `restore(found)`. The guard has been counted out.
    pub(crate) pay: unsafe fn(nest: &Nest, restore: unsafe fn(usize), found: usize),
}

#[derive(Clone, Copy)]
pub(crate) enum Cause {
    /// One call of `enable` was put off.
    PutOff { kernel: fn() -> TypeId, enable: unsafe fn() },
    /// The CPU is between two tasks, and `disable` has been skipped for each of its pins.
    Switch { disable: unsafe fn() },
}

/// Which of a CPU's nests in a kernel's tables a way of masking counts in. No processor has more than
/// two shipped ways.
#[derive(Clone, Copy, Debug)]
#[allow(dead_code, reason = "which are used depends on the architecture")]
pub(crate) enum Slot {
    FirstShipped,
    SecondShipped,
    KernelsOwn,
}

/// One CPU's part, in a [`CpuTable`](super::CpuTable).
#[repr(C)]
pub(crate) struct Share([Nest; 3]);

impl Share {
    pub(super) const fn new() -> Self {
        Self([const { Nest::new() }; _])
    }

    #[inline]
    pub(crate) fn nest(&self, slot: Slot) -> &Nest {
        &self.0[slot as usize]
    }
}

/// How many guards each CPU holds on one mask register.
///
/// Every way of masking that writes the same register must count in the same `Nesting`, as two
/// priority ceilings do here. With one each, dropping the older guard would restore the register in
/// the middle of the newer one's section.
///
/// ```
/// use localspin::kernel::{Interrupts, Nesting};
/// # fn raise_threshold_to<const CEILING: usize>() -> usize { 0 }
/// # fn set_threshold(_: usize) {}
///
/// static THRESHOLD: Nesting = Nesting::new();
/// const UP_TO_3: Interrupts = Interrupts::new(raise_threshold_to::<3>, set_threshold, &THRESHOLD);
/// const UP_TO_7: Interrupts = Interrupts::new(raise_threshold_to::<7>, set_threshold, &THRESHOLD);
/// ```
///
/// It takes a cache line for each of `LOCALSPIN_CPUS`, or five words on a microcontroller.
pub struct Nesting([Padded<Nest>; CPUS]);

impl Nesting {
    /// No CPU holds a guard.
    #[must_use]
    pub const fn new() -> Self {
        Self([const { Padded(Nest::new()) }; CPUS])
    }

    #[inline]
    pub(crate) fn of(&self, cpu: usize) -> Option<&Nest> {
        self.0.get(cpu).map(|nest| &**nest)
    }
}

standard!(Default + Debug for [] Nesting);
