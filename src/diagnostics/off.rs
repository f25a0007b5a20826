//! Without the feature: nothing, with the same names.

use super::{Contention, Diagnostics};
use crate::kernel::Kernel;
use crate::kernel::reporting::Poll;
use crate::layer::{Access, Attempt, Bracket, Token};
use core::marker::PhantomData;

pub(super) struct Tracker<K>(PhantomData<fn() -> K>);

#[allow(missing_debug_implementations, reason = "cannot be named outside the crate")]
pub struct Tracked<K>(PhantomData<fn() -> K>);

impl<K> Tracker<K> {
    pub(super) fn contention(&self) -> Option<Contention> {
        None
    }
}

impl<K: Kernel> Bracket for Tracker<K> {
    const INIT: Self = {
        // So that what builds without the feature builds with it.
        _ = Diagnostics::of::<K>();
        Self(PhantomData)
    };

    type Token = Tracked<K>;

    #[inline]
    fn open(&self, _: Access, _: Attempt, _: impl FnOnce() -> bool) -> Tracked<K> {
        Tracked(PhantomData)
    }
}

impl<K> Token for Tracked<K> {}

pub(super) const POLL: Option<Poll> = None;

#[inline]
pub(super) fn watchdog(_: Diagnostics, _cpu: fn() -> usize) {}
