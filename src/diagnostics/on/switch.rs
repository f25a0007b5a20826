//! Following locks across a task switch.
//!
//! A scheduler takes a lock in one task and releases it in the next. The leaving task offers its
//! exclusive holds on its CPU. A resumed task whose own record of such a lock has gone must have handed
//! it on, so it takes the offer of the same lock or class in return. A new task takes nothing: its
//! first release frees the record wherever that is.
//!
//! Where the context is the CPU, the leaving task also takes all its records away with it, and gives
//! those that are left to the CPU on which it resumes.

use super::caller::Caller;
use super::holds::{MOST_HELD, Pointer, Seen, State, Version};
use crate::diagnostics::Diagnostics;
use crate::layer::Access;

/// A record of a task that is switched out.
#[derive(Clone, Copy)]
struct Carried {
    version: Version,
    /// [`kind`] of its lock, if that may have been handed on.
    offered: Option<usize>,
}

/// A scheduler with a lock for each CPU or task gets back another of the same class.
fn kind(seen: &Seen) -> usize {
    seen.record.lock.widened().hash()
}

pub(super) fn across_switch(settings: &Diagnostics, cpu: fn() -> usize, switch: &mut dyn FnMut()) {
    // Besides its locks, a context has up to two marks.
    let mut carried = [None; MOST_HELD + 2];
    leave(&Caller::new(settings, cpu), &mut carried);
    switch();
    resume(&Caller::new(settings, cpu), &mut carried);
}

#[inline(never)]
fn leave(caller: &Caller<'_>, carried: &mut [Option<Carried>]) {
    let holds = caller.tables.holds;
    holds.take_offers(caller.cpu).for_each(drop);
    for (room, seen) in carried.iter_mut().zip(holds.of(caller.context)) {
        let version = match caller.settings.context {
            Some(_) => Some(seen.version),
            None => detach(seen.version),
        };
        let Some(version) = version else { continue };
        let can_be_handed =
            (seen.record.state, seen.record.access) == (State::Holding, Access::Exclusive);
        if can_be_handed {
            holds.point(Pointer::Offer, caller.cpu, version);
        }
        *room = Some(Carried { version, offered: can_be_handed.then(|| kind(&seen)) });
    }
}

#[inline(never)]
fn resume(caller: &Caller<'_>, carried: &mut [Option<Carried>]) {
    let holds = caller.tables.holds;
    for room in &mut *carried {
        if let Some(kept) = room.take_if(|record| record.version.read().is_some())
            && caller.settings.context.is_none()
        {
            holds.point(Pointer::Alias, caller.context, kept.version);
        }
    }
    for offer in holds.take_offers(caller.cpu) {
        let is_alike = |room: &&mut Option<Carried>| {
            room.is_some_and(|gone| gone.offered == Some(kind(&offer)))
        };
        if let Some(room) = carried.iter_mut().find(is_alike)
            && let Some(version) = detach(offer.version)
        {
            *room = None;
            holds.point(Pointer::Alias, caller.context, version);
        }
    }
}

/// Takes a record from its context, unless it has ended.
fn detach(version: Version) -> Option<Version> {
    // A watchdog may change the tag meanwhile, but only once.
    version.detach().or_else(|| version.read()?.version.detach())
}
