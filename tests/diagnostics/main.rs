//! The diagnostics, on pretend kernels whose tasks are threads.
//!
//! `tests/kernel` has the checks that need no setting, on the default tables.

include!("../lists.rs");

#[path = "../common/mod.rs"]
mod common;
#[macro_use]
mod pretend;

mod either_way;

#[cfg(feature = "diagnostics")]
mod classes;
#[cfg(feature = "diagnostics")]
mod cycles;
#[cfg(feature = "diagnostics")]
mod handlers;
#[cfg(feature = "diagnostics")]
mod readers;
#[cfg(all(feature = "diagnostics", feature = "std"))]
mod sleeping;
#[cfg(feature = "diagnostics")]
mod switching;
#[cfg(feature = "diagnostics")]
mod tables;
