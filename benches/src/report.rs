//! The results, as Markdown.

use crate::contenders::Side;
use crate::measure::{Results, Series, Spread};
use crate::targets::{Size, Target};
use std::process::Command;

pub fn preamble(cores: usize) {
    let cpus = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpus.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    // Arm's /proc/cpuinfo has only numbers, which `lscpu` can turn into a name.
    let lscpu = Command::new("lscpu").env("LC_ALL", "C").output().map(|output| output.stdout);
    let lscpu = String::from_utf8_lossy(lscpu.as_deref().unwrap_or_default());
    let named = lscpu.lines().find_map(|line| line.trim().strip_prefix("Model name:"));
    let model = model.map(|(_, model)| model).or(named).map_or(std::env::consts::ARCH, str::trim);
    println!(
        "Measured on {cores} cores ({model}). Each figure is the median over the rounds, with the quartiles in\n\
         brackets; a ratio is taken within each round. Fairness is the slowest thread's share of the fastest one's\n\
         turns. Waits are sampled in separate trials, and include one reading of the clock. A trial in which\n\
         a thread lost its core to another program is repeated. Ours are in bold.\n"
    );
}

/// One scenario's table, fastest first. Ratios are to the first contender.
pub fn scenario(results: &Results) {
    let Results { scenario, series } = results;
    let base = &series[0];
    let base_name = base.contender.name;
    println!("### `{}`: {}\n", scenario.name, scenario.description());

    let mut head =
        vec!["contender".into(), "ns per operation".into(), format!("time / `{base_name}`")];
    if scenario.has_waits() {
        let p99_ratio = format!("p99 / `{base_name}`");
        head.extend(["fairness".into(), "p99 wait, ns".into(), p99_ratio, "longest, µs".into()]);
    }
    let mut sorted: Vec<_> =
        series.iter().map(|one| (Spread::of(&one.nanos).median, one)).collect();
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let row = |(nanos, one): (f64, &Series)| {
        let mut row = vec![
            label(one),
            format!("{nanos:.*}", if nanos < 100.0 { 2 } else { 0 }),
            Spread::of_ratios(&one.nanos, &base.nanos).to_string(),
        ];
        if !one.p99.is_empty() && !base.p99.is_empty() {
            row.push(Spread::of(&one.fairness).to_string());
        }
        // A contender that never waits has no samples.
        if one.longest != 0 && base.longest != 0 {
            row.extend([
                format!("{:.0}", Spread::of(&one.p99).median),
                Spread::of_ratios(&one.p99, &base.p99).to_string(),
                format!("{:.0}", one.longest as f64 / 1e3),
            ]);
        }
        row
    };
    table(head, sorted.into_iter().map(row).collect());

    let disturbed: usize = series.iter().map(|one| one.disturbed).sum();
    let trials = series.len() * scenario.rounds;
    if disturbed * 10 > trials {
        println!(
            "The machine was busy: in {disturbed} of {trials} trials a thread kept losing its core.\n"
        );
    }
}

fn label(series: &Series) -> String {
    let name = series.contender.name;
    match series.contender.side {
        Side::Peer => format!("`{name}`"),
        Side::Control => format!("`{name}` (control)"),
        Side::Floor => format!("`{name}` (no lock)"),
        Side::Ours | Side::OursExtra => format!("**`{name}`**"),
    }
}

/// A row for each scenario that has spin's control: the time of each of our drop-in types beside it.
pub fn overview(all: &[Results]) {
    let row = |results: &Results| {
        let spin = results.of("spin")?;
        let control = results.series.iter().find(|one| one.contender.side == Side::Control)?;
        let ours = results.of("mutex").or(results.of("rwlock"))?;
        let best = results.best_peer()?;
        let ratio = |one: &Series, to: &Series| Spread::of_ratios(&one.nanos, &to.nanos);
        Some(vec![
            format!("`{}`", results.scenario.name),
            results.scenario.description(),
            format!("{:.1}", Spread::of(&spin.nanos).median),
            format!("{:.2}", ratio(control, spin).median),
            format!("{:.2}", ratio(ours, spin)),
            results
                .of("mutex_small")
                .map(|small| format!("{:.2}", ratio(small, spin).median))
                .unwrap_or_default(),
            format!("{:.2} `{}`", ratio(ours, best).median, best.contender.name),
        ])
    };
    let rows: Vec<_> = all.iter().filter_map(row).collect();
    if !rows.is_empty() {
        println!("### Against `spin`\n");
        let head = [
            "scenario",
            "load",
            "`spin`, ns",
            "`spin` again",
            "ours",
            "no queue",
            "ours / best peer",
        ];
        table(head.map(String::from).into(), rows);
    }
}

/// The targets that the run has figures for, and how many it has not.
pub fn targets(targets: &[Target], all: &[Results], sizes: &[Size]) {
    let (mut rows, mut met, mut unmeasured) = (vec![], 0, 0);
    let mut result = |is_met: bool| {
        met += usize::from(is_met);
        String::from(if is_met { "met" } else { "**missed**" })
    };
    for &(scenario, ours, bound) in targets {
        let before = rows.len();
        for results in all
            .iter()
            .filter(|results| scenario.split(' ').any(|name| results.scenario.answers_to(name)))
        {
            let Some(verdict) = bound.judge(ours, results) else { continue };
            rows.push(vec![
                format!("`{}`", results.scenario.name),
                format!("`{ours}`"),
                verdict.target,
                format!("{:.3}", verdict.measured),
                result(verdict.met),
            ]);
        }
        unmeasured += usize::from(rows.len() == before);
    }
    for Size { what, spin, ours, most_added } in sizes {
        rows.push(vec![
            what.clone(),
            "`mutex`".into(),
            format!("at most {most_added} bytes more than `spin`"),
            format!("{:+} ({ours} and {spin})", ours - spin),
            result(ours - spin <= *most_added),
        ]);
    }
    let missed = rows.len() - met;
    if !rows.is_empty() {
        println!("### Targets\n");
        table(["scenario", "ours", "target", "measured", "result"].map(String::from).into(), rows);
    }
    let rest = if unmeasured == 0 { String::new() } else { format!(", {unmeasured} not measured") };
    println!("{met} met, {missed} missed{rest}");
}

/// Pads the columns, so that the table also reads well on a terminal.
fn table(head: Vec<String>, mut rows: Vec<Vec<String>>) {
    let columns = head.len();
    rows.insert(0, head);
    rows.iter_mut().for_each(|row| row.resize(columns, String::new()));
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap();
    let widths: Vec<_> = (0..columns).map(width).collect();
    rows.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    for row in rows {
        let cells: Vec<_> =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        println!("| {} |", cells.join(" | "));
    }
    println!();
}
