//! What the handler is told.

use super::{Class, Cycle, InterruptState};
use core::fmt;
use core::panic::Location;
use core::time::Duration;

/// Something wrong. It displays on one line, or with `{:#}` on one more for each lock of a cycle.
///
/// ```
/// use localspin::diagnostics::{Diagnostics, Report};
///
/// const DIAGNOSTICS: Diagnostics = Diagnostics::new(|report| match report {
///     Report::SelfDeadlock { held, .. } => panic!("taken at {}", held.location),
///     Report::Inversion { cycle, .. } => cycle.links().iter().for_each(|link| println!("{link}")),
///     _ => println!("{report}"),
/// });
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "there is no heap")]
pub enum Report {
    /// The caller is about to wait for a lock that it holds, or that the code it interrupted holds.
    #[non_exhaustive]
    SelfDeadlock {
        /// The new attempt.
        wanted: Site,
        /// The acquisition in its way.
        held: Site,
    },
    /// The caller holds A and is about to wait for B, but A has been taken under B before, directly
    /// or through other locks. Each such cycle is reported once, even if it has never hung.
    #[non_exhaustive]
    Inversion {
        /// The attempt on B.
        wanted: Site,
        /// The acquisition of A.
        held: Site,
        /// Where B was taken before.
        earlier_outer: &'static Location<'static>,
        /// Where A was taken under it.
        earlier_inner: &'static Location<'static>,
        /// Every lock on the way from B, which is the first, to A, which is the last.
        cycle: Cycle,
    },
    /// The caller is about to wait for a lock while it holds another of the same class, outside
    /// [`nested`](crate::diagnostics::nested). Each call that does so is reported once.
    ///
    /// This needs [`Diagnostics::by_class`](super::Diagnostics::by_class).
    #[non_exhaustive]
    SameClass {
        /// The new attempt.
        wanted: Site,
        /// The acquisition of the other lock.
        held: Site,
        /// The class of both.
        class: Class,
    },
    /// A handler has waited for a lock that has also been held with interrupts on, or for one under
    /// which such a lock has been waited for. Each cycle is reported once, even if it has never hung.
    ///
    /// This needs [`Diagnostics::interrupts`](super::Diagnostics::interrupts).
    #[non_exhaustive]
    InterruptUnsafe {
        /// The call that showed it.
        wanted: Site,
        /// Where the handler waited.
        in_handler: &'static Location<'static>,
        /// Where the lock that was held with interrupts on had been taken.
        interrupts_on: &'static Location<'static>,
        /// Every lock from the handler's to the one held with interrupts on. Often that is one lock.
        cycle: Cycle,
    },
    /// The caller holds a spin lock and is about to do something that may sleep. Each pair of places
    /// is reported once, whether or not the caller then sleeps.
    ///
    /// This needs [`Diagnostics::sleeps`](super::Diagnostics::sleeps).
    #[non_exhaustive]
    SleepUnderSpinLock {
        /// The call that may sleep.
        sleep: Site,
        /// The acquisition of the spin lock.
        held: Site,
    },
    /// A wait has reached the threshold. Each wait is reported once.
    #[non_exhaustive]
    LongWait {
        /// The waiter.
        wanted: Site,
        /// One of the lock's present holders, if any is on record.
        held: Option<Site>,
        /// How long it has waited.
        waited: Duration,
    },
    /// A context holds too many locks to track another, or the table of holds is full.
    /// Only the first time is reported.
    #[non_exhaustive]
    Untracked {
        /// The attempt that went unrecorded.
        wanted: Site,
    },
    /// The caller is a handler or has interrupts masked, and is about to do something that may sleep.
    /// Each place is reported once, whether or not the caller then sleeps.
    ///
    /// This needs [`Diagnostics::sleeps`](super::Diagnostics::sleeps) and
    /// [`interrupts`](super::Diagnostics::interrupts).
    #[non_exhaustive]
    SleepWhileMasked {
        /// The call that may sleep.
        sleep: Site,
        /// Which of the two it is.
        state: InterruptState,
    },
}

/// A call that took a lock or tried to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Site {
    /// Where it is in the source.
    pub location: &'static Location<'static>,
    /// The CPU that made it.
    pub cpu: usize,
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on CPU {}", self.location, self.cpu)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SelfDeadlock { wanted, held } => {
                write!(f, "self-deadlock: {wanted} wants the lock that it took at {held}")
            }
            Self::Inversion { wanted, held, earlier_outer, earlier_inner, cycle } => {
                write!(
                    f,
                    "lock-order inversion: {wanted} wants B and holds A from {held}, \
                     but B was taken at {earlier_outer} and then A at {earlier_inner}; from B to A:"
                )?;
                list(cycle, f)
            }
            Self::SameClass { wanted, held, class } => write!(
                f,
                "two locks of one class: {wanted} wants {class} and holds another from {held}"
            ),
            Self::InterruptUnsafe { wanted, in_handler, interrupts_on, cycle } => {
                write!(
                    f,
                    "interrupt-unsafe lock, seen at {wanted}: a handler at {in_handler} can wait \
                     for a lock from {interrupts_on} that is held with interrupts on:"
                )?;
                list(cycle, f)
            }
            Self::SleepUnderSpinLock { sleep, held } => {
                write!(f, "sleep under a spin lock: {sleep} may sleep, and holds one from {held}")
            }
            Self::SleepWhileMasked { sleep, state: InterruptState::InHandler } => {
                write!(f, "sleep in a handler: {sleep} may sleep")
            }
            Self::SleepWhileMasked { sleep, .. } => {
                write!(f, "sleep with interrupts masked: {sleep} may sleep")
            }
            Self::LongWait { wanted, held, waited } => {
                write!(f, "long wait: {wanted} has waited {waited:?}")?;
                held.map_or(Ok(()), |held| write!(f, " for the lock taken at {held}"))
            }
            Self::Untracked { wanted } => {
                write!(f, "too many locks held: the one at {wanted} is not checked")
            }
        }
    }
}

fn list(cycle: &Cycle, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if f.alternate() { write!(f, "{cycle:#}") } else { write!(f, " {cycle}") }
}
