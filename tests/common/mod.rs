//! What the tests share.

#![allow(dead_code, reason = "each test binary uses a part")]

use localspin::RelaxStrategy;
use localspin::kernel::Kernel;
use std::cell::Cell;
use std::io::Write;
use std::process::{Command, Output};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, io, process, thread};

/// Ends the process and names the running test, unless the result is dropped within two minutes.
///
/// A spinning thread cannot be stopped, so there is no gentler way to fail.
#[must_use = "bind it to a name for the length of the test"]
pub fn watchdog() -> impl Drop {
    struct Alive(mpsc::Sender<()>);

    impl Drop for Alive {
        fn drop(&mut self) {
            _ = self.0.send(());
        }
    }

    let name = test_name();
    let (alive, done) = mpsc::channel();
    thread::spawn(move || {
        if done.recv_timeout(Duration::from_secs(120)) == Err(RecvTimeoutError::Timeout) {
            // Not `eprintln!`, which the test harness would capture and lose.
            _ = writeln!(io::stderr(), "\nHANG: {name}");
            process::exit(1);
        }
    });
    Alive(alive)
}

fn test_name() -> String {
    thread::current().name().unwrap_or("unnamed test").to_owned()
}

/// Runs the calling test again in a process of its own, where `body` runs and this gives `None`.
/// For tests that abort, or that use up the node pool.
pub fn in_own_process(body: impl FnOnce()) -> Option<Output> {
    const CHILD: &str = "LOCALSPIN_TEST_CHILD";
    const BEGAN: &str = "the child has begun its test";
    if env::var_os(CHILD).is_some() {
        let _watchdog = watchdog();
        println!("{BEGAN}");
        body();
        return None;
    }
    let mut child = Command::new(env::current_exe().unwrap());
    child.args(["--exact", &test_name(), "--nocapture", "--include-ignored"]);
    let output = child.env(CHILD, "1").env("RUST_BACKTRACE", "0").output().unwrap();
    // A name that matches no test runs none, and succeeds.
    let began = String::from_utf8_lossy(&output.stdout).contains(BEGAN);
    assert!(began, "the child process ran no test named `{}`", test_name());
    Some(output)
}

/// Runs `body` as [`in_own_process`] does, and fails if it fails there.
pub fn passes_in_own_process(body: impl FnOnce()) {
    if let Some(output) = in_own_process(body) {
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}

/// Lets other threads run, even when other programs keep every core busy.
pub fn breathe() {
    thread::sleep(Duration::from_micros(1));
}

/// Returns once `ready` does.
pub fn wait_for(mut ready: impl FnMut() -> bool) {
    while !ready() {
        breathe();
    }
}

thread_local! {
    static CPU: Cell<usize> = const { Cell::new(0) };
    static POLLS: Arc<AtomicUsize> = Arc::default();
    static POLL_PANICS: Cell<bool> = const { Cell::new(false) };
}

/// A kernel whose CPUs are threads, two to a socket. Its waiters sleep between looks, so a test may
/// have more threads than the machine has cores.
pub struct Host;

impl Host {
    /// Sets the calling thread's CPU number, which is 0 until then.
    pub fn set_cpu(cpu: usize) {
        CPU.set(cpu);
    }

    /// Counts the calling thread's looks at a busy lock or barrier.
    pub fn polls() -> Arc<AtomicUsize> {
        POLLS.with(Arc::clone)
    }

    /// Makes the hook panic the next time that the calling thread waits.
    pub fn panic_at_next_poll() {
        POLL_PANICS.set(true);
    }

    fn poll() {
        assert!(!POLL_PANICS.replace(false), "the hook panics");
        POLLS.with(|polls| polls.fetch_add(1, SeqCst));
        breathe();
    }
}

// SAFETY: its answers are used only as hints.
unsafe impl Kernel for Host {
    const POLL: Option<fn()> = Some(Self::poll);

    fn cpu() -> usize {
        CPU.get()
    }

    fn socket() -> usize {
        CPU.get() / 2
    }
}

/// Spins, and now and then lets other threads run: real races, and no convoy on a busy machine.
pub struct Eager;

impl RelaxStrategy for Eager {
    fn relax() {
        thread_local!(static LOOKS: Cell<u8> = const { Cell::new(0) });
        LOOKS.set(LOOKS.get().wrapping_add(1));
        if LOOKS.get() == 0 { breathe() } else { std::hint::spin_loop() }
    }
}
