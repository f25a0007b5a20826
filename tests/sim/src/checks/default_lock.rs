//! The default lock's promises.

use super::broken::{Broken, NeverSkips};
use super::{Checks, Verdict, verdict};
use crate::contend::{self, Load};
use crate::grid::{self, Shares};
use crate::kernel::{Blocking, PARKS};
use crate::locks::{self, Abortable, Held, Kind, Lock};
use localspin::raw::Hybrid;
use localspin::relax::Wait;
use localspin_model::{AtomicU16, Config, Costs, Nanos, Placed, Program, cpu};
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;

fn cells(counts: &[usize]) -> Vec<grid::Cell> {
    counts.iter().flat_map(|&cpus| grid::cells(Config::new(cpus))).collect()
}

/// Where a pause outlasts two transfers, the first of a crowd notices a release much sooner than any
/// one waiter can. A lock with an order misses the target there, so it is only kept from getting worse.
fn keeps_up_with_ttas(name: &str, counts: &[usize]) -> Verdict {
    let (kind, mut seen) = (locks::find(name)?, Vec::new());
    let (slow, others): (Vec<_>, _) = cells(counts)
        .into_iter()
        .partition(|cell| cell.config.costs.pause > 2 * cell.config.costs.transfer);
    for (cells, limit) in [(others, 0.9), (slow, 0.4)] {
        let (least, cell) = Shares::measure(kind, "ttas", &cells)?.worst();
        seen.push(verdict(least >= limit, format!("a share of {least:.2} at {cell}"))?);
    }
    Ok(seen.join(", and with slow pauses "))
}

fn keeps_up_with_mcs(name: &str, counts: &[usize], limit: f64) -> Verdict {
    let mean = Shares::measure(locks::find(name)?, "mcs", &cells(counts))?.mean();
    verdict(mean >= limit, format!("a mean share of {mean:.2}"))
}

/// A caller that has joined the queue and has not yet returned from `lock`.
struct Joined {
    cpu: usize,
    /// How many stood ahead when it joined.
    ahead: usize,
    /// Turns since then, by callers that had not joined.
    overtakes: usize,
}

/// Fails a run in which waiters are not served in the order of joining, or are overtaken more often
/// than `Hybrid` promises. All that it takes from the lock is the moment at which a caller joins, so a
/// waiter that the lock wrongly drops is still owed its turn.
struct Audited<W: Wait> {
    lock: Placed<Hybrid<W>>,
    /// Whether callers first use `try_lock`, which is not counted.
    barges: bool,
    len: Cell<u8>,
    joined: RefCell<VecDeque<Joined>>,
    /// The most overtakes of one waiter, for each place that it had to pass.
    most: Cell<usize>,
}

impl<W: Wait> Audited<W> {
    fn observe(&self, cpu: usize) {
        // SAFETY: `Hybrid` is `repr(C)`, and its second half is the queue's atomic.
        let queue = unsafe { &*std::ptr::from_ref(&*self.lock).cast::<AtomicU16>().add(1) };
        let [len, _] = queue.load(Relaxed).to_le_bytes();
        let mut joined = self.joined.borrow_mut();
        if len > self.len.replace(len) && joined.iter().all(|waiter| waiter.cpu != cpu) {
            let ahead = joined.len();
            joined.push_back(Joined { cpu, ahead, overtakes: 0 });
        }
    }

    /// Counts the calling CPU's turn, and says what was wrong with it.
    fn serve(&self) -> Option<String> {
        let mut joined = self.joined.borrow_mut();
        match joined.iter().position(|waiter| waiter.cpu == cpu::id()) {
            Some(0) => drop(joined.pop_front()),
            Some(place) => return Some(format!("served before {place} that joined earlier")),
            None => {
                for waiter in joined.iter_mut() {
                    waiter.overtakes += 1;
                    self.most.update(|most| most.max(waiter.overtakes.div_ceil(waiter.ahead + 1)));
                }
            }
        }
        (self.most.get() > 255 + cpu::count()).then(|| "overtaken past the bound".into())
    }
}

impl<W: Wait + 'static> Lock for Audited<W> {
    fn lock(&self) -> Held<'_> {
        let barged = if self.barges { self.try_lock() } else { None };
        let held = barged.unwrap_or_else(|| Lock::lock(&self.lock));
        if let Some(fault) = self.serve() {
            cpu::require(false, &fault);
        }
        held
    }

    fn try_lock(&self) -> Option<Held<'_>> {
        Lock::try_lock(&self.lock)
    }

    fn is_locked(&self) -> bool {
        Lock::is_locked(&self.lock)
    }
}

/// Runs the cells under audit.
fn in_order<W: Wait + 'static>(cells: &[grid::Cell], barges: bool) -> Verdict {
    let mut most = 0;
    for cell in cells {
        let (len, joined, seen) = Default::default();
        let lock =
            Audited::<W> { lock: Placed::new(Hybrid::new()), barges, len, joined, most: seen };
        contend::run(&lock, cell.config, cell.load, Some(&|cpu, _| lock.observe(cpu)))
            .map_err(|failure| format!("{cell}: {failure}"))?;
        most = most.max(lock.most.get());
    }
    verdict(most > 1, format!("{} cells, at most {most} overtakes for each place", cells.len()))
}

/// The grid, and its steady cells again as a tight loop and with long sections back to back.
fn hard_cells(counts: &[usize], change: impl Fn(&mut Config)) -> Vec<grid::Cell> {
    let mut all = cells(counts);
    let steady: Vec<_> = all.iter().copied().filter(|cell| cell.name == "steady").collect();
    for (name, lines, inside, turns) in [("tight", 0, 0, 4000), ("long", 1, 30_000, 100)] {
        all.extend(steady.iter().map(|&cell| grid::Cell {
            name,
            load: Load { lines, inside, outside: 0, turns, ..cell.load },
            ..cell
        }));
    }
    all.iter_mut().for_each(|cell| change(&mut cell.config));
    all
}

fn sleepers_in_order(counts: &[usize], wake_up: Nanos) -> Verdict {
    PARKS.set(0);
    let mut cells = hard_cells(counts, |config| config.costs.wake_up = wake_up);
    // Enough to use up the overtakes while one waiter wakes.
    cells.iter_mut().for_each(|cell| cell.load.turns = 800);
    let seen = in_order::<Blocking>(&cells, false)?;
    verdict(PARKS.get() != 0, format!("{seen}, {} parks", PARKS.get()))
}

/// Each of two CPUs makes batches of quick turns, with other work between them. Gives the longest time
/// from a release, or from a later call of `lock`, until the next caller has the lock.
fn longest_free(kind: Kind, config: Config, batch: u64) -> Result<Nanos, String> {
    let lock = (kind.new)();
    let (freed, longest, asked) =
        (Cell::new(0), Cell::new(0), [const { Cell::new(Nanos::MAX) }; 2]);
    let main = |me: usize| {
        for _ in 0..2000 / batch.max(16) {
            cpu::work(cpu::random(2000));
            for _ in 0..batch {
                asked[me].set(cpu::now());
                let held = lock.lock();
                cpu::work(0);
                let wanted = asked[me].replace(Nanos::MAX).min(asked[1 - me].get());
                longest.update(|most: Nanos| {
                    most.max(cpu::now().saturating_sub(wanted.max(freed.get())))
                });
                held.unlock();
                freed.set(cpu::now());
            }
        }
    };
    Program::new(&main).run(config)?;
    Ok(longest.get())
}

/// The limit is 20 transfers. It is four pauses where those take longer.
fn is_taken_soon(name: &str) -> Verdict {
    let mut most = [0.0_f64; 2];
    for cell in cells(&[2]).into_iter().filter(|cell| cell.name == "steady") {
        let Costs { transfer, pause, .. } = cell.config.costs;
        for batch in [1, 16, 40, 100, 1000] {
            let free = longest_free(locks::find(name)?, cell.config, batch)?;
            if free > (20 * transfer).max(4 * pause) {
                return Err(format!("free for {free} ns at {cell}, with batches of {batch}"));
            }
            let most = &mut most[usize::from(4 * pause > 20 * transfer)];
            *most = most.max(free as f64 / transfer as f64);
        }
    }
    Ok(format!("at most {:.1} transfers, and {:.1} with slow pauses", most[0], most[1]))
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
fn idle_time(kind: Kind<dyn Abortable>, config: Config, runners: Runners) -> Result<Nanos, String> {
    const STOPPED: usize = 32;
    const APART: Nanos = 3000;
    const STOP: Nanos = APART * (STOPPED as Nanos + 1);
    const RELEASE: Nanos = STOP + 10_000;
    let (count, arrival, turns) = match runners {
        Runners::Queued(count) => (count, STOP, 1),
        Runners::Newcomer => (1, RELEASE + 1000, 600),
    };
    let lock = (kind.new)();
    let (freed, idle, asked) = (Cell::new(0), Cell::new(0), Cell::new(0));
    let main = |me: usize| match me {
        0 => {
            let held = lock.lock();
            cpu::work(RELEASE);
            held.unlock();
            freed.set(cpu::now());
        }
        1..=STOPPED => {
            cpu::work(APART * me as Nanos);
            // The strategy is called at least this often.
            _ = lock.lock_unless(&|| cpu::now() + 5000 > RELEASE && cpu::halt());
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
        time_limit: 8_000_000,
        ..config
    })?;
    Ok(idle.get())
}

fn idles_once(kind: Kind<dyn Abortable>) -> Verdict {
    let mut most = 0;
    for config in Config::new(1).variants() {
        for runners in [Runners::Queued(1), Runners::Queued(3), Runners::Newcomer] {
            most = most.max(idle_time(kind, config, runners)?);
        }
    }
    verdict(most <= 1_600_000, format!("idle for at most {:.1} µs", most as f64 / 1e3))
}

pub fn run(checks: &mut Checks) {
    let few = checks.effort(&[2, 12][..], &grid::FEW);
    let many = checks.effort(&[64][..], &grid::MANY);
    let claim = "default lock: 0.9 of Ttas on each cell";
    checks.check(&format!("{claim}: mutex"), || keeps_up_with_ttas("mutex", few));
    checks.control(&format!("{claim}: mcs"), "a share", || keeps_up_with_ttas("mcs", &[2]));
    let claim = "default lock: keeps up with Mcs";
    checks.check(&format!("{claim}: few CPUs"), || keeps_up_with_mcs("mutex", few, 0.85));
    checks.check(&format!("{claim}: many CPUs"), || keeps_up_with_mcs("mutex", many, 0.6));
    checks.control(&format!("{claim}: ttas"), "share", || keeps_up_with_mcs("ttas", &[8], 0.85));

    let claim = "default lock: one of two CPUs takes a free lock within 20 transfers";
    checks.check(&format!("{claim}: mutex"), || is_taken_soon("mutex"));
    checks.control(&format!("{claim}: backoff"), "free for", || is_taken_soon("backoff"));

    let claim = "default lock: the order and the bound hold from joining";
    let spinning = |counts, straggler, barges| {
        in_order::<localspin::Spin>(&hard_cells(counts, |it| it.straggler = straggler), barges)
    };
    let all = [few, many].concat();
    checks.check(&format!("{claim}: equal cores"), || spinning(&all, 1, false));
    checks.check(&format!("{claim}: one core 10 times slower"), || spinning(&all, 10, false));
    let sleepers = checks.effort(&[2, 4][..], &grid::FEW);
    for micros in [20, 500] {
        checks.check(&format!("{claim}: wake-ups of {micros} µs"), || {
            sleepers_in_order(sleepers, 1000 * micros)
        });
    }
    checks.control(&format!("{claim}: newcomers that are not counted"), "past the bound", || {
        spinning(&[2], 1, true)
    });
    checks.control(&format!("{claim}: a core so slow that it is dropped"), "served before", || {
        spinning(&[12], 5000, false)
    });
    checks.control(
        &format!("{claim}: a wake-up so slow that it is dropped"),
        "served before",
        || sleepers_in_order(&[2], 20_000_000),
    );

    let claim = "default lock: 32 stopped waiters leave it idle for at most 1.6 ms";
    checks.check(claim, || idles_once(Kind::abortable::<Hybrid>("")));
    checks.control(&format!("{claim}: a queue that never skips"), "hang", || {
        idles_once(Kind::abortable::<Broken<NeverSkips>>(""))
    });
}
