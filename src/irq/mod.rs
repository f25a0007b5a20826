//! Locks that keep interrupt handlers, or the scheduler, off the holder's CPU.
//!
//! They work through the program's [`Kernel`](crate::kernel::Kernel).
//!
//! | for | use |
//! | --- | --- |
//! | data that interrupt handlers share | [`Mutex`], [`RwLock`] |
//! | data that preemptible tasks share | [`NoPreemptMutex`] |
//! | both at once | [`MaskedNoPreemptMutex`], [`MaskedNoPreemptRwLock`] |
//! | a panic on locking twice, and "does this CPU hold it?" | [`OwnerCheckedMutex`] |
//! | a console or logger that may be entered again | [`ReentrantMutex`] |
//! | a value that a handler may be the first to need | [`Once`], [`LazyLock`] |
//! | masking, or turning preemption off, with no lock | [`mask()`], [`no_preempt()`] |
//! | a scheduler | [`across_switch`], [`depth`] |
//! | starting a CPU again | [`reset_cpu`] |
//!
//! [`Masked`] and [`NoPreempt`] go over any raw mutex or reader-writer lock, add nothing to its size
//! and have whichever of the fair, timed, abortable, upgrade and downgrade traits it has.

#[cfg(feature = "critical-section")]
mod critical_section;
#[cfg(feature = "embassy-sync")]
mod embassy;
mod layers;
mod mask;
mod no_preempt;
#[cfg(any(target_has_atomic = "ptr", feature = "reentrant"))]
mod reentrant;

#[cfg(feature = "critical-section")]
pub use critical_section::CriticalSection;
#[cfg(feature = "embassy-sync")]
pub use embassy::EmbassyRawMutex;
pub use layers::{Masked, NoPreempt};
pub use mask::{MaskGuard, across_switch, depth, mask, reset_cpu};
pub use no_preempt::{NoPreemptGuard, no_preempt};
#[cfg(any(target_has_atomic = "ptr", feature = "reentrant"))]
pub use reentrant::{MappedReentrantMutexGuard, ReentrantMutex, ReentrantMutexGuard};

with_cas! {
    mod aliases;
    mod during;
    mod once;
    mod owner;
    mod owner_checked;

    pub use aliases::*;
    pub use once::{LazyLock, Once};
    pub use owner_checked::OwnerChecked;
}
