//! Masking that nests in any order: the first guard on a CPU records the state that it found, and the
//! last one restores it.
//!
//! Each compiler fence in this file orders us against this CPU's own handlers.

use super::{Interrupts, Kernel, preemption};
use crate::guard::OnDrop;
use crate::sync::Ordering::{Relaxed, SeqCst};
use crate::sync::{compiler_fence, plain::AtomicBool};
use crate::tables::Tables;
use crate::tables::nest::{Cause, Debt, Nest, Nesting, Slot};
use core::mem;

/// Whether masking has begun a panic. The panic handler may mask too, and must not be refused again.
static REFUSING: AtomicBool = AtomicBool::new(false);

/// Where guards are counted.
#[derive(Clone, Copy)]
enum Counts {
    Nesting(&'static Nesting),
    Tables(Tables, Slot),
}

/// One kernel's masking. It is made in a constant, so that the place it does not count in is not linked.
#[derive(Clone, Copy)]
pub(crate) struct Masking {
    mask: unsafe fn() -> usize,
    restore: unsafe fn(usize),
    verify: Option<unsafe fn(usize)>,
    cpu: fn() -> usize,
    counts: Counts,
}

impl Masking {
    pub(crate) const fn of<K: Kernel>() -> Option<Self> {
        let Some(Interrupts { mask, restore, verify, nesting, slot }) = K::INTERRUPTS else {
            return None;
        };
        let counts = match (K::TABLES, slot, nesting) {
            (Some(tables), Some(slot), _) => Counts::Tables(tables, slot),
            (_, _, Some(nesting)) => Counts::Nesting(nesting),
            _ => {
                panic!("localspin: this mask is counted in the kernel's tables; set Kernel::TABLES")
            }
        };
        // Tables may be shared with an image whose ceilings `verify` does not know.
        let verify = if K::TABLES.is_some() { None } else { verify };
        Some(Self { mask, restore, verify, cpu: K::cpu, counts })
    }

    /// The calling CPU's nest, unless its number is too large. Two CPUs that shared one would unmask
    /// each other's sections, so the number cannot wrap.
    #[inline(always)]
    pub(super) fn nest(self) -> Option<&'static Nest> {
        let cpu = (self.cpu)();
        match self.counts {
            Counts::Nesting(nesting) => nesting.of(cpu),
            Counts::Tables(tables, slot) => {
                (cpu < tables.cpus).then(|| (tables.of_cpu)(cpu).nests.nest(slot))
            }
        }
    }

    /// How many guards this CPU holds. An unmasked caller that migrates may get another CPU's count.
    #[inline]
    pub(crate) fn depth(self) -> usize {
        self.nest().map_or(0, |nest| nest.depth.load(Relaxed))
    }

    /// How many calls of `POLL` the masked caller is under, of those that were made under a guard.
    #[inline]
    #[cfg(feature = "embassy-sync")]
    pub(crate) fn polls(self) -> usize {
        self.nest().map_or(0, |nest| nest.polls.load(Relaxed))
    }

    /// Masks, and counts one more guard on this CPU.
    #[inline(always)]
    pub(crate) fn enter(self) {
        // SAFETY: the kernel vouches for its masking.
        let found = unsafe { (self.mask)() };
        // SAFETY: as above, and no guard of ours has come to need the mask.
        let undo = OnDrop(|| unsafe { (self.restore)(found) });
        compiler_fence(SeqCst);
        // Only now can the caller not move to another CPU.
        match self.nest() {
            None => refuse(Refusal::NoSuchCpu),
            Some(nest) => match nest.depth.load(Relaxed).checked_add(1) {
                None => refuse(Refusal::TooManyGuards),
                Some(depth) => {
                    // The count goes up first: a non-maskable handler that finds it at 0 overwrites
                    // `found`.
                    nest.depth.store(depth, Relaxed);
                    compiler_fence(SeqCst);
                    if depth == 1 {
                        nest.found.store(found, Relaxed);
                    }
                }
            },
        }
        mem::forget(undo);
    }

    /// Counts one guard fewer, and after the last restores the state that the first found.
    ///
    /// # Safety
    ///
    /// This ends one [`enter`](Self::enter).
    #[inline(always)]
    pub(crate) unsafe fn leave(self) {
        // A CPU with no nest got its guard during a panic, and stays masked.
        let Some(nest) = self.nest() else { return };
        // Read before the count goes down, for the same reason as in `enter`.
        let found = nest.found.load(Relaxed);
        let depth = nest.depth.load(Relaxed).wrapping_sub(1);
        compiler_fence(SeqCst);
        nest.depth.store(depth, Relaxed);
        if depth == 0 {
            if let Some(verify) = self.verify {
                // SAFETY: the kernel vouches for its masking.
                unsafe { verify(found) }
            }
            // Only now, since a non-maskable handler can leave a debt until the count is 0. Another
            // kernel type may have left one, so a kernel with no hooks has to look too.
            compiler_fence(SeqCst);
            match nest.debt() {
                // SAFETY: the kernel vouches for its masking, and that nobody else relies on it now.
                None => unsafe { (self.restore)(found) },
                Some(debt) => {
                    core::hint::cold_path();
                    // SAFETY: as above, and the last guard has just been counted out.
                    unsafe { (debt.pay)(nest, self.restore, found) }
                }
            }
        } else if depth == usize::MAX {
            stray_guard(nest);
        }
    }

    /// Calls `step` on this CPU's nest, under one more guard.
    #[inline(always)]
    pub(super) fn with_nest<T>(self, step: impl FnOnce(&Nest) -> Option<T>) -> Option<T> {
        self.enter();
        // SAFETY: it ends that `enter`.
        let _leave = OnDrop(|| unsafe { self.leave() });
        step(self.nest()?)
    }

    /// Runs `poll`, and counts it as in progress if this CPU holds a guard.
    #[inline]
    #[cfg(feature = "embassy-sync")]
    pub(super) fn count_poll(self, poll: fn()) {
        let count = |step| {
            self.with_nest(|nest| {
                let polls = nest.polls.load(Relaxed).wrapping_add_signed(step);
                (nest.depth.load(Relaxed) > 1).then(|| nest.polls.store(polls, Relaxed))
            })
        };
        // An unmasked caller may read another CPU's count here, so `count` looks again.
        let counted = self.depth() != 0 && count(1).is_some();
        let _uncount = counted.then(|| OnDrop(|| _ = count(-1)));
        poll();
    }

    /// Runs `switch` with the calling task's nest put away, and gives it back to whichever CPU the
    /// task resumes on. The next task finds at most one guard, whose end leaves the CPU masked.
    ///
    /// # Safety
    ///
    /// As for [`irq::across_switch`](crate::irq::across_switch).
    #[inline(always)]
    pub(crate) unsafe fn across_switch<K: Kernel>(self, switch: impl FnOnce()) {
        self.enter();
        // SAFETY: it ends that `enter`, once the task has its nest back.
        let _leave = OnDrop(|| unsafe { self.leave() });
        // SAFETY: the kernel vouches for its masking. The CPU is masked already, so this only reads.
        let masked = unsafe { (self.mask)() };
        let mut next = TaskState { found: masked, ..TaskState::NONE };
        if self.depth() > 1 {
            (next.depth, next.debt) = (1, Some(preemption::switching::<K>()));
        }
        let ours = self.exchange(next);
        let _resume = OnDrop(|| {
            let left = self.exchange(ours);
            // SAFETY: it is the state that this task's guards had set, and their threshold may be
            // higher than the last task's.
            unsafe { (self.restore)(masked) };
            let put_off = matches!(left.debt, Some(Debt { cause: Cause::PutOff { .. }, .. }));
            assert!(
                !put_off && left.depth <= 1,
                "localspin: the closure of irq::across_switch kept a guard, or released one that \
                 turns preemption off; do that before or after the call"
            );
        });
        switch();
    }

    /// Forgets this CPU's guards, and leaves its mask as it is.
    ///
    /// # Safety
    ///
    /// As for [`irq::reset_cpu`](crate::irq::reset_cpu).
    pub(crate) unsafe fn reset(self) {
        // SAFETY: the kernel vouches for its masking.
        let found = unsafe { (self.mask)() };
        compiler_fence(SeqCst);
        self.exchange(TaskState::NONE);
        // SAFETY: as above, and there is no guard.
        unsafe { (self.restore)(found) }
    }

    #[inline(always)]
    fn exchange(self, new: TaskState) -> TaskState {
        let Some(nest) = self.nest() else { return TaskState::NONE };
        // A non-maskable handler leaves the debt alone if it finds a pin, and `found` if it finds a guard.
        let (pins, depth) = (nest.pins.load(Relaxed), nest.depth.load(Relaxed));
        nest.pins.store(1, Relaxed);
        compiler_fence(SeqCst);
        nest.depth.store(1, Relaxed);
        compiler_fence(SeqCst);
        let (found, polls) = (nest.found.load(Relaxed), nest.polls.load(Relaxed));
        let old = TaskState { depth, found, polls, pins, debt: nest.debt() };
        nest.found.store(new.found, Relaxed);
        nest.polls.store(new.polls, Relaxed);
        nest.set_debt(new.debt);
        compiler_fence(SeqCst);
        nest.depth.store(new.depth, Relaxed);
        compiler_fence(SeqCst);
        nest.pins.store(new.pins, Relaxed);
        old
    }
}

/// The contents of a [`Nest`], while its task is switched out.
#[derive(Clone, Copy)]
struct TaskState {
    depth: usize,
    found: usize,
    polls: usize,
    pins: usize,
    debt: Option<&'static Debt>,
}

impl TaskState {
    const NONE: Self = Self { depth: 0, found: 0, polls: 0, pins: 0, debt: None };
}

enum Refusal {
    NoSuchCpu,
    TooManyGuards,
}

/// Panics, unless such a panic is being handled. Then it returns, and the caller goes on with its CPU
/// masked for good.
#[cold]
#[inline(never)]
fn refuse(why: Refusal) {
    // Relaxed: a stale value costs one more panic.
    if !REFUSING.load(Relaxed) {
        REFUSING.store(true, Relaxed);
        // A program that unwinds may catch the panic, and should hear of the next misuse too.
        let _handled = OnDrop(|| REFUSING.store(false, Relaxed));
        match why {
            Refusal::NoSuchCpu => panic!(
                "localspin: Kernel::cpu() is too large; number from 0, or raise LOCALSPIN_CPUS or \
                 the size of Kernel::TABLES"
            ),
            Refusal::TooManyGuards => panic!("localspin: too many masking guards were forgotten"),
        }
    }
}

#[cold]
#[inline(never)]
fn stray_guard(nest: &Nest) -> ! {
    nest.depth.store(0, Relaxed);
    panic!("localspin: a masking guard changed CPU or task; switch tasks inside irq::across_switch")
}
