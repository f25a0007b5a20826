//! All that connects localspin to this kernel.

use crate::interrupt::{self, Source};
use crate::{board, suite};
use localspin::diagnostics::{Diagnostics, Report};
use localspin::kernel::{Interrupts, Kernel};

/// The kernel, as a lock's or barrier's last type parameter.
pub struct ThisKernel;

// SAFETY: the board's masking suits the mode it runs in. Each CPU has its own number, and a masked task moves to another
// only inside `irq::across_switch`. Nothing enables interrupts while it has a guard.
unsafe impl Kernel for ThisKernel {
    const INTERRUPTS: Option<Interrupts> = Some(board::MASKING);
    #[cfg(feature = "cas")]
    const PREEMPTION: Option<localspin::kernel::Preemption> = Some(crate::scheduler::PREEMPTION);
    const DIAGNOSTICS: Option<Diagnostics> = Some({
        let settings = Diagnostics::new(report);
        #[cfg(feature = "cas")]
        let settings = settings.context(crate::scheduler::current);
        settings
    });

    fn cpu() -> usize {
        board::cpu()
    }

    /// The boards have one socket. Claiming two takes the NUMA locks down both their paths.
    fn socket() -> usize {
        board::cpu() % 2
    }
}

#[cfg(feature = "multicore")]
critical_section::set_impl!(localspin::irq::CriticalSection<ThisKernel>);

/// The same kernel, with waiters that keep calling their CPU's [`Source::Wait`] handler.
pub struct Polling;

// SAFETY: as for `ThisKernel`.
unsafe impl Kernel for Polling {
    const INTERRUPTS: Option<Interrupts> = ThisKernel::INTERRUPTS;
    const POLL: Option<fn()> = Some(|| interrupt::dispatch(Source::Wait));

    fn cpu() -> usize {
        ThisKernel::cpu()
    }

    fn socket() -> usize {
        ThisKernel::socket()
    }
}

/// A report is a failure, unless a control was waiting for it.
fn report(report: &Report) {
    match report {
        Report::SelfDeadlock { wanted, held, .. }
            if suite::deadlock_is_expected()
                && [wanted, held].iter().all(|site| {
                    site.cpu == board::cpu() && site.location.file().starts_with("src/bin")
                })
                && wanted.location != held.location =>
        {
            suite::pass_and_stop(report)
        }
        _ => panic!("{report}"),
    }
}

/// The board's clock, for timeouts.
pub struct Micros;

#[cfg(feature = "cas")]
impl localspin::timed::Clock for Micros {
    type Instant = u32;

    fn now() -> u32 {
        board::micros()
    }

    fn ticks_per_second() -> u64 {
        1_000_000
    }
}
