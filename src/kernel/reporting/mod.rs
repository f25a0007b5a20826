//! The part of the diagnostics that a [`Kernel`](super::Kernel) names. [`crate::diagnostics`] exports
//! it, and does the work.

mod report;
mod settings;

pub use report::{Report, Site};
pub use settings::Diagnostics;
pub(crate) use settings::{Poll, Threshold};
