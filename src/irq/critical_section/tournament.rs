//! The critical section's lock from loads and stores: a binary tree of two-party locks, with a leaf
//! for each CPU (after Peterson and Fischer, STOC 1977). Whoever wins every match up to the root holds
//! it.
//!
//! Match `n`, counted from 1 at the root, has the children `2n` and `2n + 1`. With `P` CPUs, the leaves
//! are numbered from `P`.
//!
//! Each side of a match must have one caller at a time. So a hook that enters the section first takes
//! the wait that it interrupted out of its matches, and that wait starts again afterwards.

use super::cpu::{self, Cpu, Stage};
use crate::kernel::Kernel;
use crate::relax::Spin;
use crate::tables::section::Flags;
use crate::two_party::Side;
use crate::wait::{Waiter, patience};

/// For how many pauses a wait that its hook has set back goes without the hook. Otherwise one that
/// enters the section every time would keep the wait from ever reaching the root.
const RESPITE: u32 = patience(1024);

/// A CPU's matches, from its leaf upwards.
fn matches<K: Kernel>(
    cpu: Cpu,
) -> impl DoubleEndedIterator<Item = (&'static Flags, Side)> + ExactSizeIterator {
    let leaf = cpu::count::<K>() + cpu.number;
    (0..leaf.ilog2() as usize).map(move |round| {
        let child = leaf >> round;
        (&cpu::share::<K>(child / 2).flags, [Side::First, Side::Second][child % 2])
    })
}

pub(super) fn lock<K: Kernel>(cpu: Cpu) {
    let mut hook = K::POLL.is_some();
    if let Stage::InHook { matches } = cpu.stage() {
        withdraw::<K>(cpu, matches);
        cpu.set_stage(Stage::InHook { matches: 0 });
        hook = false;
    }
    let mut respite = 0;
    while !climb::<K>(cpu, hook, respite) {
        respite = RESPITE;
    }
}

/// Plays every match, and says whether the CPU has the lock. If not, its hook has withdrawn it.
fn climb<K: Kernel>(cpu: Cpu, hook: bool, mut respite: u32) -> bool {
    let mut waiter = Waiter::<Spin>::new();
    for (won, (flags, side)) in matches::<K>(cpu).enumerate() {
        flags.give_way(side);
        while !flags.admits(side) {
            if respite > 0 {
                respite -= 1;
                let Ok(()) = waiter.delay(1);
            } else if hook && !cpu.run_hook(won + 1, crate::kernel::poll::<K>) {
                return false;
            } else {
                let Ok(()) = waiter.poll(1);
            }
        }
    }
    true
}

/// Leaves the CPU's lowest `entered` matches.
fn withdraw<K: Kernel>(cpu: Cpu, entered: usize) {
    // From the top down, so that each side of a match has one caller at a time.
    matches::<K>(cpu).take(entered).rev().for_each(|(flags, side)| flags.lower(side));
}

/// # Safety
///
/// The calling CPU holds the lock.
pub(super) unsafe fn unlock<K: Kernel>(cpu: Cpu) {
    withdraw::<K>(cpu, usize::MAX);
}
