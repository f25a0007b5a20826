//! The default lock's promises.

use super::broken::{Broken, NeverSkips};
use super::{Checks, Verdict, jittery, verdict};
use crate::grid;
use crate::locks::{self, Abortable, Kind};
use localspin::raw::Hybrid;
use localspin_model::{AtomicU16, Config, Nanos, Placed, Program, cpu};
use lock_api::{GuardSend, RawMutex};
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

/// At every point of the grid and on every variant of the model.
fn keeps_up(name: &str, counts: &[usize], sections: &[Nanos]) -> Verdict {
    let (mut throughput, mut wait) = (f64::INFINITY, 0.0_f64);
    for &cpus in counts {
        for &inside in sections {
            let point = grid::measure(locks::find(name)?, Config::new(cpus), inside, 100)?;
            let at = format!("at {cpus} CPUs and {inside} ns");
            if point.throughput.0 < 0.85 {
                return Err(format!("too slow: {:.2} {at}", point.throughput.0));
            }
            if point.wait > 1.0 {
                return Err(format!("too long a wait: {:.2} of the limit {at}", point.wait));
            }
            (throughput, wait) = (throughput.min(point.throughput.0), wait.max(point.wait));
        }
    }
    Ok(format!("at least {throughput:.2}, and waits of at most {wait:.2} of the limit"))
}

/// CPUs come back for the lock as fast as they can, by `enter`. Some schedules have slow transfers and
/// pauses, which give whoever has the cache line the most time to overtake.
fn bounded_overtaking(enter: fn(&Hybrid) -> GuardSend, seeds: u64) -> Verdict {
    const BOUND: u32 = 255;
    let worst = Cell::new(0);
    for seed in 0..seeds {
        let cpus = [2, 3, 4, 8, 16][seed as usize % 5];
        let mut config = Config { stall: seed % 3 * 10, ..jittery(cpus, seed) };
        let slowdown = [1, 10][seed as usize / 2 % 2];
        config.costs.pause *= slowdown;
        config.costs.transfer *= slowdown;
        config.costs.far_transfer *= slowdown;
        config.time_limit *= 10 * slowdown;
        let inside = [0, 0, 0, 10, 30, 100, 300][seed as usize % 7];
        let lock: Placed<Hybrid> = Placed::new(Hybrid::new());
        // SAFETY: `Hybrid` is `repr(C)`, and its second half is the queue's atomic.
        let queue = unsafe { &*std::ptr::from_ref(&*lock).cast::<AtomicU16>().add(1) };
        // The first waiter's ticket, and the acquisitions since it became the first.
        let (first, overtakes) = (Cell::new(None), Cell::new(0));
        // For each CPU, that count when it last moved the queue. It does so on being served.
        let counted = vec![Cell::new(0); cpus];
        let observer = |cpu: usize, _| {
            let [len, head] = queue.load(Relaxed).to_le_bytes();
            let now = (len != 0).then_some(head);
            if first.replace(now) != now {
                counted[cpu].set(overtakes.replace(0));
            }
        };
        let main = |me: usize| {
            for _ in 0..6000 / cpus {
                let held = enter(&lock);
                overtakes.update(|count| count + u32::from(first.get().is_some()));
                // Earlier waiters' turns are counted too: the last one's, and those of any it dropped.
                let count = counted[me].get();
                cpu::require(count <= BOUND + cpus as u32, &format!("{count} is past the bound"));
                worst.update(|worst: u32| worst.max(counted[me].take()));
                cpu::work(inside);
                // SAFETY: the guard is this lock's.
                unsafe { lock.unlock(held) };
            }
        };
        Program { observer: Some(&observer), ..Program::new(&main) }
            .run(config)
            .map_err(|failure| format!("seed {seed}, {cpus} CPUs: {failure}"))?;
    }
    let seen = format!("{seeds} schedules, at most {} turns before the queue moved", worst.get());
    verdict(worst.get() > 1, seen)
}

/// How the CPUs that do not stop come to the lock.
#[derive(Clone, Copy)]
enum Runners {
    /// They queue behind the stopped ones, while the lock is held.
    Queued(usize),
    /// One comes once it is free, and takes it often enough to use up any allowance for overtaking.
    Newcomer,
}

/// 32 CPUs queue behind a holder and stop for ever. Gives the time for which the lock is then free
/// while a running CPU waits for it.
fn idle_time(
    kind: Kind<dyn Abortable>,
    config: Config,
    runners: Runners,
    release: Nanos,
) -> Result<Nanos, String> {
    const STOPPED: usize = 32;
    const APART: Nanos = 3000;
    const STOP: Nanos = APART * (STOPPED as Nanos + 1);
    let (count, arrival, turns) = match runners {
        Runners::Queued(count) => (count, STOP, 1),
        Runners::Newcomer => (1, STOP + release + 1000, 600),
    };
    let lock = (kind.new)();
    let (freed, idle, asked) = (Cell::new(0), Cell::new(0), Cell::new(0));
    let main = |me: usize| match me {
        0 => {
            let held = lock.lock();
            cpu::work(STOP + release);
            held.unlock();
            freed.set(cpu::now());
        }
        1..=STOPPED => {
            cpu::work(APART * me as Nanos);
            // The strategy is called at least this often.
            _ = lock.lock_unless(&|| cpu::now() + 5000 > STOP + release && cpu::halt());
            cpu::require(false, "a waiter did not stop in time");
        }
        _ => {
            cpu::work(arrival);
            for _ in 0..turns {
                asked.set(cpu::now());
                let held = lock.lock();
                idle.update(|idle| idle + cpu::now() - freed.get().max(asked.get()));
                held.unlock();
                freed.set(cpu::now());
            }
        }
    };
    Program::new(&main).run(Config {
        cpus: 1 + STOPPED + count,
        time_limit: 5_000_000,
        ..config
    })?;
    Ok(idle.get())
}

fn barely_idle(kind: Kind<dyn Abortable>, step: usize) -> Verdict {
    let mut most = 0;
    for config in Config::new(1).variants() {
        for runners in [Runners::Queued(1), Runners::Queued(3), Runners::Newcomer] {
            // The release comes at each point of a waiter's rest.
            for release in (10_000..26_000).step_by(step) {
                most = most.max(idle_time(kind, config, runners, release)?);
            }
        }
    }
    verdict(most <= 20_000, format!("idle for at most {:.1} µs", most as f64 / 1e3))
}

pub fn run(checks: &mut Checks) {
    let counts = checks.effort(&[2, 8, 256][..], &grid::CPUS);
    let sections = checks.effort(&[50, 1000][..], &grid::SECTIONS);
    let claim = "default lock: 0.85 of Mcs and Ttas, with waits within 4 times Mcs's and 20 µs";
    checks.check(&format!("{claim}: mutex"), || keeps_up("mutex", counts, sections));
    checks.control(&format!("{claim}: ticket"), "too slow", || keeps_up("ticket", &[16], &[50]));
    checks.control(&format!("{claim}: tuned_backoff"), "too long", || {
        keeps_up("tuned_backoff", &[16], &[50])
    });

    let seeds = checks.seeds(70);
    let claim = "default lock: overtaking is bounded";
    checks.check(claim, || bounded_overtaking(Hybrid::lock, seeds));
    checks.control(&format!("{claim}: newcomers that are not counted"), "past the bound", || {
        bounded_overtaking(|lock| lock.try_lock().unwrap_or_else(|| lock.lock()), seeds)
    });

    let step = checks.effort(2000, 250);
    let claim = "default lock: 32 stopped waiters leave it idle for at most 20 µs";
    checks.check(claim, || barely_idle(Kind::abortable::<Hybrid>(""), step));
    checks.control(&format!("{claim}: a queue that never skips"), "hang", || {
        barely_idle(Kind::abortable::<Broken<NeverSkips>>(""), step)
    });
}
