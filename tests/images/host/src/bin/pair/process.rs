//! Child processes, and how they end. Only a process with one thread forks.

use std::io::{PipeWriter, Read, pipe};
use std::os::fd::AsRawFd;
use std::panic::{AssertUnwindSafe, catch_unwind};

const HANG_SECONDS: u32 = 60;

#[derive(Debug, PartialEq, Eq)]
pub enum Outcome {
    Worked,
    /// It aborted, with the message about another image.
    Stopped,
    Failed(String),
}

fn fork(errors: &PipeWriter, body: &dyn Fn()) -> libc::pid_t {
    // SAFETY: the caller has one thread, so the child is a whole copy. It never returns from here.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0, "cannot fork");
        if child == 0 {
            libc::dup2(errors.as_raw_fd(), libc::STDERR_FILENO);
            libc::alarm(HANG_SECONDS);
            libc::_exit(catch_unwind(AssertUnwindSafe(body)).is_err().into());
        }
        child
    }
}

/// Runs each of `bodies` in a process of its own, until all have ended or one has ended badly.
pub fn run(bodies: &[&dyn Fn()]) -> Outcome {
    let (mut reader, errors) = pipe().unwrap();
    let mut children: Vec<_> = bodies.iter().map(|body| fork(&errors, body)).collect();
    drop(errors);
    let mut first_failure = 0;
    while !children.is_empty() {
        let mut status = 0;
        // SAFETY: it only writes the status.
        let ended = unsafe { libc::wait(&mut status) };
        children.retain(|&child| child != ended);
        if first_failure == 0 && status != 0 {
            first_failure = status;
            // SAFETY: these are our children, not yet waited for.
            children.iter().for_each(|&child| _ = unsafe { libc::kill(child, libc::SIGKILL) });
        }
    }
    let mut said = String::new();
    reader.read_to_string(&mut said).unwrap();
    let names_the_fix = said.contains("localspin: ") && said.contains("Kernel::TABLES");
    match libc::WIFSIGNALED(first_failure).then(|| libc::WTERMSIG(first_failure)) {
        _ if said.contains("two holders") => Outcome::Failed("two holders".into()),
        None if first_failure == 0 => Outcome::Worked,
        Some(libc::SIGABRT) if names_the_fix => Outcome::Stopped,
        Some(libc::SIGALRM) => Outcome::Failed("a silent hang".into()),
        _ => Outcome::Failed(format!("status {first_failure:#x}: {said}")),
    }
}
