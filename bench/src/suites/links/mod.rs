//! A call and a download on links with real rates, queues and loss: this build beside the last
//! release, the best single link and the kernel's MPTCP.

mod cases;
mod measures;
mod network;
mod report;
mod targets;
mod traces;
mod trial;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use serde_json::json;

use self::cases::{Case, Load, Row};
use self::network::{Bonding, LinkNetwork};
use self::targets::Verdict;
use crate::machine;
use crate::options::{BenchOptions, LinkContender};
use crate::process::braid_program;
use crate::results::Results;

const BEST_LINK: &str = "best link";

/// The builds of Braid that run; `None` for one that is left out.
struct Programs {
    this: Option<PathBuf>,
    released: Option<PathBuf>,
}

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    let (mobile, traces) = traces::mobile_links()?;
    let cases = select(cases::all(mobile), &options.only)?;
    let programs = Programs::find(options)?;

    let mut results = Results::default();
    for round in 1..=options.rounds {
        for case in &cases {
            let duration = Duration::from_secs(options.seconds.unwrap_or(case.seconds));
            for (subject, bonding) in contenders(case, &programs, options) {
                eprintln!("round {round}: {subject}");
                let network = LinkNetwork::start(case, bonding).context(subject.clone())?;
                trial::run(case, &network, duration, &mut results.recorder(subject))?;
            }
        }
    }

    let machine = machine::describe();
    let caption = format!("{machine}; medians of {} round(s)", options.rounds);
    println!("{caption}\nThe mobile links follow {traces}.\n");
    println!("{}", report::results_table(&results));

    let mut verdicts = Vec::new();
    if programs.this.is_some() {
        verdicts = judge(&cases, &results);
        println!("{}", report::targets_table(&verdicts));
    }

    std::fs::write(options.out.join("links.svg"), report::chart(&results, &caption))?;
    let json = json!({ "machine": machine, "traces": traces, "results": results.json(), "targets": verdicts });
    options.write_json("links.json", &json)
}

/// Keeps the rows that one of `words` names, or all if there are no words.
fn select(mut cases: Vec<Case>, words: &[String]) -> anyhow::Result<Vec<Case>> {
    let rows: Vec<&Row> = cases.iter().flat_map(|case| &case.rows).collect();
    for word in words {
        let names: Vec<&str> = rows.iter().map(|row| row.name.as_str()).collect();
        ensure!(
            rows.iter().any(|row| row.is_called(word)),
            "--only {word} selects no row; use one of these, or a half of one: {}",
            names.join(", ")
        );
    }

    for case in &mut cases {
        case.rows.retain(|row| words.is_empty() || words.iter().any(|word| row.is_called(word)));
    }
    cases.retain(|case| !case.rows.is_empty());
    Ok(cases)
}

/// The runs of one case, each with its name in the results.
fn contenders<'a>(
    case: &Case,
    programs: &'a Programs,
    options: &BenchOptions,
) -> Vec<(String, Bonding<'a>)> {
    let mut runs = Vec::new();
    if let Some(program) = &programs.this {
        for row in &case.rows {
            runs.push((own_subject(row), Bonding::Braid { program, protection: row.protection }));
        }
    }

    if let Some(program) = &programs.released {
        runs.push((subject("released", case), Bonding::Braid { program, protection: None }));
    }
    if options.runs(LinkContender::Link) {
        runs.push((subject(BEST_LINK, case), Bonding::None));
    }
    if options.runs(LinkContender::Mptcp) && !matches!(case.load, Load::Stream(_)) {
        runs.push((subject("MPTCP", case), Bonding::Mptcp));
    }
    runs
}

fn own_subject(row: &Row) -> String {
    format!("Braid, {}", row.name)
}

fn subject(baseline: &str, case: &Case) -> String {
    format!("{baseline}, {}", case.name)
}

fn judge(cases: &[Case], results: &Results) -> Vec<Verdict> {
    let mut verdicts = Vec::new();
    for case in cases {
        let best_link = subject(BEST_LINK, case);
        for row in &case.rows {
            for target in &row.targets {
                verdicts.push(target.judge(results, &row.name, &own_subject(row), &best_link));
            }
        }
    }
    verdicts
}

impl Programs {
    fn find(options: &BenchOptions) -> anyhow::Result<Self> {
        let mut programs = Self { this: None, released: None };
        if options.runs(LinkContender::This) {
            programs.this = Some(braid_program()?);
        }
        if options.runs(LinkContender::Released) {
            programs.released = Some(options.other_program()?);
        }
        Ok(programs)
    }
}
