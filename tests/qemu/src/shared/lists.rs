// Every lock and barrier, once. The conformance suites, the loom models, the QEMU kernel and the
// simulator all `include!` this file, so a type listed here is checked by each of them. It is kept
// in the kernel, so that a copy of that is complete, and tests/lists.rs is a link to it.

/// Calls `$each!(name, Type, order, panic)` for every raw mutex, with the wait strategy `$w`.
///
/// `order` is `fifo` if callers are served in the order they began to wait, else `unordered`.
/// `panic` is what a panicking strategy does to a waiter: `unwinds` or `aborts`.
#[allow(unused_macros)]
macro_rules! for_each_lock {
    ($each:ident, $w:ty) => {
        $each!(tas, localspin::raw::Tas<$w>, unordered, unwinds);
        $each!(ttas, localspin::raw::Ttas<$w>, unordered, unwinds);
        $each!(backoff, localspin::raw::Backoff<$w>, unordered, unwinds);
        $each!(fair, localspin::raw::Fair<$w>, unordered, unwinds);
        $each!(ticket, localspin::raw::Ticket<$w>, fifo, aborts);
        $each!(anderson, localspin::raw::Anderson<8, $w>, fifo, aborts);
        $each!(anderson_few_slots, localspin::raw::Anderson<2, $w>, fifo, aborts);
        $each!(graunke_thakkar, localspin::raw::GraunkeThakkar<16, $w>, fifo, aborts);
        $each!(graunke_thakkar_few_slots, localspin::raw::GraunkeThakkar<2, $w>, unordered, aborts);
        $each!(mcs, localspin::raw::Mcs<$w>, fifo, aborts);
        $each!(mcs_swap, localspin::raw::McsSwap<$w>, unordered, aborts);
        $each!(clh, localspin::raw::Clh<$w>, fifo, aborts);
        $each!(clh_swap, localspin::raw::ClhSwap<$w>, fifo, aborts);
        $each!(clh_ncc, localspin::raw::ClhNcc<$w>, fifo, aborts);
        $each!(k42, localspin::raw::K42<$w>, fifo, aborts);
        $each!(k42_swap, localspin::raw::K42Swap<$w>, fifo, aborts);
        $each!(k42_clh, localspin::raw::K42Clh<$w>, fifo, aborts);
        $each!(hemlock, localspin::raw::Hemlock<$w>, fifo, aborts);
        $each!(hemlock_plain, localspin::raw::HemlockPlain<$w>, fifo, aborts);
        $each!(qspin, localspin::raw::QSpin<$w>, fifo, aborts);
        $each!(hybrid, localspin::raw::Hybrid<$w>, unordered, unwinds);
        $each!(clh_try, localspin::raw::ClhTry<$w>, fifo, unwinds);
        $each!(mcs_try, localspin::raw::McsTry<$w>, fifo, unwinds);
        stopped_clock!(StoppedClock);
        $each!(mcs_tp, localspin::raw::McsTp<StoppedClock, 20, $w>, unordered, unwinds);
        $each!(handshake, localspin::raw::McsHandshake<256, $w>, unordered, unwinds);
        $each!(hmcs_t, localspin::raw::HmcsT<4, 64, $w>, unordered, unwinds);
        $each!(cohort, localspin::raw::Cohort<localspin::raw::Ticket<$w>, localspin::raw::Mcs<$w>>, unordered, aborts);
        $each!(biased_others, localspin::raw::Biased<localspin::biased::Symmetric, localspin::raw::Ttas<$w>, $w>, unordered, unwinds);
        $each!(hbo, localspin::raw::Hbo<$w>, unordered, unwinds);
        $each!(hclh, localspin::raw::Hclh<4, $w>, unordered, aborts);
        $each!(fc_mcs, localspin::raw::FcMcs<4, 8, $w>, unordered, aborts);
    };
}

/// Defines a clock that every harness can run. `McsTp` skips nobody by it, so the timeout tests and
/// models give that lock others.
#[allow(unused_macros)]
macro_rules! stopped_clock {
    ($name:ident) => {
        #[allow(dead_code)]
        struct $name;

        impl localspin::timed::Clock for $name {
            type Instant = u32;

            fn now() -> u32 {
                0
            }

            fn ticks_per_second() -> u64 {
                1_000_000
            }
        }
    };
}

/// Calls `$each!(name, Type, order)` for every raw mutex that is `Abortable`, with the strategy `$w`.
#[allow(unused_macros)]
macro_rules! for_each_abortable {
    ($each:ident, $w:ty) => {
        $each!(tas, localspin::raw::Tas<$w>, unordered);
        $each!(ttas, localspin::raw::Ttas<$w>, unordered);
        $each!(backoff, localspin::raw::Backoff<$w>, unordered);
        $each!(hybrid, localspin::raw::Hybrid<$w>, unordered);
        $each!(clh_try, localspin::raw::ClhTry<$w>, fifo);
        $each!(mcs_try, localspin::raw::McsTry<$w>, fifo);
        stopped_clock!(AbortableStoppedClock);
        $each!(mcs_tp, localspin::raw::McsTp<AbortableStoppedClock, 20, $w>, unordered);
        $each!(handshake, localspin::raw::McsHandshake<256, $w>, unordered);
        $each!(hmcs_t, localspin::raw::HmcsT<4, 64, $w>, unordered);
        $each!(hbo, localspin::raw::Hbo<$w>, unordered);
    };
}

/// Calls `$each!(name, Type, atomics)` for every seated barrier, with the capacity `$n` and the
/// wait strategy `$w`.
///
/// `atomics` is what an episode needs: `load_store` or `read_modify_write`.
#[allow(unused_macros)]
macro_rules! for_each_barrier {
    ($each:ident, $n:expr, $w:ty) => {
        $each!(central, localspin::barrier::CentralWith<{ $n }, $w>, read_modify_write);
        $each!(combining, localspin::barrier::Combining<{ $n }, 4, $w>, read_modify_write);
        $each!(combining_binary, localspin::barrier::Combining<{ $n }, 2, $w>, read_modify_write);
        $each!(adaptive, localspin::barrier::Adaptive<{ $n }, $w>, read_modify_write);
        $each!(dissemination, localspin::barrier::Dissemination<{ $n }, $w>, load_store);
        $each!(tournament, localspin::barrier::Tournament<{ $n }, $w>, load_store);
        $each!(tournament_broadcast, localspin::barrier::TournamentBroadcast<{ $n }, $w>, load_store);
        $each!(tree, localspin::barrier::Tree<{ $n }, $w>, load_store);
        $each!(tree_broadcast, localspin::barrier::TreeBroadcast<{ $n }, $w>, load_store);
    };
}

/// Calls `$each!(name, Type)` for every raw reader-writer lock, with the wait strategy `$w`. All can
/// upgrade and downgrade.
#[allow(unused_macros)]
macro_rules! for_each_rwlock {
    ($each:ident, $w:ty) => {
        $each!(readers_first, localspin::raw::ReadersFirst<$w>);
        $each!(phase_fair, localspin::raw::PhaseFair<$w>);
        $each!(sharded, localspin::raw::Sharded<2, $w>);
    };
}

/// As `for_each_lock`, for the writers' side of every raw reader-writer lock.
#[allow(unused_macros)]
macro_rules! for_each_write_lock {
    ($each:ident, $w:ty) => {
        struct Writers<L>(L);

        const _: () = {
            use localspin::raw::lock_api::{RawMutex, RawRwLock};

            // SAFETY: writers exclude one another.
            unsafe impl<L: RawRwLock> RawMutex for Writers<L> {
                const INIT: Self = Self(L::INIT);

                type Guard = L::ExclusiveGuard;

                fn lock(&self) -> Self::Guard {
                    self.0.lock_exclusive()
                }

                fn try_lock(&self) -> Option<Self::Guard> {
                    self.0.try_lock_exclusive()
                }

                unsafe fn unlock(&self, guard: Self::Guard) {
                    // SAFETY: the caller's promise.
                    unsafe { self.0.unlock_exclusive(guard) }
                }

                fn is_locked(&self) -> bool {
                    self.0.is_locked()
                }
            }
        };

        $each!(readers_first, Writers<localspin::raw::ReadersFirst<$w>>, unordered, unwinds);
        $each!(phase_fair, Writers<localspin::raw::PhaseFair<$w>>, fifo, aborts);
        $each!(sharded, Writers<localspin::raw::Sharded<2, $w>>, fifo, aborts);
    };
}

/// Calls `$each!(name, Type)` for every two-party lock around a `$t`, with the wait strategy `$w`.
#[allow(unused_macros)]
macro_rules! for_each_two_party {
    ($each:ident, $t:ty, $w:ty) => {
        $each!(peterson, localspin::two_party::Peterson<$t, $w>);
        $each!(dekker, localspin::two_party::Dekker<$t, $w>);
    };
}
