//! The control for `shared_records`: this does link the default tables.

use localspin::diagnostics::{Diagnostics, watchdog};
use localspin::kernel::Kernel;

struct Os;

// SAFETY: it sets neither `INTERRUPTS` nor `PREEMPTION`.
unsafe impl Kernel for Os {
    const DIAGNOSTICS: Option<Diagnostics> = Some(Diagnostics::new(|report| panic!("{report}")));

    fn cpu() -> usize {
        0
    }
}

fn main() {
    watchdog::<Os>();
}
