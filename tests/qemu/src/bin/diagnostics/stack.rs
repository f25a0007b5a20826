//! How much stack a checked call takes, by painting the stack first. The handler takes next to none.

use core::arch::asm;
use core::fmt::{self, Display};
use core::hint::black_box;
use core::ptr::with_exposed_provenance_mut;
use core::time::Duration;
use kernel::scheduler::Tasks;
use kernel::smp::{Count, Flag};
use kernel::suite::{Suite, Verdict, require};
use kernel::{Micros, ThisKernel, interrupt};
use localspin::checked::{Mutex, RwLock, irq, sleep};
use localspin::diagnostics::{self, Diagnostics, InterruptState, Report, Tables};
use localspin::kernel::{Interrupts, Kernel};
use localspin::raw::lock_api::{GuardSend, RawMutex};

const LIMIT: usize = 1024;
const PAINTED: usize = 3 * LIMIT;
const PAINT: u32 = 0xC5A3_96E1;

/// Has every check on. Interrupts are masked throughout, but it says what each case needs.
struct Os;

// As the guide says.
#[cfg(target_arch = "arm")]
const _: () = assert!(size_of::<Tables<2, 128>>() == 456 * 2 + 56 * 128 + 736);

static TABLES: Tables<2, 128> = Tables::new();
static STATE: Count = Count::new();
static REPORTS: Count = Count::new();
/// The handler frees this lock, so that waits which would hang come to an end.
static STUCK: Mutex<(), Os> = Mutex::new(());
static IS_STUCK: Flag = Flag::new();

const MASKED: u32 = 0;
const ENABLED: u32 = 1;
const IN_HANDLER: u32 = 2;

// SAFETY: as for `ThisKernel`.
unsafe impl Kernel for Os {
    const INTERRUPTS: Option<Interrupts> = ThisKernel::INTERRUPTS;
    const DIAGNOSTICS: Option<Diagnostics> = Some(
        Diagnostics::new(hear)
            .tables(|| &TABLES)
            .by_class()
            .sleeps()
            .long_waits::<Micros>(Duration::from_millis(200))
            .interrupts(|| match STATE.get() {
                MASKED => InterruptState::Masked,
                ENABLED => InterruptState::Enabled,
                _ => InterruptState::InHandler,
            }),
    );

    fn cpu() -> usize {
        ThisKernel::cpu()
    }
}

fn hear(report: &Report) {
    black_box(report);
    REPORTS.set(REPORTS.get() + 1);
    if IS_STUCK.is_raised() {
        // SAFETY: the case holds it, and never releases it itself.
        unsafe { STUCK.raw().inner().unlock(GuardSend::new()) };
    }
}

#[inline(always)]
fn stack_pointer() -> usize {
    let pointer;
    // SAFETY: it only copies a register.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("mov {}, rsp", out(reg) pointer, options(nomem));
        #[cfg(any(target_arch = "aarch64", target_arch = "arm"))]
        asm!("mov {}, sp", out(reg) pointer, options(nomem));
        #[cfg(any(target_arch = "riscv32", target_arch = "riscv64"))]
        asm!("mv {}, sp", out(reg) pointer, options(nomem));
    }
    pointer
}

struct Bytes(usize);

impl Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.0)
    }
}

/// Runs `call`, which must make this many `reports`. Its own frame counts too.
#[inline(never)]
fn measure(reports: u32, call: &mut dyn FnMut()) -> Verdict<Bytes> {
    REPORTS.set(0);
    let top = stack_pointer();
    let word = |depth: usize| with_exposed_provenance_mut::<u32>(top - depth);
    let mut depth = 0;
    while depth < PAINTED {
        depth += 4;
        // SAFETY: the stack goes on further than this, and with interrupts masked that part is unused.
        unsafe { word(depth).write_volatile(PAINT) };
    }
    black_box(call)();
    // SAFETY: as above.
    while depth > 0 && unsafe { word(depth).read_volatile() } == PAINT {
        depth -= 4;
    }
    require(REPORTS.get() == reports, "the number of reports is wrong")?;
    if depth > LIMIT {
        kernel::println!("it took {depth} bytes");
        return Err("that is more than 1 KiB");
    }
    Ok(Bytes(depth))
}

pub fn run(suite: &mut Suite) {
    let mut case = |name: &str, case: fn() -> Verdict<Bytes>| {
        suite.test(format_args!("stack of {name}"), 1, |_| {
            STATE.set(MASKED);
            IS_STUCK.lower();
            interrupt::masked(case)
        });
    };
    case("a first use that sets a new order", || {
        let (outer, inner) = (Mutex::<(), Os>::new(()), irq::Mutex::<(), Os>::new(()));
        let _outer = outer.lock();
        measure(0, &mut || drop(inner.lock()))
    });
    case("an inversion", || {
        let [a, b, c] = ["a", "b", "c"].map(|name| irq::Mutex::<(), Os>::named(name, ()));
        drop((a.lock(), b.lock()));
        drop((b.lock(), c.lock()));
        let _c = c.lock();
        measure(1, &mut || drop(a.lock()))
    });
    case("an inversion by a read", || {
        let (a, b) = (RwLock::<(), Os>::new(()), RwLock::<(), Os>::new(()));
        drop((a.write(), b.write()));
        let _b = b.read();
        measure(1, &mut || drop(a.read()))
    });
    case("an inversion by an upgrade", || {
        let (a, b) = (RwLock::<(), Os>::new(()), Mutex::<(), Os>::new(()));
        drop((a.read(), b.lock()));
        let (mut upgradable, _b) = (Some(a.upgradeable_read()), b.lock());
        measure(1, &mut || drop(upgradable.take().map(|guard| guard.upgrade())))
    });
    case("two of one class", || {
        let locks = [const { Mutex::<(), Os>::new(()) }; 2];
        let _first = locks[0].lock();
        measure(1, &mut || drop(locks[1].lock()))
    });
    case("a handler's conflict", || {
        let lock = Mutex::<(), Os>::new(());
        STATE.set(ENABLED);
        drop(lock.lock());
        STATE.set(IN_HANDLER);
        measure(1, &mut || drop(lock.lock()))
    });
    case("a conflict found by a release", || {
        let lock = Mutex::<(), Os>::new(());
        STATE.set(IN_HANDLER);
        drop(lock.lock());
        let mut held = Some(lock.lock());
        STATE.set(ENABLED);
        measure(1, &mut || held = None)
    });
    case("a sleep under a spin lock", || {
        let (spin, sleeping) = (Mutex::<(), Os>::new(()), sleep::Mutex::<(), Tasks, Os>::new(()));
        let _spin = spin.lock();
        measure(1, &mut || drop(sleeping.lock()))
    });
    case("a sleep under a mask", || measure(1, &mut || diagnostics::might_sleep::<Os>()));
    case("a task switch", || {
        let lock = irq::Mutex::<(), Os>::new(());
        let _held = lock.lock();
        // SAFETY: no other task runs.
        measure(0, &mut || unsafe { irq::across_switch::<Os>(|| ()) })
    });
    case("a long wait", || {
        STUCK.raw().inner().lock();
        IS_STUCK.raise();
        measure(1, &mut || drop(STUCK.lock()))
    });
    // This leaves a hold on record, so it comes last.
    case("a self-deadlock", || {
        core::mem::forget(STUCK.lock());
        IS_STUCK.raise();
        measure(1, &mut || drop(STUCK.lock()))
    });
    suite.control("stack of a call with a large frame", 1, |_| {
        interrupt::masked(|| measure(0, &mut || _ = black_box(&mut [0_u8; LIMIT])))
    });
}
