//! The settings that name code or tables of this module, or a clock.

use super::{Diagnostics, Report, Tables, tracking};
use crate::kernel::reporting::Storage;
use core::mem;
use core::ptr::NonNull;

impl Diagnostics {
    /// Sends reports to `handler`. If it returns, the caller goes on as it would have.
    ///
    /// It may take locks, and nothing that it does is reported. But it runs in the middle of an
    /// attempt on the lock in question, so it should take any lock that could be that one, such as
    /// the console's, with a bounded wait. A panic during a long wait is a
    /// [panic while waiting](crate::RelaxStrategy).
    #[must_use]
    pub const fn new(handler: fn(&Report)) -> Self {
        Self {
            handler,
            context: None,
            threshold: None,
            poll: None,
            by_class: false,
            sleeps: false,
            interrupts: None,
            tables: storage(super::tables::by_default),
            hooks: tracking::HOOKS,
        }
    }

    /// Keeps the records in the kernel's own [`Tables`], which `find` gives. It must always give the
    /// same ones. The default tables are then not linked, unless another kernel uses them.
    #[must_use]
    pub const fn tables<const CPUS: usize, const ORDERS: usize>(
        self,
        find: fn() -> &'static Tables<CPUS, ORDERS>,
    ) -> Self {
        Self { tables: storage(find), ..self }
    }
}

const fn storage<const CPUS: usize, const ORDERS: usize>(
    find: fn() -> &'static Tables<CPUS, ORDERS>,
) -> Storage {
    // SAFETY: a reference and a `NonNull`, both to sized types, are returned in the same way.
    let find = unsafe {
        mem::transmute::<fn() -> &'static Tables<CPUS, ORDERS>, fn() -> NonNull<()>>(find)
    };
    Storage { find, cpus: CPUS, orders: ORDERS }
}

with_cas! {
    use crate::clock::{Clock, Reading, ticks_between};
    use crate::kernel::reporting::Threshold;
    use core::time::Duration;

    impl Diagnostics {
        /// Reports waits without a deadline that last for `limit` by the clock `C`.
        ///
        /// Locking panics unless `limit` is less than half of the clock's period.
        #[must_use]
        pub const fn long_waits<C: Clock>(self, limit: Duration) -> Self {
            let threshold = Threshold {
                limit,
                now: || C::now().ticks(),
                ticks_between: ticks_between::<C>,
                ticks_per_second: C::ticks_per_second,
                bits: C::BITS,
            };
            Self { threshold: Some(threshold), poll: tracking::POLL, ..self }
        }
    }
}
