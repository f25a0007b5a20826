//! A kernel whose diagnostics use whichever tables its image is given.

use localspin::diagnostics::{self, Checked, Diagnostics, Report, Tables};
use localspin::timed::Clock;
use localspin::{RelaxStrategy, kernel::Kernel, mutex::GenericMutex, raw::Ttas};
use std::sync::Mutex;
use std::time::Duration;

static TABLES: Mutex<Option<&Tables<2>>> = Mutex::new(None);
static REPORTS: Mutex<Vec<Report>> = Mutex::new(Vec::new());
static WHILE_WAITING: Mutex<Option<Box<dyn FnOnce() + Send>>> = Mutex::new(None);

struct Stopped;

impl Clock for Stopped {
    type Instant = u32;

    fn now() -> u32 {
        0
    }

    fn ticks_per_second() -> u64 {
        1
    }
}

/// With `IMPATIENT`, every wait is too long.
struct Os<const IMPATIENT: bool>;

// SAFETY: it sets neither `INTERRUPTS` nor `PREEMPTION`.
unsafe impl<const IMPATIENT: bool> Kernel for Os<IMPATIENT> {
    const DIAGNOSTICS: Option<Diagnostics> = {
        let settings = Diagnostics::new(|report| REPORTS.lock().unwrap().push(*report))
            .by_class()
            .tables(|| TABLES.lock().unwrap().unwrap());
        Some(if IMPATIENT { settings.long_waits::<Stopped>(Duration::ZERO) } else { settings })
    };

    fn cpu() -> usize {
        0
    }
}

struct Hooked;

impl RelaxStrategy for Hooked {
    fn relax() {
        WHILE_WAITING.lock().unwrap().take().unwrap()();
    }
}

/// One image's functions.
#[derive(Clone, Copy)]
pub struct Image {
    pub use_tables: fn(&'static Tables<2>),
    /// Runs the second argument under a new lock of the given class.
    pub under: fn(&str, &dyn Fn()),
    /// Runs the argument during a wait that is too long.
    pub during_long_wait: fn(fn()),
    pub watchdog: fn(),
    /// What this image's handler has heard since the last call.
    pub reports: fn() -> Vec<String>,
}

#[unsafe(no_mangle)]
pub fn load_image() -> Image {
    Image {
        use_tables: |tables| *TABLES.lock().unwrap() = Some(tables),
        under: |class, section| {
            // So that each image names the class by its own constant.
            let class = ["inode", "page"].into_iter().find(|&own| own == class).unwrap();
            let lock = GenericMutex::<Checked<Ttas, Os<false>>, ()>::named(class, ());
            let _held = lock.lock();
            section();
        },
        during_long_wait: |action| {
            static LOCK: GenericMutex<Checked<Ttas<Hooked>, Os<true>>, ()> = GenericMutex::new(());
            // Going round the layer keeps this hold off the record.
            let raw = LOCK.raw().inner();
            let held = localspin::raw::lock_api::RawMutex::lock(raw);
            *WHILE_WAITING.lock().unwrap() = Some(Box::new(move || {
                action();
                // SAFETY: it is this lock's guard.
                unsafe { localspin::raw::lock_api::RawMutex::unlock(raw, held) };
            }));
            drop(LOCK.lock());
        },
        watchdog: diagnostics::watchdog::<Os<true>>,
        reports: || REPORTS.lock().unwrap().drain(..).map(|report| report.to_string()).collect(),
    }
}
