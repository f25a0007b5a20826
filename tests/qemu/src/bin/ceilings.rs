//! Masking by `BASEPRI`. It has tests only on the Cortex-M33, where the timer has priority 0xc0 and an IPI has 0.

#![no_std]
#![no_main]

#[cfg(board = "an521")]
kernel::main!(basepri::main);
#[cfg(not(board = "an521"))]
kernel::main!(core::mem::drop);

#[cfg(board = "an521")]
mod basepri {
    use cortex_m::register::basepri;
    use kernel::interrupt::{self, LONGEST_TICK, Source};
    use kernel::smp::{self, Count};
    use kernel::suite::{Suite, Verdict, require};
    use kernel::{board, time};
    use localspin::irq;
    use localspin::kernel::{Interrupts, Kernel};

    struct UpTo<const CEILING: u8>;

    // SAFETY: the kernel is privileged, each core has its own number, and no task is switched.
    unsafe impl<const CEILING: u8> Kernel for UpTo<CEILING> {
        const INTERRUPTS: Option<Interrupts> = Some(Interrupts::cortex_m_basepri::<CEILING>());

        fn cpu() -> usize {
            board::cpu()
        }
    }

    pub fn main(suite: &mut Suite) {
        suite.control("a ceiling below the timer", 1, holds_off_only_the_timer::<0xe0>);
        suite.test("a ceiling at the timer", 1, holds_off_only_the_timer::<0xc0>);
        suite.test("two ceilings, dropped in each order", 1, nest);
    }

    fn holds_off_only_the_timer<const CEILING: u8>(_cpus: usize) -> Verdict<&'static str> {
        let (ticks, ipis) = (Count::new(), Count::new());
        let lock = irq::Mutex::<(), UpTo<CEILING>>::new(());
        interrupt::with_handler(Source::Timer, &|| ticks.step(), || {
            interrupt::with_handler(Source::Ipi, &|| ipis.step(), || {
                let guard = lock.lock();
                let before = ticks.get();
                board::send_ipi(board::cpu());
                smp::wait_until(|| ipis.get() == 1);
                time::delay(20 * LONGEST_TICK);
                let held_off = ticks.get() == before;
                drop(guard);
                smp::wait_until(|| ticks.get() != before);
                require(held_off, "the timer interrupted the holder")
            })
        })?;
        Ok("the timer waited, and a more urgent interrupt did not")
    }

    fn nest(_cpus: usize) -> Verdict<&'static str> {
        for lax_first in [true, false] {
            let early = lax_first.then(irq::mask::<UpTo<0xc0>>);
            let strict = irq::mask::<UpTo<0x40>>();
            drop(early.unwrap_or_else(irq::mask));
            require(basepri::read() == 0x40, "the stricter ceiling was lowered")?;
            drop(strict);
            require(
                basepri::read() == 0 && board::interrupts_enabled(),
                "the core is left masked",
            )?;
        }
        Ok("the stricter one held to the end")
    }
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    kernel::suite::fail_on_panic(panic)
}
