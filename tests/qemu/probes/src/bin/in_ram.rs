//! Functions that firmware would place in RAM, to run while the flash cannot be read.

#![no_std]
#![no_main]

use localspin::mutex::{SpinMutex, TicketMutex};
use localspin::{Mutex, RelaxStrategy, RwLock, Spin};

struct InFlash;

impl RelaxStrategy for InFlash {
    #[inline(never)]
    fn relax() {
        Spin::relax();
    }
}

/// As `probe!`, in a section of its own. There are two of each, since the compiler would inline a
/// function that has one caller whatever it is marked.
macro_rules! in_ram {
    ($kind:ident $name:ident($lock:ident: $type:ty) $body:block) => {
        in_ram!(@ "", $kind $name($lock: $type) $body);
        in_ram!(@ ".again", $kind $name($lock: $type) { $body; core::hint::black_box(()) });
    };
    (@ $suffix:literal, $kind:ident $name:ident($lock:ident: $type:ty) $body:block) => {{
        #[unsafe(export_name = concat!(stringify!($kind), ".", stringify!($name), $suffix))]
        #[unsafe(link_section = ".ram_text")]
        #[inline(never)]
        fn probe($lock: &$type) $body
        core::hint::black_box(probe as *const ());
    }};
}

#[unsafe(no_mangle)]
extern "C" fn _start() {
    use probes as _;

    in_ram!(ram mutex(lock: Mutex<u32>) { *lock.lock() += 1 });
    in_ram!(ram spin_mutex(lock: SpinMutex<u32>) { *lock.lock() += 1 });
    in_ram!(ram ticket_mutex(lock: TicketMutex<u32>) { *lock.lock() += 1 });
    in_ram!(ram read(lock: RwLock<u32>) { core::hint::black_box(*lock.read()); });
    in_ram!(ram write(lock: RwLock<u32>) { *lock.write() += 1 });
    in_ram!(ram upgrade(lock: RwLock<u32>) { *lock.upgradeable_read().upgrade() += 1 });
    in_ram!(control in_flash(lock: SpinMutex<u32, InFlash>) { *lock.lock() += 1 });
}
