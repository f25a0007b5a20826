//! `ci/sim plot`: the scaling curves in docs/.

use crate::contend::{self, Load};
use crate::mixes::{self, Mix, Writes};
use crate::{barriers, locks};
use localspin_model::{Config, Reads};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::error::Error;
use std::ops::Range;

const SIZE: (u32, u32) = (860, 500);
const FONT: &str = "sans-serif";
/// Hues far apart. So that colour is not needed, every other curve is dashed, and each has its name at
/// its end.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 0, 0),
    RGBColor(0, 90, 200),
    RGBColor(0, 140, 60),
    RGBColor(220, 30, 30),
    RGBColor(170, 50, 190),
    RGBColor(230, 140, 0),
    RGBColor(130, 130, 130),
];
/// The least distance between two curves' labels, in pixels.
const LABEL_HEIGHT: i32 = 16;

/// Both axes are logarithmic.
struct Plot {
    file: &'static str,
    title: &'static str,
    /// What the CPUs do, and on which model.
    load: &'static str,
    unit: &'static str,
    range: Range<f64>,
    ticks: &'static [f64],
    fewest_cpus: usize,
    /// The name in tests/lists.rs, and the label.
    curves: &'static [(&'static str, &'static str)],
    measure: fn(&str, usize) -> Result<f64, String>,
}

fn throughput(name: &str, config: Config) -> Result<f64, String> {
    Ok(contend::measure(locks::find(name)?, config, Load::standard(10_000_000))?.throughput())
}

const STANDARD: &str =
    "A section writes one line and works 50 ns; 0 to 200 ns between sections. Reads overlap.";

/// Overlapping reads favour the simple locks and barriers, so the plots do not flatter the others.
fn machine(cpus: usize) -> Config {
    Config { reads: Reads::Overlapped, ..Config::new(cpus) }
}

const PLOTS: [Plot; 4] = [
    Plot {
        file: "docs/scaling-locks.svg",
        title: "Simulated: one contended lock, one socket",
        load: STANDARD,
        unit: "acquisitions per µs (higher is better)",
        range: 0.015..10.0,
        ticks: &[0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0],
        fewest_cpus: 1,
        curves: &[
            ("mutex", "Mutex"),
            ("mcs", "Mcs"),
            ("qspin", "QSpin"),
            ("tuned_backoff", "tuned backoff (unfair)"),
            ("backoff", "Backoff (unfair)"),
            ("ticket", "Ticket"),
            ("ttas", "Ttas (spin's algorithm)"),
        ],
        measure: |name, cpus| throughput(name, machine(cpus)),
    },
    Plot {
        file: "docs/scaling-sockets.svg",
        title: "Simulated: one contended lock, four sockets",
        load: STANDARD,
        unit: "acquisitions per µs (higher is better)",
        range: 0.15..10.0,
        ticks: &[0.2, 0.5, 1.0, 2.0, 5.0, 10.0],
        fewest_cpus: 4,
        curves: &[
            ("mutex", "Mutex"),
            ("mcs", "Mcs"),
            ("hclh", "Hclh"),
            ("fc_mcs_256", "FcMcs"),
            ("hbo", "Hbo (unfair)"),
            ("hmcs_t", "HmcsT"),
            ("cohort", "Cohort"),
        ],
        measure: |name, cpus| throughput(name, Config { sockets: 4, ..machine(cpus) }),
    },
    Plot {
        file: "docs/scaling-barriers.svg",
        title: "Simulated: barrier episodes back to back, one socket",
        load: "No work between episodes. Reads overlap.",
        unit: "µs per episode (lower is better)",
        range: 0.07..60.0,
        ticks: &[0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0],
        fewest_cpus: 2,
        curves: &[
            ("dissemination", "Dissemination"),
            ("combining", "Combining"),
            ("tournament", "Tournament"),
            ("tree", "Tree"),
            ("adaptive", "Adaptive"),
            ("tree_broadcast", "TreeBroadcast"),
            ("central", "Central"),
        ],
        measure: |name, cpus| {
            Ok(barriers::measure(barriers::find(name)?, machine(cpus))?.time / 1e3)
        },
    },
    Plot {
        file: "docs/scaling-readers.svg",
        title: "Simulated: one lock that is mostly read, one socket",
        load: "One write in 1,000; 50 ns inside and a mean of 100 ns outside. Reads overlap.",
        unit: "reads and writes per µs (higher is better)",
        range: 1.0..2500.0,
        ticks: &[1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0],
        fewest_cpus: 1,
        curves: &[
            ("rwlock", "RwLock"),
            ("phase_fair", "PhaseFair"),
            ("sharded", "Sharded"),
            ("sharded_readers", "Sharded, no writes"),
            ("seqlock", "SeqLock"),
        ],
        measure: |name, cpus| {
            let (name, mix) = match name.strip_suffix("_readers") {
                Some(name) => (name, Mix::standard(Writes::PerMillion(0), 200_000)),
                None => (name, Mix::standard(Writes::PerMillion(1000), 1_000_000)),
            };
            Ok(mixes::find(name)?.1(machine(cpus), mix)?.throughput())
        },
    },
];

impl Plot {
    fn draw(&self) -> Result<(), Box<dyn Error>> {
        let counts: Vec<_> = (self.fewest_cpus.ilog2()..=8).map(|power| 1_usize << power).collect();
        let mut curves = Vec::new();
        for &(name, _) in self.curves {
            let point = |&cpus: &usize| Ok((cpus as f64, (self.measure)(name, cpus)?));
            let points = counts.iter().map(point).collect::<Result<Vec<_>, String>>()?;
            if let Some((cpus, value)) = points.iter().find(|(_, y)| !self.range.contains(y)) {
                return Err(format!("{name} is off the scale at {cpus} CPUs: {value}").into());
            }
            curves.push(points);
        }

        let canvas = SVGBackend::new(self.file, SIZE).into_drawing_area();
        canvas.fill(&WHITE)?;
        canvas.draw(&Text::new(self.title, (72, 12), (FONT, 23)))?;
        canvas.draw(&Text::new(self.load, (72, 40), (FONT, 17)))?;
        let across = (self.fewest_cpus as f64..256.0).log_scale();
        let across = across.with_key_points(counts.iter().map(|&cpus| cpus as f64).collect());
        let up = self.range.clone().log_scale().with_key_points(self.ticks.to_vec());
        let mut chart = ChartBuilder::on(&canvas)
            .margin(12)
            .margin_top(68)
            .margin_right(200)
            .x_label_area_size(44)
            .y_label_area_size(60)
            .build_cartesian_2d(across, up)?;
        chart
            .configure_mesh()
            .bold_line_style(BLACK.mix(0.1))
            .light_line_style(TRANSPARENT)
            .label_style((FONT, 16))
            .x_desc("simulated CPUs, log scale")
            .y_desc(format!("{}, log scale", self.unit))
            .x_label_formatter(&f64::to_string)
            .y_label_formatter(&f64::to_string)
            .draw()?;

        let mut labels = Vec::new();
        for ((points, &(_, label)), colour) in curves.into_iter().zip(self.curves).zip(COLOURS) {
            labels.push((chart.backend_coord(&points[points.len() - 1]), label, colour));
            let style = colour.filled().stroke_width(2);
            chart
                .draw_series(points.iter().map(|&point| Circle::new(point, 3, colour.filled())))?;
            if labels.len() % 2 == 0 {
                chart.draw_series(DashedLineSeries::new(points, 8, 4, style))?;
            } else {
                chart.draw_series(LineSeries::new(points, style))?;
            }
        }
        labels.sort_by_key(|&((_, y), ..)| y);
        let mut free = 0;
        for ((x, y), label, colour) in labels {
            let font =
                (FONT, 17).into_font().color(&colour).pos(Pos::new(HPos::Left, VPos::Center));
            canvas.draw(&Text::new(label, (x + 10, y.max(free)), font))?;
            free = y.max(free) + LABEL_HEIGHT;
        }
        Ok(canvas.present()?)
    }
}

pub fn run() -> Result<(), String> {
    PLOTS.iter().try_for_each(|plot| {
        plot.draw().map_err(|error| format!("{}: {error}", plot.file))?;
        println!("wrote {}", plot.file);
        Ok(())
    })
}
