//! Without the feature: nothing, with the same names.

use super::{Class, Contention, Diagnostics, Leave};
use crate::kernel::Kernel;
use crate::kernel::reporting::{Hooks, Poll};
use crate::layer::{Access, Attempt, Bracket, Token};
use core::marker::PhantomData;

pub(super) type Inner<L> = L;

#[inline(always)]
pub(super) const fn wrap<L>(lock: L) -> L {
    lock
}

#[inline(always)]
pub(super) const fn unwrap<L>(lock: &L) -> &L {
    lock
}

pub(super) struct Tracker<L, K>(PhantomData<fn() -> (L, K)>);

#[allow(missing_debug_implementations, reason = "cannot be named outside the crate")]
pub struct Tracked<K: Kernel>(PhantomData<fn() -> K>);

impl<L, K> Tracker<L, K> {
    pub(super) fn contention(&self) -> Option<Contention> {
        None
    }

    #[inline(always)]
    pub(super) const fn set_class(&mut self, _: Class) {}

    #[inline(always)]
    pub(super) const fn set_sleeping(&mut self) {}
}

impl<L, K: Kernel> Bracket for Tracker<L, K> {
    const INIT: Self = {
        // So that what builds without the feature builds with it.
        _ = Diagnostics::of::<K>();
        Self(PhantomData)
    };

    type Token = Tracked<K>;

    #[inline(always)]
    fn open(&self, _: Access, _: Attempt, _: impl FnOnce() -> bool) -> Tracked<K> {
        Tracked(PhantomData)
    }
}

impl<K: Kernel> Token for Tracked<K> {}

pub(super) struct Records<const CPUS: usize, const ORDERS: usize>;

impl<const CPUS: usize, const ORDERS: usize> Records<CPUS, ORDERS> {
    pub(super) const fn new() -> Self {
        Self
    }
}

pub(super) const POLL: Option<Poll> = None;
pub(super) const HOOKS: Option<&Hooks> = None;

#[inline]
pub(super) fn watchdog(_: &Diagnostics, _cpu: fn() -> usize) {}

#[inline(always)]
pub(super) fn give<K: Kernel>(_: Leave) -> impl Sized {
    _ = const { Diagnostics::of::<K>() };
}
