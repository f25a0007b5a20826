//! The results, as Markdown.

use crate::DEBUG;
use crate::contenders::Side;
use crate::measure::{Results, Series, Spread};
use crate::targets::{Finding, Target};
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
    if DEBUG {
        println!("This is a debug build.\n");
    }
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

/// A row for each scenario that has spin's control: the time of our drop-in type beside it. Crowded
/// loads vary so much that they get a table of their own, which says how well the medians are known.
pub fn overview(all: &[Results]) {
    for (crowded, title) in [(false, "Against `spin`"), (true, "More threads than cores")] {
        let all = all.iter().filter(|results| results.scenario.is_crowded() == crowded);
        let rows: Vec<_> = all.filter_map(against_spin).collect();
        if !rows.is_empty() {
            println!("### {title}\n");
            if crowded {
                println!("The brackets hold the median's 95% confidence interval.\n");
            }
            let head =
                ["scenario", "load", "`spin`, ns", "`spin` again", "ours", "ours / best peer"];
            table(head.map(String::from).into(), rows);
        }
    }
}

fn against_spin(results: &Results) -> Option<Vec<String>> {
    let Results { scenario, series } = results;
    let spin = results.of("spin")?;
    let control = series.iter().find(|one| one.contender.side == Side::Control)?;
    let ours = results.of("mutex").or(results.of("rwlock"))?;
    let best = results.best_peer()?;
    let (ratio, rounds): (fn(_, _) -> _, _) = if scenario.is_crowded() {
        (Spread::of_median_ratio, format!("; {} rounds", scenario.rounds))
    } else {
        (Spread::of_ratios, String::new())
    };
    Some(vec![
        format!("`{}`", scenario.name),
        scenario.description() + &rounds,
        format!("{:.1}", Spread::of(&spin.nanos).median),
        format!("{:.2}", ratio(&control.nanos, &spin.nanos)),
        format!("{:.2}", ratio(&ours.nanos, &spin.nanos)),
        format!("{:.2} `{}`", ratio(&ours.nanos, &best.nanos).median, best.contender.name),
    ])
}

/// The targets that the run has figures for, and how many it has not.
pub fn targets(targets: &[Target], all: &[Results]) {
    let (mut rows, mut findings, mut unmeasured) = (vec![], vec![], 0);
    for &(scenario, ours, bound) in targets {
        let before = rows.len();
        for results in all
            .iter()
            .filter(|results| scenario.split(' ').any(|name| results.scenario.answers_to(name)))
        {
            let Some(verdict) = bound.judge(ours, results) else { continue };
            findings.push(verdict.finding);
            let result = match verdict.finding {
                Finding::Met => "met",
                Finding::WithinNoise => "within noise",
                Finding::Missed => "**missed**",
            };
            rows.push(vec![
                format!("`{}`", results.scenario.name),
                format!("`{ours}`"),
                verdict.target,
                format!("{:.3}", verdict.measured),
                result.into(),
            ]);
        }
        unmeasured += usize::from(rows.len() == before);
    }
    if !rows.is_empty() {
        println!("### Targets\n");
        table(["scenario", "ours", "target", "measured", "result"].map(String::from).into(), rows);
    }
    let [met, noisy, missed] = [Finding::Met, Finding::WithinNoise, Finding::Missed]
        .map(|wanted| findings.iter().filter(|&&finding| finding == wanted).count());
    let rest = if unmeasured == 0 { String::new() } else { format!(", {unmeasured} not measured") };
    println!("{met} met, {noisy} within noise, {missed} missed{rest}");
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
