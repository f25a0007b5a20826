//! The part of the diagnostics that a [`Kernel`] names. [`crate::diagnostics`] exports it, and does
//! the work, which this module reaches only through the functions in a [`Diagnostics`].

mod cycle;
mod report;
mod settings;

pub use cycle::{Class, Cycle, Link};
pub use report::{Report, Site};
pub use settings::{Diagnostics, InterruptState};
pub(crate) use settings::{Hooks, Poll, Storage, Threshold};

use super::Kernel;
use core::panic::Location;

/// A place in the source.
pub(crate) type Place = &'static Location<'static>;

/// The code at `place` may put its task to sleep.
#[inline]
pub(crate) fn before_sleep<K: Kernel>(place: Place) {
    if let Some(settings @ Diagnostics { hooks: Some(hooks), sleeps: true, .. }) =
        const { &K::DIAGNOSTICS }
    {
        (hooks.before_sleep)(settings, K::cpu, place);
    }
}

/// Runs `switch`, which leaves the calling task and returns when that is resumed, on any CPU.
#[inline(always)]
pub(crate) fn across_switch<K: Kernel>(switch: impl FnOnce()) {
    if const { matches!(K::DIAGNOSTICS, Some(Diagnostics { hooks: Some(_), .. })) }
        && let Some(settings @ Diagnostics { hooks: Some(hooks), .. }) = const { &K::DIAGNOSTICS }
    {
        let mut switch = Some(switch);
        (hooks.across_switch)(settings, K::cpu, &mut || switch.take().map_or((), |run| run()));
    } else {
        switch();
    }
}
