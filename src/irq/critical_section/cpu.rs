//! The calling CPU's state in the critical section.

use crate::config::CPUS;
use crate::irq::MaskGuard;
use crate::kernel::Kernel;
use crate::sync::Ordering::Relaxed;
use crate::tables::section::{DEFAULT, Share};

/// How many CPUs may enter the section.
pub(super) const fn count<K: Kernel>() -> usize {
    match K::TABLES {
        Some(tables) => tables.cpus,
        None => CPUS,
    }
}

/// The part of the tables for `cpu`, which is below [`count`].
#[inline]
pub(super) fn share<K: Kernel>(cpu: usize) -> &'static Share {
    // A constant condition, so that even a debug build links only the table that it uses.
    if const { K::TABLES.is_none() } {
        &DEFAULT[cpu]
    } else {
        let Some(tables) = K::TABLES else { unreachable!() };
        &(tables.of_cpu)(cpu).section
    }
}

/// Where a CPU is in its wait for the section.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    /// It is not in the hook of such a wait.
    Outside,
    /// It is in the hook, and the wait has entered this many of the tournament's matches.
    InHook { matches: usize },
}

/// A CPU that is masked, so that it stays the caller's.
#[derive(Clone, Copy)]
pub(super) struct Cpu {
    pub(super) number: usize,
    share: &'static Share,
}

impl Cpu {
    #[inline]
    pub(super) fn current<K: Kernel>(_: &MaskGuard<K>) -> Self {
        let number = K::cpu();
        assert!(
            number < count::<K>(),
            "localspin: Kernel::cpu() is too large for the critical section; number from 0, or \
             raise LOCALSPIN_CPUS or the size of Kernel::TABLES"
        );
        Self { number, share: share::<K>(number) }
    }

    #[inline]
    pub(super) fn depth(self) -> usize {
        self.share.depth.load(Relaxed)
    }

    #[inline]
    pub(super) fn set_depth(self, depth: usize) {
        self.share.depth.store(depth, Relaxed);
    }

    #[inline]
    pub(super) fn stage(self) -> Stage {
        let matches = self.share.wait.load(Relaxed).checked_sub(1);
        matches.map_or(Stage::Outside, |matches| Stage::InHook { matches })
    }

    #[inline]
    pub(super) fn set_stage(self, stage: Stage) {
        let bits = match stage {
            Stage::Outside => 0,
            Stage::InHook { matches } => matches + 1,
        };
        self.share.wait.store(bits, Relaxed);
    }

    /// Runs `hook` for a wait that has entered `matches`, and says whether it is still in them.
    #[inline]
    pub(super) fn run_hook(self, matches: usize, hook: impl FnOnce()) -> bool {
        self.set_stage(Stage::InHook { matches });
        hook();
        let undisturbed = self.stage() == Stage::InHook { matches };
        self.set_stage(Stage::Outside);
        undisturbed
    }
}
