//! What happens from an acquisition to its release.

use super::caller::{Caller, Standing};
use super::holds::{Entry, Record, State};
use super::node::WaitFor;
use crate::diagnostics::{Diagnostics, Report, Site};
use crate::kernel::Kernel;
use crate::layer::{Access, Attempt, Token};
use crate::wait::abort_on_unwind;
use core::marker::PhantomData;
use core::panic::Location;
use core::time::Duration;

/// One attempt's entries in the table of holds.
#[allow(missing_debug_implementations, reason = "cannot be named outside the crate")]
pub struct Tracked<K: Kernel> {
    entry: Option<Entry>,
    /// The wait in an upgrade or a bump.
    second_wait: Option<Entry>,
    /// How the lock was last held.
    access: Option<Access>,
    /// A long wait that nobody noticed in time. It is reported after the release, since the handler
    /// may want the lock.
    late: Option<(Site, Duration)>,
    kernel: PhantomData<fn() -> K>,
}

impl Caller<'static> {
    /// Enters the record as a wait with no deadline.
    pub(super) fn enter_wait(
        &self,
        record: Record,
        upgrade: bool,
        standing: Standing,
    ) -> Option<Entry> {
        let threshold = self.settings.threshold.as_ref().filter(|_| !standing.reporting);
        let record = Record {
            state: State::Waiting { upgrade, watched: threshold.is_some() },
            since: threshold.map_or(0, |threshold| threshold.start()),
            settings: Some(self.settings),
            ..record
        };
        self.enter(&record, standing)
    }
}

impl<K: Kernel> Tracked<K> {
    pub(super) fn new(entry: Option<Entry>) -> Self {
        Self { entry, second_wait: None, access: None, late: None, kernel: PhantomData }
    }

    fn record(&self) -> Option<Record> {
        Some(self.entry.as_ref()?.read()?.record)
    }

    fn set(&self, state: State) {
        if let (Some(entry), Some(access)) = (&self.entry, self.access) {
            entry.set(state, access);
        }
    }

    /// Checks and records another wait for the lock that this token is for.
    fn wait_again(&mut self, caller: &Caller<'static>, wanted: Record, wait: WaitFor) {
        let standing = caller.standing();
        if !standing.reporting {
            // Whether it may be held with others of its class was settled when it was taken.
            caller.check_wait(&wanted, wait, true);
        }
        self.second_wait = caller.enter_wait(wanted, wait == WaitFor::Readers, standing);
    }
}

impl<K: Kernel> Token for Tracked<K> {
    fn holds(&mut self, access: Access) {
        let second_wait = self.second_wait.take();
        // The clock is the user's, and the lock has no guard yet.
        if const { Diagnostics::of::<K>().threshold.is_some() }
            && let Some(seen) = second_wait.as_ref().or(self.entry.as_ref()).and_then(Entry::read)
            && let Some(waited) = abort_on_unwind(|| seen.record.overdue())
            && seen.settle()
        {
            self.late.get_or_insert((seen.record.site, waited));
        }
        self.access = Some(access);
        self.set(State::Holding);
    }

    #[track_caller]
    fn upgrading(&mut self, attempt: Attempt) {
        let Some(held) = self.record() else { return };
        let caller = Caller::of::<K>();
        let wanted = caller.record(held.lock, Access::Exclusive, Location::caller());
        if !caller.standing().reporting {
            caller.check_interruptible(&wanted);
        }
        if attempt == Attempt::Endless {
            self.wait_again(&caller, wanted, WaitFor::Readers);
        }
    }

    fn bumping(&mut self) {
        /// Puts the hold back on record if a check unwinds, since the guard then lives on.
        struct Restore<'a, K: Kernel>(&'a mut Tracked<K>);

        impl<K: Kernel> Drop for Restore<'_, K> {
            fn drop(&mut self) {
                self.0.set(State::Holding);
            }
        }

        let Some(held) = self.record() else { return };
        let caller = Caller::of::<K>();
        // `lock_api`'s guards do not pass their caller's place on, so it is the acquisition's.
        let wanted = caller.record(held.lock, held.access, held.site.location);
        self.set(State::Passing);
        let on_unwind = Restore(self);
        on_unwind.0.wait_again(&caller, wanted, WaitFor::Anyone);
        core::mem::forget(on_unwind);
    }

    fn bumped(&mut self) {
        if let Some(access) = self.access {
            self.holds(access);
        }
    }

    fn releasing(&mut self) {
        // Before the lock is free: a handler that took it then would seem to deadlock.
        self.set(State::Passing);
    }
}

impl<K: Kernel> Drop for Tracked<K> {
    fn drop(&mut self) {
        let watches_interrupts = const { Diagnostics::of::<K>().interrupts.is_some() };
        let held = (watches_interrupts && self.access.is_some()).then(|| self.record()).flatten();
        (self.entry, self.second_wait) = (None, None);
        // Interrupts may have been turned on since the lock was taken.
        if let Some(held) = held
            && let caller = Caller::of::<K>()
            && !caller.standing().reporting
        {
            caller.check_interruptible(&held);
        }
        if let Some((wanted, waited)) = self.late {
            Caller::of::<K>().report(wanted, || Report::LongWait { wanted, held: None, waited });
        }
    }
}
