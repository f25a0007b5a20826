//! Runs tests and reports them to the host, a line at a time:
//!
//! | line | meaning |
//! | --- | --- |
//! | `run NUMBER NAME` | a test starts |
//! | `ok DETAIL`, `FAIL DETAIL` | its verdict |
//! | `missed DETAIL` | a control was not caught, so the host runs every test again |
//! | `stuck DETAIL` | it passes if the kernel now hangs |
//! | `done` | no tests are left |
//!
//! If the kernel hangs or stops before `done`, the host boots it again with `from=` the next number.

use crate::{board, println, smp::Flag};
use core::fmt::Display;
use core::{mem::MaybeUninit, panic::PanicInfo};

/// What a test saw, or why it failed.
pub type Verdict<T> = Result<T, &'static str>;

/// Fails the test unless the condition holds.
pub fn require(condition: bool, otherwise: &'static str) -> Verdict<()> {
    if condition { Ok(()) } else { Err(otherwise) }
}

pub struct Suite {
    cpus: usize,
    least: usize,
    from: usize,
    next: usize,
    passed: bool,
}

impl Suite {
    /// Reads `cpus=` (how many to start), `least=` (the fewest to test with), `millis=` (the length of a stress test)
    /// and `from=` (the first test to run).
    pub(crate) fn from_command_line() -> Self {
        let mut buffer = [MaybeUninit::uninit(); 512];
        let line = str::from_utf8(board::command_line(&mut buffer))
            .expect("the command line is not UTF-8");
        let number = |key, default| match line.split(' ').find_map(|word| word.strip_prefix(key)) {
            Some(digits) => {
                digits.parse().unwrap_or_else(|_| panic!("{key}{digits} is not a number"))
            }
            None => default,
        };
        let cpus = number("cpus=", 1);
        assert!(
            (1..=board::MAX_CPUS).contains(&cpus),
            "this board has 1 to {} CPUs",
            board::MAX_CPUS
        );
        crate::time::STRESS_MICROS.set(number("millis=", 30) as u32 * 1000);
        Self { cpus, least: number("least=", 1), from: number("from=", 0), next: 0, passed: true }
    }

    pub fn cpus(&self) -> usize {
        self.cpus
    }

    /// Runs a test with each of the CPU counts that this boot is to test.
    pub fn test_each<T: Display, const N: usize>(
        &mut self,
        name: impl Display,
        sizes: [usize; N],
        test: impl Fn(usize) -> Verdict<T>,
    ) {
        for cpus in self.sizes(sizes) {
            self.test(&name, cpus, &test);
        }
    }

    /// Those of the CPU counts that this boot is to test.
    pub fn sizes<const N: usize>(
        &self,
        wanted: [usize; N],
    ) -> impl Iterator<Item = usize> + use<N> {
        let range = self.least..=self.cpus;
        wanted.into_iter().filter(move |cpus| range.contains(cpus))
    }

    pub fn test<T: Display>(
        &mut self,
        name: impl Display,
        cpus: usize,
        test: impl FnOnce(usize) -> Verdict<T>,
    ) {
        if self.begin(&name, cpus) {
            match test(cpus) {
                Ok(seen) => self.end(Ok(&seen)),
                Err(fault) => self.end(Err(fault)),
            }
        }
    }

    /// Runs a test on something broken, and passes if the test fails.
    ///
    /// It gets one try, as the real tests do. More would show only that a fault is found in many.
    pub fn control<T>(
        &mut self,
        name: impl Display,
        cpus: usize,
        test: impl FnOnce(usize) -> Verdict<T>,
    ) {
        if self.begin(&format_args!("control: {name}"), cpus) {
            match test(cpus) {
                Err(fault) => self.end(Ok(&format_args!("caught: {fault}"))),
                Ok(_) => {
                    self.passed = false;
                    println!("missed not caught, so the other results in this mode prove nothing");
                }
            }
        }
    }

    /// Runs a test on something that should deadlock. The test calls [`about_to_deadlock`] first.
    pub fn deadlock<T>(
        &mut self,
        name: impl Display,
        cpus: usize,
        test: impl FnOnce(usize) -> Verdict<T>,
    ) {
        if self.begin(&format_args!("control: {name}"), cpus) {
            DEADLOCK_EXPECTED.raise();
            let verdict = test(cpus);
            DEADLOCK_EXPECTED.lower();
            self.end(Err(verdict.err().unwrap_or("it did not deadlock")));
        }
    }

    fn begin(&mut self, name: &dyn Display, cpus: usize) -> bool {
        let number = self.next;
        self.next += 1;
        if number >= self.from {
            println!("run {number} {name}, {cpus} CPU{}", if cpus == 1 { "" } else { "s" });
        }
        number >= self.from
    }

    fn end(&mut self, verdict: Verdict<&dyn Display>) {
        self.passed &= verdict.is_ok();
        match verdict {
            Ok(seen) => println!("ok {seen}"),
            Err(fault) => println!("FAIL {fault}"),
        }
    }

    pub(crate) fn finish(self) -> ! {
        println!("done");
        board::exit(self.passed)
    }
}

static DEADLOCK_EXPECTED: Flag = Flag::new();

pub fn deadlock_is_expected() -> bool {
    DEADLOCK_EXPECTED.is_raised()
}

/// Marks the point where a control should hang, and says why. In any other test a hang is still a failure.
pub fn about_to_deadlock(cause: &str) {
    if deadlock_is_expected() {
        println!("stuck deadlocked: {cause}");
    }
}

/// Passes the running test from a place that cannot return to it, and stops the machine.
pub fn pass_and_stop(seen: impl Display) -> ! {
    println!("ok {seen}");
    board::exit(true)
}

/// Fails the running test and stops the machine. For panic handlers.
pub fn fail_on_panic(panic: &PanicInfo) -> ! {
    match panic.location() {
        Some(place) => {
            println!("FAIL CPU {} panicked at {place}: {}", board::cpu(), panic.message())
        }
        None => println!("FAIL CPU {} panicked: {}", board::cpu(), panic.message()),
    }
    board::exit(false)
}
