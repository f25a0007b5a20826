//! RTIC on one core, with cortex-m's critical section. Each case runs in `idle`, and makes a task
//! pending while it holds a resource that the two share.

#![no_std]
#![no_main]

use chip::Interrupt::{self, HIGH, LOW};
use cortex_m::register::{basepri, primask};
use cortex_m_rt as _;
use frameworks::{Chip, choose, finish, settle};
use localspin::irq;
use localspin::kernel::{Interrupts, Kernel};
use rtic::Mutex as Resource;

/// What RTIC needs of a chip's crate.
mod chip {
    pub const NVIC_PRIO_BITS: u8 = 3;

    #[derive(Clone, Copy)]
    #[allow(clippy::upper_case_acronyms, reason = "as in a chip's crate")]
    pub enum Interrupt {
        LOW,
        HIGH,
        DISPATCHER,
    }
    pub use Interrupt as interrupt;

    // SAFETY: each has a number of its own, which is its place in the table.
    unsafe impl cortex_m::interrupt::InterruptNumber for Interrupt {
        fn number(self) -> u16 {
            self as u16
        }
    }

    unsafe extern "C" {
        fn LOW();
        fn HIGH();
        fn DISPATCHER();
    }

    #[unsafe(no_mangle)]
    #[unsafe(link_section = ".vector_table.interrupts")]
    static __INTERRUPTS: [unsafe extern "C" fn(); 3] = [LOW, HIGH, DISPATCHER];
}

struct UpTo<const CEILING: u8>;

// SAFETY: as for `Chip`, on one core.
unsafe impl<const CEILING: u8> Kernel for UpTo<CEILING> {
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::cortex_m_basepri::<CEILING>());

    fn cpu() -> usize {
        0
    }
}

/// The ceilings of RTIC's priorities 2 and 3, which the two hardware tasks have.
type Low = UpTo<0xc0>;
type High = UpTo<0xa0>;

static TOTAL: irq::Mutex<u32, Chip> = irq::Mutex::new(0);

#[rtic::app(device = crate::chip, peripherals = false, dispatchers = [DISPATCHER])]
mod app {
    use super::{Cases, TOTAL};

    /// How often each hardware task has run.
    #[shared]
    struct Shared {
        low_runs: u32,
        high_runs: u32,
    }

    #[local]
    struct Local {}

    #[init]
    fn init(_: init::Context) -> (Shared, Local) {
        (Shared { low_runs: 0, high_runs: 0 }, Local {})
    }

    #[idle(shared = [low_runs, high_runs])]
    fn idle(context: idle::Context) -> ! {
        Cases { low: context.shared.low_runs, high: context.shared.high_runs }.run()
    }

    #[task(priority = 1)]
    async fn software(_: software::Context) {
        TOTAL.lock_during(|total| *total += 1);
    }

    #[task(binds = LOW, priority = 2, shared = [low_runs])]
    fn low(mut context: low::Context) {
        context.shared.low_runs.lock(|runs| *runs += 1);
        TOTAL.lock_during(|total| *total += 10);
    }

    #[task(binds = HIGH, priority = 3, shared = [high_runs])]
    fn high(mut context: high::Context) {
        context.shared.high_runs.lock(|runs| *runs += 1);
        TOTAL.lock_during(|total| *total += 100);
    }
}

/// Runs `step` inside RTIC's lock, with the resource's other user pending.
fn within(runs: &mut impl Resource<T = u32>, task: Interrupt, step: impl FnOnce()) {
    let before = runs.lock(|runs| {
        let before = *runs;
        rtic::pend(task);
        step();
        settle();
        // SAFETY: it is a reference. Only a control lets the task write meanwhile.
        assert!(unsafe { (&raw const *runs).read_volatile() } == before, "the resource is exposed");
        before
    });
    settle();
    assert!(basepri::read() != 0 || runs.lock(|runs| *runs) == before + 1, "the task did not run");
}

struct Cases<L, H> {
    low: L,
    high: H,
}

impl<L: Resource<T = u32>, H: Resource<T = u32>> Cases<L, H> {
    fn run(mut self) -> ! {
        choose::<fn(&mut Self)>(&[
            ("tasks", |_| tasks()),
            ("closures", Self::closures),
            ("ceilings", Self::ceilings),
            ("primask_guard", |it| it.drop_inside(irq::mask::<Chip>())),
            ("laxer_guard", |it| it.drop_inside(irq::mask::<Low>())),
            ("equal_guard", |it| it.drop_inside(irq::mask::<High>())),
        ])(&mut self);
        assert!(basepri::read() == 0 && primask::read().is_active(), "the core is left masked");
        finish()
    }

    fn drop_inside<G>(&mut self, guard: G) {
        within(&mut self.high, HIGH, || drop(guard));
    }

    /// Inside and outside RTIC's lock, with a laxer, an equal and a stricter ceiling.
    fn closures(&mut self) {
        let (lax, strict) = (irq::Mutex::<(), Low>::new(()), irq::Mutex::<(), High>::new(()));
        within(&mut self.high, HIGH, || lax.lock_during(|()| ()));
        lax.lock_during(|()| within(&mut self.high, HIGH, || ()));
        within(&mut self.low, LOW, || lax.lock_during(|()| ()));
        within(&mut self.low, LOW, || strict.lock_during(|()| ()));
        strict.lock_during(|()| within(&mut self.low, LOW, || ()));
    }

    /// A stricter guard of our own is not taken for other code's section.
    fn ceilings(&mut self) {
        let (lax, strict) = (irq::mask::<Low>(), irq::mask::<High>());
        drop((strict, lax));
        let lax = irq::mask::<Low>();
        within(&mut self.low, LOW, || drop(irq::mask::<High>()));
        drop(lax);
    }
}

/// A task of each priority wants the lock while `idle` holds it.
fn tasks() {
    TOTAL.lock_during(|_| {
        app::software::spawn().unwrap();
        [LOW, HIGH].into_iter().for_each(rtic::pend);
        settle();
    });
    settle();
    assert_eq!(TOTAL.lock_during(|total| *total), 111);
}
