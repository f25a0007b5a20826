//! What happens from an acquisition to its release.

use super::caller::Caller;
use super::holds::{Entry, Record, State};
use super::node::WaitFor;
use super::waits::report_late;
use crate::diagnostics::{Diagnostics, Leave};
use crate::guard::OnDrop;
use crate::kernel::Kernel;
use crate::kernel::reporting::Place;
use crate::layer::{Access, Attempt, Token};
use crate::wait::abort_on_unwind;
use core::marker::PhantomData;
use core::panic::Location;

/// One attempt's entries in the table of holds.
#[allow(missing_debug_implementations, reason = "cannot be named outside the crate")]
#[repr(align(2))] // For `Origin`, where a pointer is aligned to one byte.
pub struct Tracked<K: Kernel> {
    entry: Option<Entry>,
    /// The wait in an upgrade or a bump.
    second_wait: Option<Entry>,
    late: Option<Entry>,
    kernel: PhantomData<fn() -> K>,
}

impl<K: Kernel> Tracked<K> {
    pub(super) fn new(entry: Option<Entry>) -> Self {
        Self { entry, second_wait: None, late: None, kernel: PhantomData }
    }

    fn set(&self, state: State, access: Option<Access>) {
        self.entry.iter().for_each(|entry| entry.set(state, access));
    }

    #[inline(never)]
    fn has_lock(&mut self, access: Option<Access>) {
        let second_wait = self.second_wait.take();
        if const { Diagnostics::of::<K>().threshold.is_some() }
            && self.late.is_none()
            && let Some(wait) = second_wait.as_ref().or(self.entry.as_ref()).and_then(Entry::read)
        {
            // The clock is the user's, and the lock has no guard yet.
            self.late = abort_on_unwind(|| wait.late());
        }
        self.set(State::Holding, access);
    }

    /// Checks and records another attempt on this token's lock: an upgrade at a place, or else a bump.
    #[inline(never)]
    fn again(&self, upgrade: Option<Place>, attempt: Attempt) -> Option<Entry> {
        let (held, caller) = (self.entry.as_ref()?.read()?, Caller::of::<K>());
        let (access, wait) = match upgrade {
            Some(_) => (Access::Exclusive, WaitFor::Readers),
            None => (held.access, WaitFor::Anyone),
        };
        let mut wanted = Record {
            // `lock_api`'s guards do not pass a bump's place on, so it is the acquisition's.
            site: caller.site(upgrade.unwrap_or(held.site.location)),
            // Whether it may be held with others of its class was settled when it was taken.
            leave: held.leave.clamp(Leave::Nested, Leave::Child),
            is_upgrade: upgrade.is_some(),
            ..*held
        };
        let standing = caller.standing(0);
        if !standing.reporting && wanted.is_upgrade {
            caller.send(caller.check_interruptible(&wanted, access));
        }
        if attempt == Attempt::Fallible {
            return None;
        }
        if !standing.reporting {
            caller.send(caller.check_wait(&wanted, access, wait));
        }
        caller.enter(&mut wanted, access, true, standing)
    }
}

impl<K: Kernel> Token for Tracked<K> {
    fn holds(&mut self, access: Access) {
        self.has_lock(Some(access));
    }

    #[track_caller]
    fn upgrading(&mut self, attempt: Attempt) {
        self.second_wait = self.again(Some(Location::caller()), attempt);
    }

    fn bumping(&mut self) {
        self.set(State::Passing, None);
        // If a check unwinds, the guard lives on.
        let on_unwind = OnDrop(|| self.set(State::Holding, None));
        let wait = self.again(None, Attempt::Endless);
        core::mem::forget(on_unwind);
        self.second_wait = wait;
    }

    fn bumped(&mut self) {
        self.has_lock(None);
    }

    fn releasing(&mut self) {
        // Before the lock is free: a handler that took it then would seem to deadlock.
        self.set(State::Passing, None);
    }
}

impl<K: Kernel> Drop for Tracked<K> {
    #[inline(never)]
    fn drop(&mut self) {
        // What is read stays so, though its slot is freed.
        let [held, late] = [self.entry.take(), self.late.take()].map(|entry| entry?.read());
        self.second_wait = None;
        let watches_interrupts = const { Diagnostics::of::<K>().interrupts.is_some() };
        let Some(held) = held else { return };
        if !watches_interrupts && held.leave == Leave::None && late.is_none() {
            return;
        }
        let caller = Caller::of::<K>();
        if held.leave != Leave::None {
            let alike = caller.holds().filter(|other| other.lock.is_like(&held.lock));
            alike.for_each(|other| other.vouch_for(&held));
        }
        if !caller.standing(0).reporting {
            // Interrupts may have been turned on since the lock was taken.
            caller.send(caller.check_interruptible(&held, held.access));
            late.iter().for_each(|late| report_late(&caller, late));
        }
    }
}
