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
use super::holds::{MOST_HELD, Seen, State, Version};
use crate::diagnostics::Diagnostics;
use crate::layer::Access;
use core::num::NonZeroU32;

/// A record of a task that is switched out.
#[derive(Clone, Copy)]
struct Carried {
    version: Version,
    /// [`kind`] of its lock, if that may have been handed on.
    offered: Option<NonZeroU32>,
}

/// A scheduler with a lock for each CPU or task gets back another of the same class.
fn kind(seen: &Seen) -> NonZeroU32 {
    NonZeroU32::new(seen.lock.widened(true).hash() as u32).unwrap_or(NonZeroU32::MAX)
}

pub(super) fn across_switch(
    settings: &'static Diagnostics,
    cpu: fn() -> usize,
    switch: &mut dyn FnMut(),
) {
    // Besides its locks, a context has up to four marks.
    let mut carried = [const { None }; MOST_HELD + 4];
    leave(settings, cpu, &mut carried);
    switch();
    resume(settings, cpu, &mut carried);
}

#[inline(never)]
fn leave(settings: &'static Diagnostics, cpu: fn() -> usize, carried: &mut [Option<Carried>]) {
    let caller = Caller::new(settings, cpu);
    let holds = caller.tables.holds();
    holds.take_offers(caller.cpu).for_each(drop);
    for (room, seen) in carried.iter_mut().zip(caller.records()) {
        let version = holds.version(&seen, caller.settings.context.is_none());
        let can_be_handed = (seen.state, seen.access) == (State::Holding, Access::Exclusive);
        if can_be_handed {
            holds.point(State::Offer, caller.cpu, version);
        }
        *room = Some(Carried { version, offered: can_be_handed.then(|| kind(&seen)) });
    }
}

#[inline(never)]
fn resume(settings: &'static Diagnostics, cpu: fn() -> usize, carried: &mut [Option<Carried>]) {
    let caller = Caller::new(settings, cpu);
    let holds = caller.tables.holds();
    for room in &mut *carried {
        if let Some(kept) = room.take_if(|record| holds.read(record.version).is_some())
            && caller.settings.context.is_none()
        {
            holds.point(State::Alias, caller.context, kept.version);
        }
    }
    for offer in holds.take_offers(caller.cpu) {
        let is_alike = |gone: &mut Carried| gone.offered == Some(kind(&offer));
        if carried.iter_mut().any(|room| room.take_if(is_alike).is_some()) {
            holds.point(State::Alias, caller.context, holds.version(&offer, true));
        }
    }
}
