//! What a wait strategy provides. The items are `pub` only so that they can seal [`Wait`].
//!
//! [`Wait`]: crate::relax::Wait

use super::RelaxStrategy;
use crate::sync::{Word, machine};
use crate::tables::Tables;
use core::panic::Location;

/// Which word a wake-up is for. Never dereferenced: the word may be gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(pub(crate) usize);

impl Address {
    #[inline(always)]
    pub(crate) fn of<T>(word: &T) -> Self {
        Self(core::ptr::from_ref(word).addr())
    }
}

/// How closely a waiter follows its word.
#[derive(Clone, Copy, Debug)]
pub enum Pace {
    /// As closely as it can.
    Watch,
    /// With this many pauses between looks.
    BackOff(u32),
}

impl Pace {
    #[inline(always)]
    pub(crate) fn units(self) -> u32 {
        match self {
            Self::Watch => 1,
            Self::BackOff(units) => units,
        }
    }
}

/// What can end the wait that a pause is part of.
#[derive(Clone, Copy, Debug)]
pub enum Horizon {
    /// Time alone can.
    Bounded,
    /// Only another CPU's write to something the waiter has read can.
    Open,
}

/// How to keep the running task from being switched out.
#[derive(Clone, Copy, Debug)]
#[allow(dead_code, reason = "sleeping needs compare-and-swap")]
pub struct Shield {
    pub(crate) preemption: Option<Pair>,
    pub(crate) mask: Option<Pair>,
}

impl Shield {
    pub(crate) const NONE: Self = Self { preemption: None, mask: None };
}

/// Hooks that begin and end a section, which may nest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pair(pub(crate) fn(), pub(crate) unsafe fn());

#[allow(dead_code, reason = "sleeping needs compare-and-swap")]
impl Pair {
    #[inline(always)]
    pub(crate) fn enter(pair: Option<Self>) {
        if let Some(Self(enter, _)) = pair {
            enter();
        }
    }

    /// # Safety
    ///
    /// It ends one `enter` of the same pair, by this task.
    #[inline(always)]
    pub(crate) unsafe fn leave(pair: Option<Self>) {
        if let Some(Self(_, leave)) = pair {
            // SAFETY: the caller's promise.
            unsafe { leave() }
        }
    }
}

/// Takes the place of a call that may sleep, and the addresses of a lock that it holds but will release.
pub type BeforeSleep = fn(&'static Location<'static>, Option<&core::ops::Range<usize>>);

/// The working side of [`Wait`](crate::relax::Wait). `spent` counts this wait's earlier pauses.
pub trait Strategy {
    /// The innermost strategy, which is the kernel if one was named.
    type SpinsWith: RelaxStrategy;

    /// Gives the CPU to another thread at once, if the strategy ever does so.
    const YIELD: Option<fn()> = None;

    /// Whether a waiter ever lets other threads run.
    const YIELDS: bool = Self::YIELD.is_some();

    /// Whether `idle` can put the task to sleep.
    const BLOCKS: bool = false;

    /// How the kernel keeps a task running while it wakes others.
    const SHIELD: Shield = <Self::SpinsWith as RelaxStrategy>::SHIELD;

    /// The kernel's own tables, if the default ones are not to be used.
    const TABLES: Option<Tables> = Self::SpinsWith::PROFILE.tables;

    /// Tells the kernel's diagnostics that the code at the given place may put its task to sleep.
    const BEFORE_SLEEP: BeforeSleep = Self::SpinsWith::PROFILE.before_sleep;

    /// Lets about `units` pauses go by, and returns without being woken.
    fn pause(units: u32, horizon: Horizon, spent: u32);

    /// Lets time go by while `word` holds `seen`. It may return early, or sleep until woken.
    fn idle<A: Word>(word: &A, seen: A::Value, pace: Pace, spent: u32);

    /// Ends every `idle` on a word that has just been written. It does not unwind.
    fn wake(word: Address);

    /// A hint at which CPU or thread is calling. Any value is safe.
    #[inline(always)]
    fn cpu() -> usize {
        (Self::SpinsWith::PROFILE.cpu)()
    }

    /// A hint at which socket is calling. Any value is safe.
    #[inline(always)]
    fn socket() -> usize {
        (Self::SpinsWith::PROFILE.socket)()
    }
}

impl<R: RelaxStrategy> Strategy for R {
    type SpinsWith = R;

    const YIELDS: bool = R::PROFILE.yields;

    #[inline(always)]
    fn pause(units: u32, horizon: Horizon, _spent: u32) {
        let rest = if R::PROFILE.may_sleep {
            units
        } else {
            R::relax();
            units.saturating_sub(1)
        };
        match horizon {
            Horizon::Bounded => machine::delay(rest),
            Horizon::Open => machine::spin(rest),
        }
    }

    #[inline(always)]
    fn idle<A: Word>(word: &A, seen: A::Value, pace: Pace, spent: u32) {
        match pace {
            // SAFETY: a `Word` is one of the facade's atomics, none of them wider than a pointer.
            Pace::Watch if R::PROFILE.may_sleep => unsafe { machine::sleep(word, A::bits(seen)) },
            _ => Self::pause(pace.units(), Horizon::Open, spent),
        }
    }

    #[inline(always)]
    fn wake(_word: Address) {}
}
