//! The part of the diagnostics that a [`Kernel`] or a raw lock names. [`crate::diagnostics`] exports it,
//! and does the work, which this module reaches only through the functions in a [`Diagnostics`].

mod cycle;
#[cfg(feature = "diagnostics")]
pub(crate) mod notes;
mod report;
mod settings;
#[cfg(feature = "diagnostics")]
pub(crate) mod slot;

pub use cycle::{Class, Cycle, Link};
pub use report::{Report, Site};
pub use settings::{Diagnostics, InterruptState};
pub(crate) use settings::{Hooks, Poll, Storage, Threshold};

use super::Kernel;
use crate::wait::Wait;
use core::ops::Range;
use core::panic::Location;

/// A place in the source.
pub(crate) type Place = &'static Location<'static>;

/// The addresses of a value's bytes.
#[allow(dead_code, reason = "it needs compare-and-swap")]
pub(crate) fn span<T: ?Sized>(value: &T) -> Range<usize> {
    let start = core::ptr::from_ref(value).addr();
    start..start + size_of_val(value)
}

/// Tells a `Checked` around `lock`, if it is asking, that the waiters sleep or yield as `W`'s do.
/// Each raw lock's `is_locked` calls this.
#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "it is used with the feature")]
pub(crate) fn declare<W: Wait>(_lock: &impl Sized) {
    #[cfg(feature = "diagnostics")]
    if const { W::YIELDS } {
        let waiters = if W::BLOCKS { notes::Waiters::Sleep } else { notes::Waiters::Yield };
        notes::answer(span(_lock).start, waiters);
    }
}

/// The code at `place` may put its task to sleep, after it has released the lock at `own`, if any.
#[inline]
pub(crate) fn before_sleep<K: Kernel>(place: Place, own: Option<&Range<usize>>) {
    if let Some(settings @ Diagnostics { hooks: Some(hooks), sleeps: true, .. }) =
        const { &K::DIAGNOSTICS }
    {
        (hooks.before_sleep)(settings, K::cpu, place, own);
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
