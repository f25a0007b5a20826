//! The masking that comes with the crate. Each constant exists only on its own architecture.

/// Each has a table of its own, which is linked only if the constant is used by a kernel that
/// has no tables.
#[allow(unused_macros, reason = "some architectures have no shim")]
macro_rules! shipped {
    ($(#[$doc:meta])* $name:ident = $($shim:ident)::+, $slot:ident) => {
        impl super::Interrupts {
            $(#[$doc])*
            pub const $name: Self = {
                use crate::arch::mask::$($shim)::+::{mask, restore};
                static NESTING: super::Nesting = super::Nesting::new();
                let slot = Some(crate::tables::nest::Slot::$slot);
                Self { slot, ..Self::new(mask, restore, &NESTING) }
            };
        }
    };
}

#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
shipped! {
    /// `cli` and `sti`, for x86 and x86-64 in ring 0.
    X86 = x86, FirstShipped
}

#[cfg(target_arch = "aarch64")]
shipped! {
    /// IRQ and FIQ in `DAIF`, for EL1 and above.
    AARCH64 = aarch64, FirstShipped
}

#[cfg(any(target_arch = "riscv32", target_arch = "riscv64"))]
shipped! {
    /// `mstatus.MIE`, for machine mode.
    ///
    /// On the ESP32-P4 that bit alone does not mask. Use [`new`](Self::new) with the vendor's way.
    RISCV_MACHINE = riscv::machine, FirstShipped
}

#[cfg(any(target_arch = "riscv32", target_arch = "riscv64"))]
shipped! {
    /// `sstatus.SIE`, for supervisor mode.
    RISCV_SUPERVISOR = riscv::supervisor, SecondShipped
}

#[cfg(target_arch = "arm")]
shipped! {
    /// `PRIMASK`, for privileged code on a Cortex-M.
    ///
    /// It masks every interrupt, which breaks a radio stack such as Nordic's SoftDevice. There, use
    /// [`new`](Self::new) with the stack's own critical region.
    CORTEX_M = cortex_m, FirstShipped
}

#[cfg(target_arch = "arm")]
shipped! {
    /// IRQ and FIQ in `CPSR`, for a privileged mode on a 32-bit Cortex-A or Cortex-R.
    CORTEX_A_R = cortex_a_r, FirstShipped
}

#[cfg(target_arch = "arm")]
impl super::Interrupts {
    /// `BASEPRI`, for privileged code on a Cortex-M3, M4, M7, M33 or later mainline core.
    ///
    /// It masks the interrupts whose priority value is `CEILING` or greater. More urgent ones, whose
    /// values are lower, still run, and must follow the rule for non-maskable handlers. Give the value
    /// as the priority registers hold it, in the top bits of the byte. One that has none of the bits
    /// that the chip implements masks nothing, and 0 does not compile.
    ///
    /// All ceilings count their guards together, so kernels with different ones may nest in any
    /// order. The strictest stays in force until the CPU's last guard has gone.
    ///
    /// # Panics
    ///
    /// When a CPU's last guard is dropped while other code, such as RTIC's `lock`, has raised `BASEPRI`
    /// above every ceiling that a guard has used. A lesser raise leaves no trace in the register, so
    /// it is not caught, and nor is any in a kernel with [`TABLES`](super::Kernel::TABLES). Beside RTIC,
    /// use [`CORTEX_M`](Self::CORTEX_M), or only closures such as
    /// [`lock_during`](crate::mutex::GenericMutex::lock_during).
    #[must_use]
    pub const fn cortex_m_basepri<const CEILING: u8>() -> Self {
        use crate::arch::mask::cortex_m::{basepri, raise_basepri, set_basepri};
        use crate::sync::{Ordering::Relaxed, plain::AtomicUsize};

        // A static in a generic function is one for all its instances.
        static NESTING: super::Nesting = super::Nesting::new();
        /// The lowest value that a guard has left in the register. Relaxed: a CPU needs only its own.
        static STRICTEST: AtomicUsize = AtomicUsize::new(usize::MAX);

        unsafe fn raise<const CEILING: u8>() -> usize {
            // SAFETY: the kernel vouches for its masking. The chip drops the bits that it lacks.
            let (found, _now) = unsafe { (raise_basepri::<CEILING>(), basepri()) };
            // Every core that has the register has compare-and-swap.
            #[cfg(target_has_atomic = "ptr")]
            if _now != found && _now < STRICTEST.load(Relaxed) {
                STRICTEST.fetch_min(_now, Relaxed);
            }
            found
        }

        // `inline`, so that it is assembled only where it is used: other Arm cores lack the register.
        #[inline]
        unsafe fn verify(found: usize) {
            // SAFETY: the kernel vouches for its masking.
            let now = unsafe { basepri() };
            assert!(
                now == 0 || now == found || now >= STRICTEST.load(Relaxed),
                "localspin: a BASEPRI guard was dropped inside other code's stricter section; drop \
                 it outside, or use lock_during"
            );
        }

        const { assert!(CEILING != 0, "localspin: a BASEPRI of 0 masks nothing; use CORTEX_M") };
        let slot = Some(crate::tables::nest::Slot::SecondShipped);
        Self { slot, verify: Some(verify), ..Self::new(raise::<CEILING>, set_basepri, &NESTING) }
    }
}
