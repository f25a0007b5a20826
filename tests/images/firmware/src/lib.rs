//! Two separately linked firmware images, one on each Cortex-M33 of the mps2-an521, that share a
//! lock. Each boot tests the one lock that the command line picks, and prints one line, which
//! starts with `ok` or `FAIL`, or is `done` if there is no such lock.

#![no_std]

include!("../../../lists.rs");
include!("../../classes.rs");

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use core::{hint, ptr};
use localspin::kernel::{CpuTable, Kernel, Tables};
use localspin::mutex::GenericMutex;
use localspin::raw::lock_api::RawMutex;
use semihosting::{println, process};

const TURNS: u32 = 100;

#[repr(C, align(8))]
pub struct Shared {
    lock: UnsafeCell<MaybeUninit<[u8; 1024]>>,
    tables: [CpuTable; 2],
    /// Which lock is being tested.
    pub case: AtomicU32,
    waits: [AtomicU32; 2],
    /// The second core stays in its hook while this is set.
    stalled: AtomicBool,
    inside: AtomicBool,
    /// How many of the cores have made all their turns, and 4 once one has ended the boot.
    finished: AtomicU32,
    held: AtomicBool,
}

// SAFETY: a lock is written to `lock` before the second core looks, and is then only used as one.
unsafe impl Sync for Shared {}

#[unsafe(link_section = ".shared")]
// SAFETY: zeros are the first state of every field, and are what the board's memory starts as.
pub static SHARED: Shared = unsafe { core::mem::zeroed() };

fn core() -> usize {
    // SAFETY: where the SSE-200 subsystem has the number of the core that reads it.
    unsafe { ptr::with_exposed_provenance::<usize>(0x5001_f000).read_volatile() }
}

fn wait_until(ready: impl Fn() -> bool) {
    while !ready() {
        hint::spin_loop();
    }
}

/// A kernel with its tables in the shared section if `OWNS`, and otherwise with each image's own.
struct Board<const OWNS: bool>;

// SAFETY: both images have the shared section at one address.
unsafe impl<const OWNS: bool> Kernel for Board<OWNS> {
    const POLL: Option<fn()> = Some(|| {
        let waits = SHARED.waits[core()].fetch_add(1, SeqCst) + 1;
        match core() {
            0 if waits == 8 => SHARED.stalled.store(false, SeqCst),
            1 if waits == 8 => wait_until(|| !SHARED.stalled.load(SeqCst)),
            _ => {}
        }
    });

    const TABLES: Option<Tables> =
        if OWNS { Some(Tables::from_array(|| &SHARED.tables)) } else { None };

    fn cpu() -> usize {
        core()
    }
}

/// The first core holds the lock until the second has queued, then comes straight back for it while
/// the second is stalled, so that their nodes meet. After that they contend freely.
fn contend<L: RawMutex>() {
    const { assert!(size_of::<GenericMutex<L, u32>>() <= 1024) };
    let place = SHARED.lock.get().cast::<GenericMutex<L, u32>>();
    // SAFETY: the first core writes the lock before it sets `held`, and the second waits for that.
    let count = unsafe {
        match core() {
            0 => place.write(GenericMutex::new(0)),
            _ => wait_until(|| SHARED.held.load(SeqCst)),
        }
        &*place
    };
    if core() == 0 {
        SHARED.stalled.store(true, SeqCst);
        let _held = count.lock();
        SHARED.held.store(true, SeqCst);
        wait_until(|| SHARED.waits[1].load(SeqCst) >= 8);
    }
    for _ in 0..TURNS {
        let mut count = count.lock();
        assert!(!SHARED.inside.swap(true, SeqCst), "two holders");
        SHARED.stalled.store(false, SeqCst);
        (0..50).for_each(|_| hint::spin_loop());
        *count += 1;
        SHARED.inside.store(false, SeqCst);
    }
    if SHARED.finished.fetch_add(1, SeqCst) == 1 {
        assert_eq!(*count.lock(), 2 * TURNS, "an update was lost");
        finish("worked", !must_stop());
    }
}

/// The case that [`Shared::case`] picks: which tables, which lock, and its test.
pub fn case() -> Option<(&'static str, &'static str, fn())> {
    let mut cases = 0..;
    macro_rules! pick {
        ($tables:literal, $name:ident, $lock:ty) => {
            if cases.next() == Some(SHARED.case.load(SeqCst)) {
                return Some(($tables, stringify!($name), contend::<$lock>));
            }
        };
    }
    {
        macro_rules! shared {
            ($name:ident, $lock:ty, $($_:tt)*) => {
                pick!("shared", $name, $lock)
            };
        }
        for_each_lock!(shared, Board<true>);
    }
    macro_rules! default {
        ($name:ident, $lock:ty, $($_:tt)*) => {
            pick!("default", $name, $lock)
        };
    }
    for_each_lock!(default, Board<false>);
    for_each_write_lock!(default, Board<false>);
    None
}

/// Ends the boot. Only the first core to get here says anything.
fn finish(outcome: impl core::fmt::Display, passed: bool) -> ! {
    if SHARED.finished.fetch_or(4, SeqCst) & 4 != 0 {
        wait_until(|| false);
    }
    let (tables, name, _) = case().expect("a case is running");
    let verdict = if passed { "ok" } else { "FAIL" };
    println!("{verdict} two firmware images, {tables} tables: {name}: {outcome}");
    process::exit(0)
}

fn may_stop() -> bool {
    case().is_some_and(|(tables, name, _)| tables == "default" && numbers_its_nodes(name))
}

/// Whether the two images' nodes are sure to meet. `QSpin` gives its first waiter none.
fn must_stop() -> bool {
    may_stop() && case().is_some_and(|(_, name, _)| name != "qspin")
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    let names_the_fix = panic
        .message()
        .as_str()
        .is_some_and(|text| text.starts_with("localspin: ") && text.contains("Kernel::TABLES"));
    if names_the_fix { finish("stopped", may_stop()) } else { finish(panic.message(), false) }
}

#[unsafe(no_mangle)]
extern "C" fn fault() -> ! {
    finish("a fault", false)
}
