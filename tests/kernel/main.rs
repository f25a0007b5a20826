//! The kernel layers, on a pretend kernel whose CPUs are threads.

include!("../lists.rs");

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "std")]
#[allow(dead_code, reason = "not every check applies")]
#[path = "../locks/checks.rs"]
mod checks;
#[cfg(feature = "std")]
#[path = "../locks/sequences.rs"]
mod sequences;

#[cfg(feature = "std")]
mod conformance;
#[cfg(feature = "critical-section")]
mod critical_section;
#[cfg(feature = "diagnostics")]
mod diagnostics;
#[cfg(not(feature = "diagnostics"))]
mod diagnostics_off;
#[cfg(feature = "embassy-sync")]
mod embassy;
mod forwarding;
#[cfg(feature = "std")]
mod host;
#[cfg(feature = "diagnostics")]
mod long_waits;
mod masking;
mod owners;
mod panic_console;
mod preemption;
mod pretend;
mod scheduling;
mod switching;
mod zeroed;
