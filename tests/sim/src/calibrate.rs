//! `ci/sim calibrate`: measures the model's costs on two real cores, then sets its predictions
//! beside what the same locks do there.

use crate::contend::{self, Load, MAX_LINES};
use crate::locks::{Kind, Line};
use core_affinity::CoreId;
use localspin_model::{Config, Costs, Nanos};
use lock_api::RawMutex;
use std::hint::{black_box, spin_loop};
use std::sync::Barrier;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

/// Every measurement is made once in each round, so that all see the same drift.
const ROUNDS: usize = 15;
const WINDOW: Nanos = 10_000_000;
const LOADS: [Load; 2] =
    [Load { lines: 0, inside: 0, outside: 0, ..Load::standard(WINDOW) }, Load::standard(WINDOW)];

/// Nanoseconds for each call of `step`.
fn time(calls: usize, mut step: impl FnMut(usize)) -> f64 {
    let start = Instant::now();
    (0..calls).for_each(&mut step);
    start.elapsed().as_nanos() as f64 / calls as f64
}

/// A chain of dependent multiplications, which touches no memory.
fn compute(steps: u64) {
    black_box((0..steps).fold(black_box(3_u64), |x, _| x.wrapping_mul(x) | 1));
}

struct Host {
    cores: [CoreId; 2],
    compute_steps_per_ns: f64,
}

impl Host {
    fn new() -> Result<Self, String> {
        let cores = core_affinity::get_core_ids().unwrap_or_default();
        let cores = *cores.first_chunk().ok_or("calibration needs two cores")?;
        let step = median((0..ROUNDS).map(|_| time(1000, |_| compute(1000)) / 1000.0).collect());
        Ok(Self { cores, compute_steps_per_ns: 1.0 / step })
    }

    fn work(&self, time: Nanos) {
        compute((time as f64 * self.compute_steps_per_ns) as u64);
    }

    /// Runs `body` on both cores at once, and `meanwhile` here.
    fn on_both(&self, body: impl Fn(usize) -> f64 + Sync, meanwhile: impl FnOnce()) -> [f64; 2] {
        let (start, body) = (&Barrier::new(3), &body);
        thread::scope(|scope| {
            let threads = [0, 1].map(|me| {
                scope.spawn(move || {
                    core_affinity::set_for_current(self.cores[me]);
                    start.wait();
                    body(me)
                })
            });
            start.wait();
            meanwhile();
            threads.map(|thread| thread.join().expect("the body does not panic"))
        })
    }

    /// The costs of a hit, a read-modify-write, a pause and a transfer.
    fn costs(&self) -> [f64; 4] {
        let Line(word) = &Line(AtomicUsize::new(0));
        let hit = time(1_000_000, |_| black_box(word).store(word.load(Relaxed), Relaxed)) / 2.0;
        let atomic = time(200_000, |_| _ = black_box(word).swap(0, Acquire));
        let pause = time(100_000, |_| spin_loop());
        let volley = |me, round| {
            while word.load(Acquire) != 2 * round + me {}
            word.store(2 * round + me + 1, Release);
        };
        let [round_trip, _] = self.on_both(|me| time(50_000, |round| volley(me, round)), || ());
        // Each way, the writer takes the line and the reader fetches it back.
        [hit, atomic, pause, round_trip / 4.0]
    }

    /// Nanoseconds for each acquisition in the workload of [`contend::measure`].
    fn contend<L: RawMutex + Sync>(&self, load: Load) -> f64 {
        let Line(lock) = &Line(lock_api::Mutex::<L, ()>::new(()));
        let data = [const { Line(AtomicUsize::new(0)) }; MAX_LINES];
        let Line(stop) = &Line(AtomicBool::new(false));
        let rate = |me| {
            let mut random = fastrand::Rng::with_seed(me as u64);
            let (start, mut turns) = (Instant::now(), 0_u32);
            while !stop.load(Relaxed) {
                if load.outside != 0 {
                    self.work(random.u64(..=2 * load.outside));
                }
                let _guard = lock.lock();
                data[..load.lines].iter().for_each(|Line(word)| word.store(me, Relaxed));
                if load.inside != 0 {
                    self.work(load.inside);
                }
                turns += 1;
            }
            f64::from(turns) / start.elapsed().as_nanos() as f64
        };
        let rates = self.on_both(rate, || {
            thread::sleep(Duration::from_nanos(load.window));
            stop.store(true, Relaxed);
        });
        1.0 / rates.iter().sum::<f64>()
    }
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// The median, and the range in brackets.
fn spread(samples: &[f64]) -> String {
    let least = samples.iter().copied().fold(f64::MAX, f64::min);
    let most = samples.iter().copied().fold(0.0, f64::max);
    format!("{:.1} ({least:.1} to {most:.1})", median(samples.to_vec()))
}

pub fn run() -> Result<(), String> {
    macro_rules! both_builds {
        ($($lock:ident),*) => {[$((
            Kind::of::<localspin::raw::$lock>(stringify!($lock)),
            Host::contend::<hardware::raw::$lock> as fn(&Host, Load) -> f64,
        )),*]};
    }
    let locks = both_builds!(Ttas, Backoff, Ticket, Mcs, Clh, K42, Hemlock, QSpin, Hybrid);
    let host = Host::new()?;
    let mut costs: [Vec<f64>; 4] = Default::default();
    let mut measured = locks.map(|_| LOADS.map(|_| Vec::new()));
    for _ in 0..ROUNDS {
        costs.iter_mut().zip(host.costs()).for_each(|(samples, cost)| samples.push(cost));
        for ((_, contend), samples) in locks.iter().zip(&mut measured) {
            samples.iter_mut().zip(LOADS).for_each(|(each, load)| each.push(contend(&host, load)));
        }
    }

    let Costs { hit, atomic, pause, transfer, .. } = Costs::CALIBRATED;
    let model = [("hit", hit), ("atomic", atomic), ("pause", pause), ("transfer", transfer)];
    println!("Nanoseconds: the median of {ROUNDS} rounds, and their range.\n");
    println!("| cost | built in | measured |\n| --- | --- | --- |");
    for ((name, cost), samples) in model.into_iter().zip(&costs) {
        println!("| {name} | {cost} | {} |", spread(samples));
    }
    let [hit, atomic, pause, transfer] =
        costs.map(|samples| median(samples).round().max(1.0) as Nanos);
    let config =
        Config { costs: Costs::with_transfer(hit, atomic, pause, transfer), ..Config::new(2) };
    println!("\nEach acquisition, with two threads. The model has the costs measured above.");
    println!("\n| lock | empty: model | measured | standard: model | measured |");
    println!("| --- | --- | --- | --- | --- |");
    for ((kind, _), samples) in locks.into_iter().zip(measured) {
        print!("| `{}` |", kind.name);
        for (load, samples) in LOADS.into_iter().zip(samples) {
            let predicted = 1e3 / contend::measure(kind, config, load)?.throughput();
            print!(" {predicted:.0} | {} |", spread(&samples));
        }
        println!();
    }
    Ok(())
}
