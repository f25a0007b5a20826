//! The one trait through which a kernel connects to the locks.

#[cfg(all(feature = "std", not(localspin_model)))]
mod host;
mod interrupts;
mod masking;
mod preemption;
pub(crate) mod reporting;
#[cfg(not(localspin_model))]
mod shipped;

pub use crate::tables::nest::Nesting;
pub use crate::tables::{CpuTable, Tables};
#[cfg(all(feature = "std", not(localspin_model)))]
pub use host::StdKernel;
pub use interrupts::Interrupts;
pub(crate) use masking::Masking;
pub use preemption::Preemption;
pub(crate) use preemption::{disable_preemption, enable_preemption};

use crate::sync::machine;
use crate::wait::{Pair, Profile, RelaxStrategy, Shield};
use reporting::Diagnostics;

/// What a kernel knows and the locks cannot find out.
///
/// The implementing type is a [wait strategy](crate::relax::Wait): name it as a lock's or barrier's
/// last parameter, and waiters use their own CPU's queue nodes and run [`POLL`](Self::POLL). Each
/// of the other constants switches a layer on, and using a layer without it is a compile error.
///
/// ```
/// use localspin::{kernel::Kernel, mutex::GenericMutex, raw::QSpin};
///
/// struct MyKernel;
///
/// // SAFETY: this program has one CPU.
/// unsafe impl Kernel for MyKernel {
///     fn cpu() -> usize {
///         0
///     }
/// }
///
/// static TICKS: GenericMutex<QSpin<MyKernel>, u64> = GenericMutex::new(0);
/// *TICKS.lock() += 1;
/// ```
///
/// # Safety
///
/// With [`INTERRUPTS`](Self::INTERRUPTS), [`PREEMPTION`](Self::PREEMPTION) and
/// [`TABLES`](Self::TABLES) left out there is nothing to uphold: every answer is a hint, and a wrong
/// or stale one costs only speed.
///
/// With `PREEMPTION`, its hooks are sound to call in pairs wherever this type's locks are used.
///
/// With `INTERRUPTS`:
///
/// 1. It suits the processor, and the privilege level of all code that uses this type's locks.
/// 2. While it masks, the running code keeps its CPU, except inside
///    [`irq::across_switch`](crate::irq::across_switch), and `cpu` gives a number that is that CPU's
///    alone and always the same. All `Kernel` types that count their guards in one place agree on the
///    numbers. Those are the types that share a [`Nesting`], a shipped `Interrupts` or their tables.
/// 3. All ways of masking that write one register, such as two priority ceilings, count their guards
///    in one place. None of them unmasks anything when it masks.
/// 4. Dropping a CPU's last guard unmasks, and cannot tell that other code has masked since the
///    first was taken. So code that needs interrupts masked to be sound either masks through
///    [`irq::mask`](crate::irq::mask), or lets no older guard be dropped meanwhile.
/// 5. Three types let the CPU that is inside enter again: `irq::CriticalSection`,
///    `irq::EmbassyRawMutex` and `irq::ReentrantMutex`. So nothing unmasks or switches tasks inside
///    one or in the wait for one, and no handler that the mask lets through enters one.
///
/// The other mutexes and the reader-writer locks rely on none of 2 to 5 for exclusion.
///
/// With `TABLES`:
///
/// 1. Its function always gives the same table for the same number, and different tables for
///    different numbers. It works for every number in range, in any context, from the first use of a
///    lock. It takes no lock and does not panic.
/// 2. All `Kernel` types that name a table, in any image, give it the same number, name the same count
///    of CPUs, and see it at the same address.
/// 3. A table starts as [`CpuTable::new`] or as zeroed memory, and is never reset while in use.
pub unsafe trait Kernel {
    /// Runs in every wait loop. With a hook, waiters poll and never sleep in `wfe`.
    ///
    /// A waiter for a masking lock takes no interrupts. If the holder has sent it one and is waiting
    /// for the answer, as in a TLB shootdown, the two deadlock unless this hook answers.
    ///
    /// The hook runs in the middle of a wait, whatever is masked and whatever locks the waiter holds.
    /// So it does not wait for a lock that other code takes too, but only tries it. An
    /// [owner check](crate::irq::OwnerChecked) turns a breach into a panic, and `irq::EmbassyRawMutex`
    /// panics if the hook enters one that its CPU is inside. Unlike a non-maskable handler, it may
    /// enter an `irq::CriticalSection`, and so may use atomics that are emulated with one.
    const POLL: Option<fn()> = None;

    /// How to mask interrupts, for [`irq::Masked`](crate::irq::Masked) and the rest of its module.
    const INTERRUPTS: Option<Interrupts> = None;

    /// Reads whether the calling CPU's interrupts are masked. With it, each release of an
    /// [`irq::OwnerChecked`](crate::irq::OwnerChecked) lock panics if they are not, or if the CPU does
    /// not hold the lock.
    const IS_MASKED: Option<fn() -> bool> = None;

    /// How to hold the scheduler off, for [`irq::NoPreempt`](crate::irq::NoPreempt).
    const PREEMPTION: Option<Preemption> = None;

    /// Where reports go, for [`diagnostics::Checked`](crate::diagnostics::Checked).
    const DIAGNOSTICS: Option<Diagnostics> = None;

    /// The kernel's own queue nodes and other shared state, in place of the crate's statics.
    /// Two separately linked images whose kernels name the same tables can share every lock.
    /// [`Tables`] has an example.
    const TABLES: Option<Tables> = None;

    /// The calling CPU's number, counted from 0.
    ///
    /// Masking panics unless it is below `LOCALSPIN_CPUS`, a setting in the build's environment
    /// that is 256 by default, or 4 on a microcontroller or a bare 32-bit Arm. With
    /// [`TABLES`](Self::TABLES), it must be below their number instead.
    ///
    /// If tasks migrate, the compiler must not reuse an earlier answer: do not read the number with
    /// `pure` assembly, or from a thread-local.
    ///
    /// Masking and turning preemption off both call this. So it must do neither, and take no lock, or
    /// it calls itself until the stack overflows. It must work from the first lock that a CPU takes.
    fn cpu() -> usize;

    /// The calling CPU's socket (NUMA node), counted from 0.
    fn socket() -> usize {
        0
    }
}

#[diagnostic::do_not_recommend]
impl<K: Kernel> RelaxStrategy for K {
    const PROFILE: Profile = Profile {
        may_sleep: K::POLL.is_none()
            && !matches!(K::DIAGNOSTICS, Some(Diagnostics { poll: Some(_), .. })),
        yields: false,
        cpu: K::cpu,
        socket: K::socket,
        tables: K::TABLES,
        before_sleep: reporting::before_sleep::<K>,
    };

    const SHIELD: Shield = Shield {
        preemption: match K::PREEMPTION {
            Some(_) => Some(Pair(disable_preemption::<K>, enable_preemption::<K>)),
            None => None,
        },
        mask: match K::INTERRUPTS {
            Some(_) => Some(Pair(
                || _ = const { Masking::of::<K>() }.map(Masking::enter),
                // SAFETY: whoever calls a pair's second hook is ending a call of the first.
                || _ = const { Masking::of::<K>() }.map(|masking| unsafe { masking.leave() }),
            )),
            None => None,
        },
    };

    #[inline]
    fn relax() {
        poll::<K>();
        if let Some(settings @ Diagnostics { poll: Some(poll), .. }) = const { &K::DIAGNOSTICS } {
            poll(settings, K::cpu);
        }
        machine::delay(1);
    }
}

/// Runs `K`'s hook, if it has one. This uses no atomic that may be emulated.
#[inline]
pub(crate) fn poll<K: Kernel>() {
    let Some(poll) = K::POLL else { return };
    #[cfg(feature = "embassy-sync")]
    if let Some(masking) = const { Masking::of::<K>() } {
        return masking.count_poll(poll);
    }
    poll();
}
