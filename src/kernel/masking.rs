//! Masking that nests in any order: the first guard on a CPU records the state that it found, and the
//! last one restores it.
//!
//! Each compiler fence in this file orders us against this CPU's own handlers.

use super::{Interrupts, Kernel, Preemption};
use crate::guard::OnDrop;
use crate::sync::Ordering::{Relaxed, SeqCst};
use crate::sync::{compiler_fence, plain::AtomicBool};
use crate::tables::Tables;
use crate::tables::nest::{Nest, Nesting, Slot};
use core::{mem, ptr};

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
    cpu: fn() -> usize,
    counts: Counts,
}

impl Masking {
    pub(crate) const fn of<K: Kernel>() -> Option<Self> {
        let Some(Interrupts { mask, restore, nesting, slot }) = K::INTERRUPTS else { return None };
        let counts = match (K::TABLES, slot, nesting) {
            (Some(tables), Some(slot), _) => Counts::Tables(tables, slot),
            (_, _, Some(nesting)) => Counts::Nesting(nesting),
            _ => {
                panic!("localspin: this mask is counted in the kernel's tables; set Kernel::TABLES")
            }
        };
        Some(Self { mask, restore, cpu: K::cpu, counts })
    }

    /// The calling CPU's nest, unless its number is too large. Two CPUs that shared one would unmask
    /// each other's sections, so the number cannot wrap.
    #[inline(always)]
    fn nest(self) -> Option<&'static Nest> {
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
            None => refuse(&|| {
                panic!(
                    "localspin: Kernel::cpu() is too large; number from 0, or raise LOCALSPIN_CPUS \
                     or the size of Kernel::TABLES"
                )
            }),
            Some(nest) => match nest.depth.load(Relaxed).checked_add(1) {
                None => refuse(&|| panic!("localspin: too many masking guards were forgotten")),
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
        let Some(depth) = nest.depth.load(Relaxed).checked_sub(1) else {
            panic!(
                "localspin: a masking guard changed CPU or task; switch tasks inside \
                 irq::across_switch"
            );
        };
        compiler_fence(SeqCst);
        nest.depth.store(depth, Relaxed);
        if depth == 0 {
            // Only now, since a non-maskable handler can add to what is owed until the count is 0.
            compiler_fence(SeqCst);
            if nest.owed.load(Relaxed) != 0 {
                // SAFETY: the last guard has gone.
                return unsafe { leave_and_enable(nest, self.restore, found) };
            }
            // SAFETY: the kernel vouches for its masking, and that nobody else relies on it now.
            unsafe { (self.restore)(found) }
        }
    }

    /// Calls `step` on this CPU's nest if the CPU holds a guard. Otherwise it costs only a load.
    #[inline(always)]
    fn if_masked<T>(self, step: impl FnOnce(&'static Nest) -> T) -> Option<T> {
        if self.depth() == 0 {
            return None;
        }
        // That may have been another CPU's count, if the caller is unmasked. Masking settles it.
        self.enter();
        // SAFETY: it ends that `enter`.
        let _leave = OnDrop(|| unsafe { self.leave() });
        self.nest().filter(|nest| nest.depth.load(Relaxed) > 1).map(step)
    }

    /// Runs `poll`, and counts it as in progress if this CPU holds a guard.
    #[inline]
    #[cfg(feature = "embassy-sync")]
    pub(super) fn count_poll(self, poll: fn()) {
        let count = |step| {
            self.if_masked(|nest| {
                nest.polls.store(nest.polls.load(Relaxed).wrapping_add_signed(step), Relaxed);
            })
        };
        let _counted = count(1).map(|()| OnDrop(|| _ = count(-1)));
        poll();
    }

    /// Puts off one call of the `enable` hook until this CPU's last guard has gone, and says whether
    /// it did.
    #[inline]
    pub(crate) fn defer(self, Preemption { enable, .. }: Preemption) -> bool {
        let deferred = self.if_masked(|nest| {
            // It declines a non-maskable handler that interrupts this, and a second kernel's hook.
            !nest.settling.load(Relaxed)
                && settle(nest, || {
                    let owed = nest.owed.load(Relaxed);
                    let accepted = owed == 0
                        || nest.enable.get().is_some_and(|it| ptr::fn_addr_eq(it, enable));
                    if accepted {
                        nest.enable.set(Some(enable));
                        nest.owed.store(owed + 1, Relaxed);
                    }
                    accepted
                })
        });
        deferred == Some(true)
    }

    /// Runs `switch` with the calling task's nest put away, and gives it back to whichever CPU the
    /// task resumes on. The next task finds at most one guard, whose end leaves the CPU masked.
    ///
    /// # Safety
    ///
    /// As for [`irq::across_switch`](crate::irq::across_switch).
    #[inline(always)]
    pub(crate) unsafe fn across_switch(self, switch: impl FnOnce()) {
        self.enter();
        // SAFETY: it ends that `enter`, once the task has its nest back.
        let _leave = OnDrop(|| unsafe { self.leave() });
        // SAFETY: the kernel vouches for its masking. The CPU is masked already, so this only reads.
        let masked = unsafe { (self.mask)() };
        let inherited = usize::from(self.depth() > 1);
        let ours = self.exchange(TaskState { depth: inherited, found: masked, ..TaskState::NONE });
        let _resume = OnDrop(|| {
            let left = self.exchange(ours);
            // SAFETY: it is the state that this task's guards had set, and their threshold may be
            // higher than the last task's.
            unsafe { (self.restore)(masked) };
            assert!(
                left.owed == 0 && left.depth <= 1,
                "localspin: the closure of irq::across_switch kept a guard, or released one that \
                 turns preemption off; do that before or after the call"
            );
        });
        switch();
    }

    #[inline(always)]
    fn exchange(self, new: TaskState) -> TaskState {
        let Some(nest) = self.nest() else { return TaskState::NONE };
        settle(nest, || {
            // A non-maskable handler overwrites `found` if it finds no guard, so `found` is read and
            // written only under one.
            let depth = nest.depth.load(Relaxed);
            nest.depth.store(1, Relaxed);
            compiler_fence(SeqCst);
            let old = TaskState {
                depth,
                found: nest.found.load(Relaxed),
                polls: nest.polls.load(Relaxed),
                owed: nest.owed.load(Relaxed),
                enable: nest.enable.get(),
            };
            nest.found.store(new.found, Relaxed);
            nest.polls.store(new.polls, Relaxed);
            nest.owed.store(new.owed, Relaxed);
            nest.enable.set(new.enable);
            compiler_fence(SeqCst);
            nest.depth.store(new.depth, Relaxed);
            old
        })
    }
}

/// The contents of a [`Nest`], while its task is switched out.
#[derive(Clone, Copy)]
struct TaskState {
    depth: usize,
    found: usize,
    polls: usize,
    owed: usize,
    enable: Option<unsafe fn()>,
}

impl TaskState {
    const NONE: Self = Self { depth: 0, found: 0, polls: 0, owed: 0, enable: None };
}

/// Runs `step`, which changes what the nest owes, with a non-maskable handler kept from adding to that.
#[inline(always)]
fn settle<T>(nest: &Nest, step: impl FnOnce() -> T) -> T {
    nest.settling.store(true, Relaxed);
    compiler_fence(SeqCst);
    let result = step();
    compiler_fence(SeqCst);
    nest.settling.store(false, Relaxed);
    result
}

/// Unmasks, and then makes the calls of `enable` that were put off.
///
/// # Safety
///
/// The CPU's last guard has just been counted out, and `restore(found)` is its duty.
unsafe fn leave_and_enable(nest: &Nest, restore: unsafe fn(usize), found: usize) {
    // Otherwise a non-maskable handler's own last guard could make the same calls.
    nest.depth.store(1, Relaxed);
    compiler_fence(SeqCst);
    let (owed, enable) = settle(nest, || {
        let debt = (nest.owed.load(Relaxed), nest.enable.get());
        nest.owed.store(0, Relaxed);
        compiler_fence(SeqCst);
        nest.depth.store(0, Relaxed);
        debt
    });
    compiler_fence(SeqCst);
    // SAFETY: the kernel vouches for its masking. Each call of the hook completes a pair
    // that this task began.
    unsafe {
        restore(found);
        if let Some(enable) = enable {
            (0..owed).for_each(|_| enable());
        }
    }
}

/// Calls `complain`, which panics, unless such a panic is being handled. Then it returns, and the
/// caller goes on with its CPU masked for good.
#[cold]
fn refuse(complain: &dyn Fn()) {
    // Relaxed: a stale value costs one more panic.
    if !REFUSING.load(Relaxed) {
        REFUSING.store(true, Relaxed);
        // A program that unwinds may catch the panic, and should hear of the next misuse too.
        let _handled = OnDrop(|| REFUSING.store(false, Relaxed));
        complain();
    }
}
