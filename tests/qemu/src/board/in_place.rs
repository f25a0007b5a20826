//! Entering and leaving the scheduler, where that needs no change of processor mode.

use crate::interrupt::{self, Source};

pub fn reschedule() {
    interrupt::dispatch(Source::Reschedule);
}

pub fn enter_task(main: extern "C" fn() -> !) -> ! {
    super::enable_interrupts();
    main()
}
