//! Locks that keep interrupt handlers, or the scheduler, off the holder's CPU.
//!
//! [`Masked`] and [`NoPreempt`] go over any raw mutex or reader-writer lock, add nothing to its size
//! and have whichever of the fair, timed, abortable, upgrade and downgrade traits it has. They work
//! through the program's [`Kernel`](crate::kernel::Kernel).

#[cfg(feature = "critical-section")]
mod critical_section;
#[cfg(feature = "embassy-sync")]
mod embassy;
mod masked;
mod no_preempt;
#[cfg(any(feature = "critical-section", feature = "embassy-sync"))]
mod owner;

#[cfg(feature = "critical-section")]
pub use critical_section::CriticalSection;
#[cfg(feature = "embassy-sync")]
pub use embassy::EmbassyRawMutex;
pub use masked::{MaskGuard, Masked, mask};
pub use no_preempt::NoPreempt;

with_cas! {
    mod aliases;

    pub use aliases::{Mutex, NoPreemptMutex, RwLock};
}
