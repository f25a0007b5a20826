//! What the handler is told.

use core::fmt;
use core::panic::Location;
use core::time::Duration;

/// Something wrong. It displays as one line.
///
/// ```
/// use localspin::diagnostics::{Diagnostics, Report};
///
/// fn handle(report: &Report) {
///     match report {
///         Report::SelfDeadlock { held, .. } => panic!("taken at {}", held.location),
///         _ => println!("{report}"),
///     }
/// }
///
/// const DIAGNOSTICS: Diagnostics = Diagnostics::new(handle);
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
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
    /// or through other locks. Each such pair is reported once, even if it has never hung.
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
    /// A context holds too many locks to track another. Only the first time is reported.
    #[non_exhaustive]
    Untracked {
        /// The attempt that went unrecorded.
        wanted: Site,
    },
}

/// A call that took a lock or tried to.
///
/// ```
/// use localspin::diagnostics::{Diagnostics, Report, Site};
///
/// const DIAGNOSTICS: Diagnostics = Diagnostics::new(|report| {
///     if let Report::LongWait { held: Some(Site { location, cpu, .. }), .. } = report {
///         println!("CPU {cpu} has had the lock since {location}");
///     }
/// });
/// ```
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
            Self::Inversion { wanted, held, earlier_outer, earlier_inner } => write!(
                f,
                "lock-order inversion: {wanted} wants B and holds A from {held}, \
                 but B was taken at {earlier_outer} and then A at {earlier_inner}"
            ),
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
