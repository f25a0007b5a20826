//! The machine is the one that docs/simulator.md describes.

use super::{Checks, Verdict, verdict};
use crate::contend::{self, Load};
use crate::locks;
use localspin_model::{AtomicU8, Config, Costs, Nanos, Placed, Program, Reads, cpu, sleep};
use std::cell::Cell;
use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;

const TRANSFER: Nanos = Costs::CALIBRATED.transfer;

fn bytes() -> Placed<[AtomicU8; 4096]> {
    Placed::new([const { AtomicU8::new(0) }; 4096])
}

/// `main` takes as long as `transfers` transfers within a socket, one after another.
fn takes(transfers: u64, config: Config, main: &dyn Fn(usize)) -> Verdict {
    let end = Cell::new(0);
    Program::new(&|me| {
        main(me);
        end.set(end.get().max(cpu::now()));
    })
    .run(config)?;
    let expected = transfers * TRANSFER;
    verdict(end.get().abs_diff(expected) < expected / 10, format!("{} ns of {expected}", end.get()))
}

/// 64 CPUs each write a byte of their own, `stride` apart.
fn serialises(stride: usize) -> Verdict {
    let bytes = bytes();
    takes(64, Config { reads: Reads::Overlapped, ..Config::new(64) }, &|me| {
        bytes[me * stride].store(1, Relaxed)
    })
}

/// 64 CPUs read one byte. Served together, they take one transfer's time, or up to a tenth more.
fn overlaps(reads: Reads) -> Verdict {
    let (bytes, end) = (bytes(), Cell::new(0));
    Program::new(&|_| {
        bytes[0].load(Relaxed);
        end.set(end.get().max(cpu::now()));
    })
    .run(Config { reads, ..Config::new(64) })?;
    verdict(end.get() < TRANSFER * 5 / 4, format!("{} ns of {TRANSFER}", end.get()))
}

/// Two CPUs take turns at a line. Each has at most one request waiting, so they alternate.
fn triples(sockets: usize) -> Verdict {
    let bytes = bytes();
    takes(3 * 200, Config { sockets, ..Config::new(2) }, &|_| {
        for _ in 0..100 {
            bytes[0].store(1, Relaxed);
            cpu::work(3 * TRANSFER / 2 + 20 * (sockets as u64 - 1));
        }
    })
}

/// One CPU sleeps on byte 0 until the other, much later, calls `wake`.
fn wakes(wake: fn(&[AtomicU8])) -> Verdict {
    const LATER: Nanos = 10_000;
    let bytes = bytes();
    let woken = Cell::new(0);
    Program::new(&|me| {
        if me == 0 {
            // SAFETY: it is one of the machine's atomics.
            unsafe { sleep(&bytes[0], 0) };
            woken.set(cpu::now());
        } else {
            cpu::work(LATER);
            wake(&*bytes);
        }
    })
    .run(Config::new(2))?;
    verdict(woken.get() >= LATER, format!("slept for {} ns", woken.get()))
}

fn alike(same: bool) -> Verdict {
    verdict(same, if same { "the same figures" } else { "the figures differ" }.into())
}

/// Each run is cut off with its waiters in pool nodes, so this would soon use up a lasting pool.
fn repeats(last_seed: u64) -> Verdict {
    let kind = locks::find("clh")?;
    let measure =
        |seed| contend::measure(kind, Config { seed, ..Config::new(256) }, Load::standard(200_000));
    let first = measure(1)?;
    (0..4).try_for_each(|_| measure(1).map(drop))?;
    alike(first == measure(last_seed)?)
}

/// Some locks index tables by address, and each process has its memory somewhere else.
fn repeats_in_new_processes(last_seed: &str) -> Verdict {
    let table = |seed| {
        let output = Command::new(std::env::current_exe().map_err(|error| error.to_string())?)
            .args([
                "lock",
                "hybrid,hybrid_blocking,k42",
                "--cpus",
                "32",
                "--micros",
                "500",
                "--seed",
                seed,
            ])
            .output()
            .map_err(|error| error.to_string())?;
        let errors = String::from_utf8_lossy(&output.stderr).into_owned();
        output.status.success().then_some(output.stdout).ok_or(errors)
    };
    let first = table("1")?;
    alike(first == table("1")? && first == table(last_seed)?)
}

/// A stall of 1 ns does next to nothing, but has every look of a poller simulated in its turn.
fn polls_alike(stall: Nanos) -> Verdict {
    let throughput = |name, stall| {
        let config = Config { stall, ..Config::new(16) };
        contend::measure(locks::find(name)?, config, Load::standard(2_000_000))
            .map(|figures| figures.throughput())
    };
    let error =
        |name| Ok::<_, String>((throughput(name, 0)? / throughput(name, stall)? - 1.0).abs());
    let worst = error("hemlock")?.max(error("hybrid")?);
    verdict(worst < 0.03, format!("throughput differs by {:.1}%", 100.0 * worst))
}

pub fn run(checks: &mut Checks) {
    checks.check("machine: one line moves at a time", || serialises(1));
    checks.control("machine: one line moves at a time: a line each", "ns of", || serialises(64));
    checks.check("machine: reads can overlap", || overlaps(Reads::Overlapped));
    checks.control("machine: reads can overlap: serial", "ns of", || overlaps(Reads::Serial));
    checks.check("machine: sockets are far", || triples(2));
    checks.control("machine: sockets are far: one socket", "ns of", || triples(1));
    checks.check("machine: wfe ends: at a write", || wakes(|bytes| bytes[63].store(1, Relaxed)));
    checks.check("machine: wfe ends: at an event", || wakes(|_| cpu::send_event()));
    checks.control("machine: wfe ends: a write to the next line", "nobody is left", || {
        wakes(|bytes| bytes[64].store(1, Relaxed))
    });
    checks.check("machine: batched polling changes little", || polls_alike(1));
    checks.control("machine: batched polling changes little: real stalls", "differs", || {
        polls_alike(300)
    });
    checks.check("machine: repeats in one process", || repeats(1));
    checks.control("machine: repeats in one process: another seed", "differ", || repeats(2));
    checks.check("machine: repeats in new processes", || repeats_in_new_processes("1"));
    checks.control("machine: repeats in new processes: another seed", "differ", || {
        repeats_in_new_processes("2")
    });
}
