//! The state of the program's one critical section. It is only loaded and stored, since other
//! atomic operations may be emulated with that very section.

use crate::sync::plain::{AtomicBool, AtomicUsize};

/// The variables of a two-party lock: a flag for each side, raised while it wants or holds the lock,
/// and whose turn it is in a tie.
#[repr(C)]
#[allow(missing_debug_implementations, reason = "it cannot be named outside")]
pub struct Flags {
    pub(crate) wants: [AtomicBool; 2],
    pub(crate) seconds_turn: AtomicBool,
}

impl Flags {
    pub(crate) const fn new() -> Self {
        Self { wants: [const { AtomicBool::new(false) }; 2], seconds_turn: AtomicBool::new(false) }
    }
}

/// One CPU's part, in a [`CpuTable`](super::CpuTable) or in the default table.
#[repr(C)]
#[cfg_attr(not(feature = "critical-section"), allow(dead_code))]
pub(crate) struct Share {
    /// How many sections this CPU is in. Only it uses this and the next, so they are relaxed.
    pub(crate) depth: AtomicUsize,
    /// Whether this CPU is running its hook in a wait for the section, and how far that wait had got.
    pub(crate) wait: AtomicUsize,
    /// The tournament's match that has this CPU's number.
    pub(crate) flags: Flags,
}

impl Share {
    pub(crate) const fn new() -> Self {
        Self { depth: AtomicUsize::new(0), wait: AtomicUsize::new(0), flags: Flags::new() }
    }
}

#[cfg(feature = "critical-section")]
pub(crate) static DEFAULT: [Share; crate::config::CPUS] = [const { Share::new() }; _];
