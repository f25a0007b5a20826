//! How long a wait goes on.

use crate::sync::machine;
use core::convert::Infallible;

/// When to give up.
pub(crate) trait Limit {
    /// Whether `check` can ever fail. Such a wait must not sleep.
    const CAN_EXPIRE: bool;

    type Error;

    fn check(&mut self) -> Result<(), Self::Error>;
}

/// Never give up.
pub(crate) struct Forever;

impl Limit for Forever {
    const CAN_EXPIRE: bool = false;

    type Error = Infallible;

    #[inline(always)]
    fn check(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

/// Give up when the closure says so.
pub(crate) struct Unless<F>(pub(crate) F);

/// The wait was given up.
pub(crate) struct Expired;

impl<F: FnMut() -> bool> Limit for Unless<F> {
    const CAN_EXPIRE: bool = true;

    type Error = Expired;

    #[inline(always)]
    fn check(&mut self) -> Result<(), Expired> {
        if (self.0)() { Err(Expired) } else { Ok(()) }
    }
}

/// A tuning figure that bounds a wait, which a model checker cuts to 1 to reach what lies beyond.
pub(crate) const fn patience(rounds: u32) -> u32 {
    if machine::SHORT_WAITS { 1 } else { rounds }
}

/// Delays that double up to a cap.
pub(crate) struct Doubling {
    units: u32,
    cap: u32,
}

impl Doubling {
    #[inline(always)]
    pub(crate) const fn new(first: u32, cap: u32) -> Self {
        Self { units: first, cap }
    }

    #[inline(always)]
    pub(crate) fn next(&mut self) -> u32 {
        let units = self.units;
        self.units = units.saturating_mul(2).min(self.cap);
        units
    }
}
