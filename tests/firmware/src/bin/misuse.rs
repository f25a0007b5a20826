//! What the tools must refuse: the mask of another profile, and each kind of guard across an `await`.

#![no_std]
#![no_main]

use core::future::ready;
use frameworks::{Chip, finish};
use localspin::irq;
use localspin::kernel::{Interrupts, Kernel};

struct CortexA;

// SAFETY: it does not compile.
unsafe impl Kernel for CortexA {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::CORTEX_A_R);

    fn cpu() -> usize {
        0
    }
}

/// clippy must report each line that ends in a comment.
async fn hold() {
    let (mutex, rwlock) = (irq::Mutex::<u8, Chip>::new(0), irq::RwLock::<u8, Chip>::new(0));
    let reentrant = irq::ReentrantMutex::<u8, Chip>::new(0);
    let _mask = irq::mask::<Chip>(); // reported
    let _lock = mutex.lock(); // reported
    let _read = rwlock.read(); // reported
    let _write = rwlock.write(); // reported
    let _upgradable = rwlock.upgradeable_read(); // reported
    let _reentrant = reentrant.lock(); // reported
    ready(*mutex.lock()).await; // reported
    ready(mutex.lock_during(|value| *value)).await;
}

#[cortex_m_rt::entry]
fn main() -> ! {
    drop((irq::mask::<CortexA>(), hold()));
    finish()
}
