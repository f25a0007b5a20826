//! `ci/sim grid`: a lock against `Ttas` and `Mcs`, over CPUs, machines and loads.

use crate::contend::{self, Load};
use crate::locks::{self, Kind};
use crate::table::{counts, multiplies, names, option, positive};
use localspin_model::{Config, Costs, Nanos, Reads};
use pico_args::Arguments;
use std::fmt;

/// What most kernels run on. Above it `Ttas` is far behind, and slow to simulate.
pub const FEW: [usize; 6] = [2, 3, 4, 8, 12, 16];
pub const MANY: [usize; 4] = [32, 64, 128, 256];

const TRANSFERS: [Nanos; 3] = [20, 87, 300];
const SLOWDOWNS: [Nanos; 3] = [1, 3, 10];

const STEADY: Load = Load::standard(0);
const LOADS: [(&str, Load); 4] = [
    ("steady", STEADY),
    ("sparse", Load { outside: 1000, ..STEADY }),
    ("mixed", Load { long: 2000, ..STEADY }),
    ("burst", Load { burst: true, ..STEADY }),
];

/// One load on one machine.
#[derive(Clone, Copy)]
pub struct Cell {
    pub config: Config,
    pub load: Load,
    pub name: &'static str,
    pub slowdown: Nanos,
}

impl Cell {
    pub fn throughput(&self, kind: Kind) -> Result<f64, String> {
        Ok(contend::measure(kind, self.config, self.load)?.throughput())
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { config: Config { cpus, costs, reads, .. }, name, slowdown, .. } = self;
        let reads = if *reads == Reads::Serial { "serial" } else { "overlapping" };
        write!(f, "{cpus} CPUs, {name}, {} ns, {slowdown}x, {reads}", costs.transfer)
    }
}

/// Every load on every variation of `base`.
pub fn cells(base: Config) -> Vec<Cell> {
    let turns = 2000.max(8 * base.cpus as u64);
    let mut cells = Vec::new();
    for (name, load) in LOADS {
        for transfer in TRANSFERS {
            for slowdown in SLOWDOWNS {
                let costs = Costs { transfer, far_transfer: 3 * transfer, ..base.costs };
                cells.extend([Reads::Serial, Reads::Overlapped].map(|reads| Cell {
                    config: Config { reads, costs: costs.slower(slowdown), ..base },
                    load: Load { turns, ..load },
                    name,
                    slowdown,
                }));
            }
        }
    }
    cells
}

/// A lock's throughput on some cells, as shares of a peer's.
#[derive(Default)]
pub struct Shares(Vec<(f64, Cell)>);

impl Shares {
    pub fn measure(kind: Kind, peer: &str, cells: &[Cell]) -> Result<Self, String> {
        let peer = locks::find(peer)?;
        let share = |&cell: &Cell| Ok((cell.throughput(kind)? / cell.throughput(peer)?, cell));
        cells.iter().map(share).collect::<Result<_, _>>().map(Self)
    }

    /// The geometric mean.
    pub fn mean(&self) -> f64 {
        (self.0.iter().map(|(share, _)| share.ln()).sum::<f64>() / self.0.len() as f64).exp()
    }

    pub fn worst(&self) -> (f64, Cell) {
        *self.0.iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a cell")
    }

    fn of_load(&self, name: &str) -> Self {
        Self(self.0.iter().filter(|(_, cell)| cell.name == name).copied().collect())
    }

    fn print_row(&self, label: &str) {
        let loads = LOADS.map(|(name, _)| format!("{:.2}", self.of_load(name).mean())).join(" | ");
        let (least, cell) = self.worst();
        println!("| {label} | {:.2} | {loads} | {least:.2} | {cell} |", self.mean());
    }
}

pub fn print(mut args: Arguments) -> Result<(), String> {
    let all: Vec<_> = FEW.iter().chain(&MANY).map(usize::to_string).collect();
    let counts = counts(&mut args, &all.join(","))?;
    let outside = option(&mut args, "--outside", STEADY.outside as u32)?.into();
    let pause = positive(&mut args, "--pause", Costs::CALIBRATED.pause)?;
    let costs = Costs { pause, thousand_multiplies: multiplies(&mut args)?, ..Costs::CALIBRATED };
    let straggler = positive(&mut args, "--one-slow", 1)?;
    let kind = locks::find(&names(args)?)?;
    println!("Simulated. Throughput as a share of a peer's: geometric means, and the worst cell.");
    for (peer, most) in [("ttas", FEW[FEW.len() - 1]), ("mcs", usize::MAX)] {
        let loads = LOADS.map(|(name, _)| name).join(" | ");
        println!("\n| CPUs | of {peer} | {loads} | worst | where |\n|{}", " --- |".repeat(8));
        let mut all = Shares::default();
        for &cpus in counts.iter().filter(|&&cpus| cpus <= most) {
            let mut cells = cells(Config { costs, straggler, ..Config::new(cpus) });
            for cell in cells.iter_mut().filter(|cell| cell.load.outside == STEADY.outside) {
                cell.load.outside = outside;
            }
            let shares = Shares::measure(kind, peer, &cells)?;
            shares.print_row(&cpus.to_string());
            all.0.extend(shares.0);
        }
        if !all.0.is_empty() {
            all.print_row("all");
        }
    }
    Ok(())
}
