//! The part of the diagnostics that a [`Kernel`](super::Kernel) names. [`crate::diagnostics`] exports
//! it, and does the work.

mod report;
mod settings;

pub use report::{Report, Site};
pub use settings::Diagnostics;
pub(crate) use settings::{Poll, Threshold};

use super::Kernel;
use core::panic::Location;

/// The code at `_place` may put its task to sleep.
#[inline]
#[allow(clippy::extra_unused_type_parameters)]
pub(crate) fn before_sleep<K: Kernel>(_place: &'static Location<'static>) {}

/// Runs `switch`, which leaves the calling task and returns when that is resumed, on any CPU.
#[inline(always)]
#[allow(dead_code, clippy::extra_unused_type_parameters)]
pub(crate) fn across_switch<K: Kernel>(switch: impl FnOnce()) {
    switch();
}
