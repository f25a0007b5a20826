//! The counts of masking guards.

use crate::config::{CPUS, Padded};
use crate::sync::plain::{AtomicBool, AtomicUsize};
use core::cell::Cell;
use core::fmt;
use core::panic::RefUnwindSafe;

/// What the code that is running on one CPU has asked of one way of masking.
///
/// Only that CPU writes it, while masked, and its handlers leave it as they found it. So relaxed loads
/// and stores suffice.
#[repr(C)]
pub(crate) struct Nest {
    /// How many guards there are.
    pub(crate) depth: AtomicUsize,
    /// The state before the first guard.
    pub(crate) found: AtomicUsize,
    /// How many calls of the kernel's `POLL` hook, made under a guard, have not returned.
    pub(crate) polls: AtomicUsize,
    /// How many calls of `enable` are put off until the last guard has gone.
    pub(crate) owed: AtomicUsize,
    /// The kernel's hook that turns preemption on, while `owed` is not 0.
    pub(crate) enable: Cell<Option<unsafe fn()>>,
    /// Keeps a non-maskable handler off those two while they are being changed.
    pub(crate) settling: AtomicBool,
}

// SAFETY: by `Kernel`'s contract one CPU uses `enable`, and it does so only while masked and `settling`.
unsafe impl Sync for Nest {}

impl RefUnwindSafe for Nest {}

impl Nest {
    const fn new() -> Self {
        Self {
            depth: AtomicUsize::new(0),
            found: AtomicUsize::new(0),
            polls: AtomicUsize::new(0),
            owed: AtomicUsize::new(0),
            enable: Cell::new(None),
            settling: AtomicBool::new(false),
        }
    }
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
/// It takes a cache line for each of `LOCALSPIN_CPUS`, or six words on a microcontroller.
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

impl Default for Nesting {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Nesting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Nesting").finish_non_exhaustive()
    }
}
