//! ```text
//! each shard's slot:     vacant or taken
//! each shard's counter:  count | 0     | 0      | PHASE    PHASE flips when a writer sweeps it
//! the gate:              0     | CLAIM | BARRED | PHASE    PHASE flips when that writer leaves
//! ```
//!
//! While nobody has the claim, a reader just takes the slot of its CPU's shard. That is the quick way
//! in, and the rest is for a reader that finds the slot or the claim taken.
//!
//! Such a reader adds itself to the shard's counter, and then reads the gate. If the two phases agree,
//! it is inside. Otherwise a writer has swept the shard and is still there, so the reader stays counted
//! and waits for the gate to agree.
//!
//! A writer takes the claim, and sweeps: it flips each counter's phase, adding up the counts that it
//! finds. Then it waits for the slots to be vacant, and for that many readers to check out. The readers
//! that it kept waiting are already counted, so the next writer waits for them, and the gate cannot
//! flip back unseen.
//!
//! A counted reader leaves through the counter of whichever CPU it is on by then. So it need not
//! remember anything, a count can be negative, and only the sum of the counts has a meaning.
//!
//! A sweep cannot be taken back, so a writer that must not wait makes none. It sets `BARRED`, which
//! keeps new readers out as well, and goes in if it then finds nobody.
//!
//! Both sides reach a shard with a read-modify-write, so one of the two always sees the other, and no
//! sequentially consistent ordering is needed.

mod counter;
mod slot;
#[cfg(test)]
mod tests;

use super::basics::{fair_unlocks, queue_for_claim, too_many_readers};
use super::draining::Draining;
use crate::config::Padded;
use crate::guard::OnDrop;
use crate::raw::K42Swap;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicBool, AtomicCount, Count};
use crate::wait::{self, Address};
use counter::{Counter, PHASE, Tally};
use lock_api::{
    GuardSend, RawMutex, RawRwLock, RawRwLockDowngrade, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
};
use slot::Slot;

const BARRED: Count = 2;
/// Taken by a writer, or by the upgradable reader.
const CLAIM: Count = 4;

/// How much of its count a full counter passes to another at a time.
const SPILL: Count = 16;

/// A reader-writer lock whose readers on different CPUs write no common cache line, in the
/// big-reader style (Hsieh and Weihl, IPPS 1992).
///
/// It keeps track of its readers in `N` shards, each on a cache line of its own. So a read costs the
/// same on any number of CPUs, and a write costs a visit to every shard. Use it for data that is
/// written in no more than about one turn in a hundred.
///
/// Make `N` the number of CPUs, and give your [`Kernel`](crate::kernel::Kernel) as `W`, so that a
/// reader uses shard `cpu() % N`. Any other strategy has to guess. With the `std` feature it numbers
/// the threads, and without it hashes the stack's address, so two threads can end up in one shard.
/// That costs only speed, as do more CPUs than shards, a wrong CPU number, and a guard that moves to
/// another CPU.
///
/// A waiting writer keeps new readers out, so **a thread that reads recursively can deadlock**.
/// Readers pass an upgradable reader freely until it upgrades.
///
/// Writers queue on their own stacks, so all who share the lock need one address space.
///
/// - **Fairness:** a reader waits for at most one writer. Writers and upgradable readers are served
///   in order, and each waits only for the readers that it finds.
/// - **Size:** `N + 2` cache lines, or `2 * N + 5` words on a microcontroller.
/// - **Spins on:** a node on its own stack, for a queued writer. Readers and the first writer spin on
///   a cached copy of one word at a time.
/// - **Atomics:** fetch-and-add, fetch-and-or, swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
///
#[doc = example!(rwlock Sharded "<8>")]
///
/// It does not compile without a shard:
///
/// ```compile_fail,E0080
/// # // It compiles with `<1>` for `<0>`.
/// static NONE: localspin::raw::Sharded<0> = localspin::raw::Sharded::new();
/// ```
pub struct Sharded<const N: usize, W = Spin> {
    /// Readers only read this, so it stays in their caches until a writer comes.
    gate: Padded<AtomicCount>,
    writers: Padded<Writers<W>>,
    shards: [Padded<Shard>; N],
}

struct Shard {
    slot: Slot,
    counter: Counter,
}

struct Writers<W> {
    /// Orders those who want the claim.
    queue: K42Swap<W>,
    draining: Draining,
    /// Only for `is_locked_exclusive`, so it orders nothing.
    inside: AtomicBool,
}

/// How long a reader waits at the gate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Patience {
    None,
    Endless,
}

/// How a reader got in. The default stands for any reader that was counted.
#[derive(Debug)]
pub struct Reading {
    /// The shard whose slot it has, or else an index past the last.
    shard: usize,
}

impl Default for Reading {
    #[inline]
    fn default() -> Self {
        Self { shard: usize::MAX }
    }
}

impl<const N: usize, W: Wait> Sharded<N, W> {
    /// A counter takes no more readers than this, so that the sum cannot wrap.
    const FULL: Count = {
        assert!(N > 0, "localspin: a `Sharded` lock needs at least one shard");
        let full = Tally::HALF_RANGE as usize / N;
        assert!(full >= 4 * SPILL as usize, "localspin: too many shards; use one for each CPU");
        full as Count
    };

    #[inline]
    fn own_counter(&self) -> &Counter {
        &self.shards[W::cpu() % N].counter
    }

    /// Goes in the quick way, if it is open.
    #[inline]
    fn take_slot(&self) -> Option<Reading> {
        let shard = W::cpu() % N;
        let slot = &self.shards[shard].slot;
        if slot.take() {
            // Acquire: pairs with `trade`.
            if self.gate.load(Acquire) & CLAIM == 0 {
                return Some(Reading { shard });
            }
            slot.vacate::<W>();
        }
        core::hint::cold_path();
        None
    }

    /// Whether a reader that found `found` in its counter is inside while the gate is `gate`.
    #[inline]
    fn admits(gate: Count, found: Tally) -> bool {
        (gate ^ found.flags()) & (PHASE | BARRED) == 0
    }

    /// Goes in as a counted reader. It fails only for want of `patience`.
    #[inline(never)]
    pub(crate) fn count_in(&self, patience: Patience) -> Option<Reading> {
        let counter = self.own_counter();
        let found = counter.add(1);
        let inside = if found.reaches(Self::FULL) {
            self.leave(counter, found.flags(), 1);
            self.spill(counter, patience)
        } else {
            self.pass_gate(counter, found, 1, patience)
        };
        inside.then(Reading::default)
    }

    /// Counts the caller in when its own counter is `full`. Usually readers have been entering there
    /// and leaving elsewhere. So it enters through the emptiest, and moves some of the count there too.
    #[cold]
    fn spill(&self, full: &Counter, patience: Patience) -> bool {
        let counts = self.shards.iter().map(|shard| (&shard.counter, shard.counter.peek()));
        let least = counts.min_by_key(|(_, count)| count.signed());
        let Some((emptiest, count)) = least.filter(|(_, count)| !count.reaches(Self::FULL)) else {
            too_many_readers()
        };
        let moved = if count.reaches(Self::FULL - SPILL) { 0 } else { SPILL };
        let found = emptiest.add(1 + moved);
        let inside = self.pass_gate(emptiest, found, 1 + moved, patience);
        if inside && moved != 0 {
            self.leave(full, found.flags(), moved);
        }
        inside
    }

    /// Gets `readers` who were counted into `found` inside, or else takes their count back.
    #[inline]
    fn pass_gate(
        &self,
        counter: &Counter,
        found: Tally,
        readers: Count,
        patience: Patience,
    ) -> bool {
        let settled = |gate| Self::admits(gate, found) || patience == Patience::None;
        // Acquire: pairs with `trade`.
        let inside = Self::admits(wait::in_queue::<W, _>(&*self.gate, Acquire, settled), found);
        if !inside {
            self.leave(counter, found.flags(), readers);
        }
        inside
    }

    /// Takes away `readers` who were counted in the phase that `flags` has.
    #[inline]
    fn leave(&self, counter: &Counter, flags: Count, readers: Count) {
        // Only a writer that has swept this counter since then waits for them.
        if (counter.subtract(readers).flags() ^ flags) & PHASE != 0 {
            self.writers.draining.check_out::<W>(readers);
        }
    }

    #[inline(never)]
    fn count_out(&self) {
        // The gate's phase cannot change while a reader is inside.
        let leave = |counter| self.leave(counter, self.gate.load(Relaxed), 1);
        // An unlock must release even if asking for the CPU's number panics. Any counter will do.
        let on_unwind = OnDrop(|| leave(&self.shards[0].counter));
        let counter = self.own_counter();
        core::mem::forget(on_unwind);
        leave(counter);
    }

    /// Whether there was a reader a moment ago. This orders nothing.
    fn has_readers(&self) -> bool {
        let counts = self.shards.iter().map(|shard| shard.counter.peek());
        counts.fold(Tally::ZERO, Tally::plus).readers() != 0
            || self.shards.iter().any(|shard| shard.slot.is_taken())
    }

    /// Visits every shard, and adds `flip` to its counter's flags. Gives the sum of the counts, and the
    /// shards up to the last whose slot was taken.
    fn visit(&self, flip: Count) -> (Count, &[Padded<Shard>]) {
        let (mut sum, mut end) = (Tally::ZERO, 0);
        for (index, shard) in self.shards.iter().enumerate() {
            sum = sum.plus(shard.counter.visit(flip));
            if !shard.slot.visit() {
                end = index + 1;
            }
        }
        (sum.readers(), &self.shards[..end])
    }

    #[inline]
    fn go_in(&self) -> GuardSend {
        self.writers.inside.store(true, Relaxed);
        GuardSend::new()
    }

    /// Adds `gained` to the gate and takes away `lost`. Only the holder of the claim does this.
    #[inline]
    fn trade(&self, gained: Count, lost: Count) -> GuardSend {
        let address = Address::of(&*self.gate);
        // Release: pairs with every acquisition.
        self.gate.fetch_add(gained.wrapping_sub(lost), Release);
        W::wake(address);
        GuardSend::new()
    }

    /// Lets the readers in that the writer has kept out, and takes `also` out of the gate.
    #[inline]
    fn reopen(&self, also: Count) -> GuardSend {
        self.writers.inside.store(false, Relaxed);
        match self.gate.load(Relaxed) {
            gate if gate & BARRED != 0 => self.trade(0, BARRED + also),
            gate if gate & PHASE != 0 => self.trade(0, PHASE + also),
            _ => self.trade(PHASE, also),
        }
    }
}

basics!(rw Sharded<const N>);
fair_unlocks!(Sharded<const N>);

// SAFETY: only the holder of the claim becomes a writer. A reader that reaches its shard before that
// writer does is seen, and the writer waits for it or gives up. One that comes later finds the
// gate shut until the writer has left. The sum never wraps.
unsafe impl<const N: usize, W: Wait> RawRwLock for Sharded<N, W> {
    const INIT: Self = {
        _ = Self::FULL;
        Self {
            gate: Padded(AtomicCount::new(0)),
            writers: Padded(Writers {
                queue: K42Swap::INIT,
                draining: Draining::new(),
                inside: AtomicBool::new(false),
            }),
            shards: [const { Padded(Shard { slot: Slot::new(), counter: Counter::new() }) }; N],
        }
    };

    type SharedGuard = Reading;
    type ExclusiveGuard = GuardSend;

    #[inline]
    fn lock_shared(&self) -> Reading {
        self.take_slot().or_else(|| self.count_in(Patience::Endless)).unwrap_or_default()
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<Reading> {
        // Callers that poll would otherwise keep a writer waiting for their slots.
        let unclaimed = self.gate.load(Relaxed) & CLAIM == 0;
        unclaimed.then(|| self.take_slot()).flatten().or_else(|| self.count_in(Patience::None))
    }

    #[inline]
    unsafe fn unlock_shared(&self, guard: Reading) {
        match self.shards.get(guard.shard) {
            Some(shard) => shard.slot.vacate::<W>(),
            None => self.count_out(),
        }
    }

    #[inline]
    fn lock_exclusive(&self) -> GuardSend {
        // SAFETY: the guard is that of the claim, just taken.
        unsafe { self.upgrade(self.lock_upgradable()) }
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<GuardSend> {
        // A hopeless attempt writes nothing, so that polling does not slow the readers down.
        if self.is_locked() {
            return None;
        }
        let claim = self.try_lock_upgradable()?;
        // SAFETY: each guard is that of the claim.
        unsafe { self.try_upgrade(claim).map_err(|claim| self.unlock_upgradable(claim)).ok() }
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _guard: GuardSend) {
        self.reopen(CLAIM);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.gate.load(Relaxed) & CLAIM != 0 || self.has_readers()
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        crate::kernel::reporting::declare::<W>(self);
        self.writers.inside.load(Relaxed)
    }
}

// SAFETY: the upgradable reader has the claim, which every writer needs.
unsafe impl<const N: usize, W: Wait> RawRwLockUpgrade for Sharded<N, W> {
    type UpgradableGuard = GuardSend;

    #[inline]
    fn lock_upgradable(&self) -> GuardSend {
        self.try_lock_upgradable()
            .unwrap_or_else(|| queue_for_claim::<W>(&self.writers.queue, &self.gate, CLAIM))
    }

    #[inline]
    fn try_lock_upgradable(&self) -> Option<GuardSend> {
        // The load keeps a hopeless attempt from taking the gate out of the readers' caches.
        let free = !self.writers.queue.is_locked() && self.gate.load(Relaxed) & CLAIM == 0;
        // Acquire: pairs with `trade`.
        (free && self.gate.fetch_or(CLAIM, Acquire) & CLAIM == 0).then(GuardSend::new)
    }

    #[inline]
    unsafe fn unlock_upgradable(&self, _guard: GuardSend) {
        self.trade(0, CLAIM);
    }

    unsafe fn upgrade(&self, _guard: GuardSend) -> GuardSend {
        let flip = if self.gate.load(Relaxed) & PHASE == 0 { PHASE } else { PHASE.wrapping_neg() };
        let (readers, busy) = self.visit(flip);
        busy.iter().for_each(|shard| shard.slot.wait_out::<W>());
        if readers != 0 {
            self.writers.draining.wait_for::<W>(readers);
        }
        self.go_in()
    }

    unsafe fn try_upgrade(&self, guard: GuardSend) -> Result<GuardSend, GuardSend> {
        // Without this, attempt after attempt could bar a waiting reader for ever.
        if self.has_readers() {
            return Err(guard);
        }
        // Relaxed: the visits publish it.
        self.gate.fetch_add(BARRED, Relaxed);
        if let (0, []) = self.visit(0) { Ok(self.go_in()) } else { Err(self.reopen(0)) }
    }
}

// SAFETY: the caller keeps the claim until it is a reader, so no writer gets in between.
unsafe impl<const N: usize, W: Wait> RawRwLockDowngrade for Sharded<N, W> {
    #[inline]
    unsafe fn downgrade(&self, guard: GuardSend) -> Reading {
        // SAFETY: each guard is that of the mode in which the caller holds the lock.
        unsafe { self.downgrade_upgradable(self.downgrade_to_upgradable(guard)) }
    }
}

// SAFETY: as for `RawRwLockDowngrade`.
unsafe impl<const N: usize, W: Wait> RawRwLockUpgradeDowngrade for Sharded<N, W> {
    #[inline]
    unsafe fn downgrade_upgradable(&self, _guard: GuardSend) -> Reading {
        // The claim goes even if there are too many readers. Until then the gate is open.
        let _release = OnDrop(|| _ = self.trade(0, CLAIM));
        self.count_in(Patience::Endless).unwrap_or_default()
    }

    #[inline]
    unsafe fn downgrade_to_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.reopen(0)
    }
}
