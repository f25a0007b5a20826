//! Measures localspin beside its peers. Run it through `ci/bench`.

#![cfg_attr(not(feature = "default"), allow(unused, reason = "only some suites are built"))]

include!("../../tests/lists.rs");

mod barriers;
mod ck;
mod contenders;
mod crew;
mod episodes;
mod load;
mod locks;
mod measure;
mod mutexes;
mod readers;
mod report;
mod scenarios;
#[cfg(feature = "sleep")]
mod sleep;
#[cfg(feature = "sleep")]
mod sleepers;
mod targets;
mod trial;
mod work;

use contenders::{Contender, Entries};
use lexopt::prelude::*;
use scenarios::{Scenario, Suite};
use std::num::{NonZeroU64, NonZeroUsize};
use std::process::ExitCode;

/// Whether this was built with `ci/bench --debug`.
const DEBUG: bool = cfg!(debug_assertions);

const SUITES: &[Suite] = &[
    #[cfg(feature = "mutexes")]
    mutexes::SUITE,
    #[cfg(feature = "readers")]
    readers::SUITE,
    #[cfg(feature = "sleep")]
    sleep::SUITE,
    #[cfg(feature = "barriers")]
    barriers::SUITE,
];

const USAGE: &str = "\
usage: ci/bench [--debug] [--suites SUITE,...] [SCENARIO...] [-c CONTENDER,...] [--rounds N] [--millis N]
       ci/bench [--debug] [--suites SUITE,...] --list | --build

With no arguments: every scenario and the targets, in about 6 minutes.
Markdown goes to standard output and progress to standard error. A missed target is reported;
only a hang or a wrong count fails the command.

  --debug           build everything without optimisation, peers too
  --suites          build only these, which is quicker: mutexes, every-lock, readers, sleep, barriers
  SCENARIO          run only these; `work` stands for every `work-*`
  -c, --contenders  run only these; ratios are to the first
  --rounds N        trials of each contender; a multiple of 4 weighs each code alignment equally
  --millis N        the length of a trial
  --list            list the scenarios and their contenders
  --build           build only, and print the program's path";

#[derive(Default)]
struct Options {
    scenarios: Vec<String>,
    contenders: Vec<String>,
    rounds: Option<NonZeroUsize>,
    millis: Option<NonZeroU64>,
    list: bool,
    help: bool,
}

impl Options {
    fn parse() -> Result<Self, lexopt::Error> {
        let mut options = Self::default();
        let mut parser = lexopt::Parser::from_env();
        while let Some(argument) = parser.next()? {
            match argument {
                Value(name) => options.scenarios.push(name.string()?),
                Short('c') | Long("contenders") => {
                    let names = parser.value()?.string()?;
                    options.contenders.extend(names.split(',').map(str::to_lowercase));
                }
                Long("rounds") => options.rounds = Some(parser.value()?.parse()?),
                Long("millis") => options.millis = Some(parser.value()?.parse()?),
                Long("list") => options.list = true,
                Short('h') | Long("help") => options.help = true,
                _ => return Err(argument.unexpected()),
            }
        }
        Ok(options)
    }

    /// The scenarios to run, each with its contenders.
    fn plan(&self, cores: usize) -> Result<Vec<(Scenario, Vec<Contender>)>, String> {
        let mut all = SUITES.iter().flat_map(|suite| (suite.scenarios)(cores)).collect::<Vec<_>>();
        all.retain(|scenario| scenario.cores <= cores);
        if let Some(name) = self.scenarios.iter().find(|n| !all.iter().any(|s| s.answers_to(n))) {
            return Err(unknown("scenario", name, all.iter().map(|s| s.name.as_str()).collect()));
        }
        all.retain(|s| self.scenarios.is_empty() || self.scenarios.iter().any(|n| s.answers_to(n)));

        let (mut plan, mut known) = (vec![], vec![]);
        for mut scenario in all {
            let mut entries = Entries::default();
            (scenario.contenders)(&mut entries);
            let Entries(mut entered) = entries;
            entered.retain(|contender| scenario.admits(contender, !self.contenders.is_empty()));
            known.extend(entered.iter().map(|contender| contender.name));
            if !self.contenders.is_empty() {
                let named = |name| entered.iter().find(|contender| contender.name == name).copied();
                entered = self.contenders.iter().filter_map(named).collect();
            }
            scenario.rounds = self.rounds.map_or(scenario.rounds, NonZeroUsize::get);
            scenario.millis = self.millis.map_or(scenario.millis, NonZeroU64::get);
            if !entered.is_empty() {
                plan.push((scenario, entered));
            }
        }
        match self.contenders.iter().find(|name| !known.contains(&name.as_str())) {
            Some(name) => Err(unknown("contender", name, known)),
            None => Ok(plan),
        }
    }
}

fn unknown(what: &str, name: &str, mut known: Vec<&str>) -> String {
    known.sort_unstable();
    known.dedup();
    format!("unknown {what} `{name}`; the known ones are: {}", known.join(", "))
}

fn run() -> Result<(), String> {
    let options = Options::parse().map_err(|error| format!("{error}\n\n{USAGE}"))?;
    if options.help {
        println!("{USAGE}");
        return Ok(());
    }
    let mut cores = core_affinity::get_core_ids().ok_or("cannot list this machine's cores")?;
    cores.truncate(trial::MAX_THREADS);
    let plan = options.plan(cores.len())?;
    if options.list {
        for (scenario, contenders) in plan {
            let names: Vec<_> = contenders.iter().map(|contender| contender.name).collect();
            println!("{}: {}\n    {}", scenario.name, scenario.description(), names.join(" "));
        }
        return Ok(());
    }

    report::preamble(cores.len());
    let mut all = vec![];
    for (scenario, contenders) in plan {
        let results = measure::measure(scenario, &contenders, &cores);
        report::scenario(&results);
        all.push(results);
    }
    report::overview(&all);
    let targets: Vec<_> = SUITES.iter().flat_map(|suite| suite.targets).copied().collect();
    report::targets(&targets, &all);
    Ok(())
}

fn main() -> ExitCode {
    // Unwinding would free what spinning threads still use.
    std::panic::set_hook(Box::new(|panic| crew::fail("internal", &panic.to_string())));
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
