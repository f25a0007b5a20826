//! ```text
//! each shard:  count | 0     | 0      | PHASE    PHASE flips when a writer sweeps the shard
//! the gate:    0     | CLAIM | BARRED | PHASE    PHASE flips when that writer leaves
//! ```
//!
//! A reader adds itself to its CPU's shard, and then reads the gate. If the two phases agree, it is
//! inside. Otherwise a writer has swept the shard and is still there, so the reader stays counted
//! and waits for the gate to agree.
//!
//! A writer takes the claim, and sweeps: it flips each shard's phase, adding up the counts that it
//! finds. Then it waits for that many readers to check out. The readers that it kept waiting are
//! already counted, so the next writer waits for them, and the gate cannot flip back unseen.
//!
//! A reader leaves through the shard of whichever CPU it is on by then. So a guard need not
//! remember anything, a count can be negative, and only the sum of the counts has a meaning.
//!
//! A sweep cannot be taken back, so a writer that must not wait makes none. It sets `BARRED`, which
//! keeps new readers out as well, and goes in if the sum is then zero.
//!
//! Each side writes the shard with a read-modify-write, so one of the two always sees the other,
//! and no sequentially consistent ordering is needed.

mod shard;

use super::basics::{queue_for_claim, rw_basics, too_many_readers};
use super::draining::Draining;
use crate::config::Padded;
use crate::guard::OnDrop;
use crate::raw::K42Swap;
use crate::relax::{Spin, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicCount, Count};
use crate::wait::{self, Address};
use lock_api::{
    GuardSend, RawMutex, RawRwLock, RawRwLockDowngrade, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
};
use shard::{PHASE, Shard, Tally};

const BARRED: Count = 2;
/// Taken by a writer, or by the upgradable reader.
const CLAIM: Count = 4;

/// How much of its count a full shard passes to another at a time.
const SPILL: Count = 16;

/// A reader-writer lock whose readers on different CPUs write no common cache line, in the
/// big-reader style (Hsieh and Weihl, IPPS 1992).
///
/// It counts its readers in `N` shards, each on a cache line of its own. So a read costs the same on
/// any number of CPUs, and a write costs a visit to every shard. Use it for data that is written
/// about once in a thousand times or less.
///
/// Make `N` the number of CPUs, and give your [`Kernel`](crate::kernel::Kernel) as `W`, so that a
/// reader uses shard `cpu() % N`. With another strategy it uses a hash of its stack address, and two
/// threads can end up in one shard. That costs only speed, as do more CPUs than shards, a wrong CPU
/// number, and a guard that moves to another CPU.
///
/// A waiting writer keeps new readers out, so **a thread that reads recursively can deadlock**.
/// Readers pass an upgradable reader freely until it upgrades.
///
/// - **Fairness:** a reader waits for at most one writer. Writers and upgradable readers are served
///   in order, and each waits only for the readers that it finds.
/// - **Size:** `N + 2` cache lines, or `N + 4` words on a microcontroller.
/// - **Spins on:** a node on its own stack, for a queued writer. Readers and the first writer spin on
///   a cached copy of one word.
/// - **Atomics:** fetch-and-add, fetch-and-or, swap and compare-and-swap.
/// - **A panic while waiting:** aborts.
///
/// ```
/// use localspin::{raw::Sharded, rwlock::GenericRwLock};
///
/// static ROUTES: GenericRwLock<Sharded<8>, [u32; 4]> = GenericRwLock::new([0; 4]);
///
/// ROUTES.write()[2] = 7;
/// assert_eq!(ROUTES.read()[2], 7);
/// ```
///
/// It does not compile without a shard:
///
/// ```compile_fail,E0080
/// static NONE: localspin::raw::Sharded<0> = localspin::raw::Sharded::new();
/// ```
pub struct Sharded<const N: usize, W = Spin> {
    /// Readers only read this, so it stays in their caches until a writer comes.
    gate: Padded<AtomicCount>,
    writers: Padded<Writers<W>>,
    shards: [Padded<Shard>; N],
}

struct Writers<W> {
    /// Orders those who want the claim.
    queue: K42Swap<W>,
    draining: Draining,
}

impl<const N: usize, W: Wait> Sharded<N, W> {
    /// A shard takes no more readers than this, so that the sum cannot wrap.
    const FULL: Count = {
        assert!(N > 0, "localspin: a `Sharded` lock needs at least one shard");
        let full = Tally::HALF_RANGE as usize / N;
        assert!(full >= 4 * SPILL as usize, "localspin: too many shards; use one for each CPU");
        full as Count
    };

    #[inline]
    fn own_shard(&self) -> &Shard {
        &self.shards[W::cpu() % N]
    }

    /// Whether a reader that found `found` in its shard is inside while the gate is `gate`.
    #[inline]
    fn admits(gate: Count, found: Tally) -> bool {
        (gate ^ found.flags()) & (PHASE | BARRED) == 0
    }

    /// Counts the caller as a reader, and gives whether it is inside. It waits only if it `may_wait`.
    #[inline]
    fn enter(&self, may_wait: bool) -> bool {
        let shard = self.own_shard();
        let found = shard.add(1);
        // Acquire: pairs with `trade`.
        let admitted = Self::admits(self.gate.load(Acquire), found);
        admitted && !found.reaches(Self::FULL) || self.enter_slowly(shard, found, may_wait)
    }

    /// The rest of `enter`, for a reader that counted itself into `found`.
    #[cold]
    #[inline(never)]
    fn enter_slowly(&self, shard: &Shard, found: Tally, may_wait: bool) -> bool {
        if !found.reaches(Self::FULL) {
            return self.pass_gate(shard, found, 1, may_wait);
        }
        self.leave(shard, found.flags(), 1);
        // Usually readers have been entering here and leaving elsewhere. So this one enters through
        // the emptiest shard, and moves some of the count there as it does so.
        let counts = self.shards.iter().map(|shard| (shard, shard.peek()));
        let least = counts.min_by_key(|(_, count)| count.signed());
        let Some((emptiest, count)) = least.filter(|(_, count)| !count.reaches(Self::FULL)) else {
            too_many_readers()
        };
        let room = !count.reaches(Self::FULL - SPILL);
        let moved = if room { SPILL } else { 0 };
        let found = emptiest.add(1 + moved);
        let inside = self.pass_gate(emptiest, found, 1 + moved, may_wait);
        if inside && room {
            self.leave(shard, found.flags(), moved);
        }
        inside
    }

    /// Gets `readers` who were counted into `found` inside, or else takes their count back.
    fn pass_gate(&self, shard: &Shard, found: Tally, readers: Count, may_wait: bool) -> bool {
        let mut inside = false;
        // Acquire: pairs with `trade`.
        wait::in_queue::<W, _>(&*self.gate, Acquire, |gate| {
            inside = Self::admits(gate, found);
            inside || !may_wait
        });
        if !inside {
            self.leave(shard, found.flags(), readers);
        }
        inside
    }

    /// Takes away `readers` who were counted in the phase that `flags` has.
    #[inline]
    fn leave(&self, shard: &Shard, flags: Count, readers: Count) {
        // Only a writer that has swept this shard since then waits for them.
        if (shard.subtract(readers).flags() ^ flags) & PHASE != 0 {
            self.writers.draining.check_out::<W>(readers);
        }
    }

    /// The sum of the counts that `visit` finds.
    #[inline]
    fn sum(&self, visit: impl Fn(&Shard) -> Tally) -> Count {
        self.shards.iter().map(|shard| visit(shard)).fold(Tally::ZERO, Tally::plus).readers()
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
        match self.gate.load(Relaxed) {
            gate if gate & BARRED != 0 => self.trade(0, BARRED + also),
            gate if gate & PHASE != 0 => self.trade(0, PHASE + also),
            _ => self.trade(PHASE, also),
        }
    }
}

rw_basics!(fair Sharded<const N>);

// SAFETY: only the holder of the claim becomes a writer. A reader that reaches its shard before that
// writer does is in the sum, and the writer waits for it or gives up. One that comes later finds the
// gate shut until the writer has left. The sum never wraps.
unsafe impl<const N: usize, W: Wait> RawRwLock for Sharded<N, W> {
    const INIT: Self = {
        _ = Self::FULL;
        Self {
            gate: Padded(AtomicCount::new(0)),
            writers: Padded(Writers { queue: K42Swap::INIT, draining: Draining::new() }),
            shards: [const { Padded(Shard::new()) }; N],
        }
    };

    type SharedGuard = GuardSend;
    type ExclusiveGuard = GuardSend;

    #[inline]
    fn lock_shared(&self) -> GuardSend {
        self.enter(true);
        GuardSend::new()
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<GuardSend> {
        self.enter(false).then(GuardSend::new)
    }

    #[inline]
    unsafe fn unlock_shared(&self, _guard: GuardSend) {
        // The gate's phase cannot change while a reader is inside.
        self.leave(self.own_shard(), self.gate.load(Relaxed), 1);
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
        self.gate.load(Relaxed) & CLAIM != 0 || self.sum(Shard::peek) != 0
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        let gate = self.gate.load(Relaxed);
        // The claim comes first, since it is in the reader's cache and the last shard is not.
        gate & CLAIM != 0
            && !Self::admits(gate, self.shards[N - 1].peek())
            && self.writers.draining.is_over()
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

    unsafe fn upgrade(&self, guard: GuardSend) -> GuardSend {
        let flip = if self.gate.load(Relaxed) & PHASE == 0 { PHASE } else { PHASE.wrapping_neg() };
        let readers = self.sum(|shard| shard.visit(flip));
        if readers != 0 {
            self.writers.draining.wait_for::<W>(readers);
        }
        guard
    }

    unsafe fn try_upgrade(&self, guard: GuardSend) -> Result<GuardSend, GuardSend> {
        // Without this, attempt after attempt could bar a waiting reader for ever.
        if self.sum(Shard::peek) != 0 {
            return Err(guard);
        }
        // Relaxed: the visits publish it.
        self.gate.fetch_add(BARRED, Relaxed);
        if self.sum(|shard| shard.visit(0)) == 0 { Ok(guard) } else { Err(self.reopen(0)) }
    }
}

// SAFETY: the caller keeps the claim until it is a reader, so no writer gets in between.
unsafe impl<const N: usize, W: Wait> RawRwLockDowngrade for Sharded<N, W> {
    #[inline]
    unsafe fn downgrade(&self, guard: GuardSend) -> GuardSend {
        // SAFETY: each guard is that of the mode in which the caller holds the lock.
        unsafe { self.downgrade_upgradable(self.downgrade_to_upgradable(guard)) }
    }
}

// SAFETY: as for `RawRwLockDowngrade`.
unsafe impl<const N: usize, W: Wait> RawRwLockUpgradeDowngrade for Sharded<N, W> {
    #[inline]
    unsafe fn downgrade_upgradable(&self, _guard: GuardSend) -> GuardSend {
        // The claim goes even if there are too many readers. Until then the gate is open.
        let _release = OnDrop(|| _ = self.trade(0, CLAIM));
        self.lock_shared()
    }

    #[inline]
    unsafe fn downgrade_to_upgradable(&self, _guard: GuardSend) -> GuardSend {
        self.reopen(0)
    }
}
