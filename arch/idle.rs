//! Stopping a CPU until an interrupt, for firmware that has no scheduler.
//!
//! The difficulty is an interrupt that arrives after the caller has found that it must wait, and
//! before the instruction that waits. Each architecture has its own answer to that.
//!
//! - `until_interrupt(mask, must_wait)` stops the CPU if `must_wait` says so, and may return early.
//!   `mask` masks interrupts until its result is dropped.
//! - `signal()` follows a write that `must_wait` reads, and ends other CPUs' waits where it can.
//!
//! # Safety
//!
//! `until_interrupt` needs a privilege level that may mask interrupts and halt.

#![allow(dead_code, reason = "it needs compare-and-swap, which not every target has")]

cfg_if::cfg_if! {
    if #[cfg(all(target_os = "none", any(target_arch = "arm", target_arch = "aarch64")))] {
        /// Whether there are `wfe`, `sev` and `dsb`: on Armv6-M, and from v7 on.
        ///
        /// Armv4T and v5 are known by having no atomics in `core`, whose name would hide ours. Armv6 is
        /// known by its features, which only the nightly compiler that it needs will show.
        const HAS_EVENTS: bool = {
            struct AtomicU8;
            {
                #[allow(unused_imports, reason = "on Armv4T it has nothing for us")]
                use core::sync::atomic::*;
                size_of::<AtomicU8>() != 0
                    && cfg!(any(not(target_feature = "v6"), target_feature = "v7", target_feature = "mclass"))
            }
        };

        /// A return from an exception sets the event register, and so does `sev` on any core. A
        /// `wfe` that finds it set returns at once, so nothing needs masking.
        #[inline]
        pub(crate) unsafe fn until_interrupt<G>(_: fn() -> G, must_wait: impl FnOnce() -> bool) {
            if must_wait() && HAS_EVENTS {
                // SAFETY: a hint, which changes no register or memory.
                unsafe { core::arch::asm!("wfe", options(nostack, preserves_flags)) }
            }
        }

        #[inline]
        pub(crate) fn signal() {
            if HAS_EVENTS {
                // SAFETY: neither changes a register or memory. `dsb` completes the caller's write
                // before the event is sent.
                unsafe { core::arch::asm!("dsb sy", "sev", options(nostack, preserves_flags)) }
            }
        }
    } else if #[cfg(all(target_os = "none", any(target_arch = "riscv32", target_arch = "riscv64")))] {
        /// `wfi` ends when an enabled interrupt is pending, whatever the global enable bit says. The
        /// handler then runs once the mask is dropped.
        #[inline]
        pub(crate) unsafe fn until_interrupt<G>(mask: fn() -> G, must_wait: impl FnOnce() -> bool) {
            let _masked = mask();
            if must_wait() {
                // SAFETY: the caller has the privilege, and it changes no register or memory.
                unsafe { core::arch::asm!("wfi", options(nostack, preserves_flags)) }
            }
        }

        #[inline]
        pub(crate) fn signal() {}
    } else if #[cfg(all(target_os = "none", any(target_arch = "x86", target_arch = "x86_64")))] {
        /// `sti` takes effect only after the next instruction, so no interrupt comes between it and
        /// `hlt`. A caller that was masked already is left so, and polls.
        #[inline]
        pub(crate) unsafe fn until_interrupt<G>(_: fn() -> G, must_wait: impl FnOnce() -> bool) {
            use super::mask::x86::{mask, restore};

            const INTERRUPT_FLAG: usize = 1 << 9;
            // SAFETY: the caller is in ring 0, and interrupts end up as they were found.
            unsafe {
                let found = mask();
                if must_wait() && found & INTERRUPT_FLAG != 0 {
                    core::arch::asm!("sti", "hlt", options(nostack, preserves_flags));
                } else {
                    restore(found);
                }
            }
        }

        #[inline]
        pub(crate) fn signal() {}
    } else {
        /// Under an operating system, or on another architecture, the caller polls.
        #[inline]
        pub(crate) unsafe fn until_interrupt<G>(_: fn() -> G, must_wait: impl FnOnce() -> bool) {
            if must_wait() {
                super::delay(1);
            }
        }

        #[inline]
        pub(crate) fn signal() {}
    }
}
