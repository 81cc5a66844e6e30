//! The three things that `braid chaos` can strike: a tunnel, a multicast group, or many simulated
//! tunnels with hostile paths.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use braid_node::config::ForwarderKind;
use braid_node::input::source::BadInput;
use braid_node::input::topology;
use braid_node::output;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::options::ChaosOptions;
use super::outcome::ChaosOutcome;
use super::report::{self, ChaosReport};
use super::schedule::Schedule;
use super::stage::{self, LabStage, Stage};
use super::{hostile, play, scenario};
use crate::interrupt::catch_interrupts;
use crate::multicast_scenario::{GroupSetup, MulticastScenario};
use crate::report::ReportFormat;

/// How many faults strike a multicast group, unless `--faults` says.
const DEFAULT_GROUP_FAULTS: u32 = 12;

/// Runs the command, and fails if a guarantee was broken.
pub fn run(options: &ChaosOptions) -> anyhow::Result<()> {
    // Small enough to type, and to pass through any JSON reader.
    let seed = options.seed.unwrap_or_else(|| rand::random::<u32>().into());

    match options {
        ChaosOptions { topology: Some(file), from: Some(from), to: Some(to), .. } => {
            run_on_group(options, file, from, to, seed)
        }
        ChaosOptions { hostile: Some(count), .. } => run_hostile(seed, *count, options.format()),
        _ => run_on_tunnel(options, seed),
    }
}

fn run_on_tunnel(options: &ChaosOptions, seed: u64) -> anyhow::Result<()> {
    let schedule = match &options.scenario {
        Some(file) => scenario::read(file)?,
        None => options.random_schedule(seed)?,
    };
    catch_interrupts()?;
    if options.format() == ReportFormat::Text {
        report::print_introduction(&schedule, seed, options.rate);
    }

    let outcome = if options.simulate {
        let simulation = stage::simulated(&schedule.blueprint, seed)?;
        play_on(simulation, &schedule, options, seed)?
    } else {
        let program = match &options.gateway {
            Some(program) => program.clone(),
            None => std::env::current_exe()?,
        };
        let lab = LabStage::start(&program, &schedule.blueprint)?;
        play_on(lab, &schedule, options, seed)?
    };

    let report = ChaosReport { seed, faults: schedule.events.len(), outcome };
    match options.format() {
        ReportFormat::Json => output::json(&report),
        ReportFormat::Text => report.print(),
    }
    ensure!(
        report.outcome.violations.is_empty(),
        "a guarantee was violated; repeat the run with --seed {seed}"
    );
    Ok(())
}

/// Plays `schedule`, and then takes the stage down.
fn play_on(
    mut stage: impl Stage,
    schedule: &Schedule,
    options: &ChaosOptions,
    seed: u64,
) -> anyhow::Result<ChaosOutcome> {
    play::play(schedule, &mut stage, seed, options.rate, &|progress| {
        if options.format() == ReportFormat::Text {
            report::print_progress(progress);
        }
    })
}

fn run_hostile(first_seed: u64, count: u32, format: ReportFormat) -> anyhow::Result<()> {
    catch_interrupts()?;
    let outcome = hostile::run(first_seed..first_seed.saturating_add(count.into()))?;

    match format {
        ReportFormat::Json => output::json(&outcome),
        ReportFormat::Text => report::print_hostile(&outcome, first_seed),
    }
    if let Some(first) = outcome.violations.first() {
        bail!("a guarantee was violated; repeat it with --hostile 1 --seed {}", first.seed);
    }
    Ok(())
}

fn run_on_group(
    options: &ChaosOptions,
    topology_file: &Path,
    from: &str,
    to: &str,
    seed: u64,
) -> anyhow::Result<()> {
    let topology = topology::load(topology_file)?;
    let threshold = options.threshold()?;
    ensure!(
        options.k < options.n,
        BadInput("-k and -n leave no spare tree, so every fault would lose packets".to_owned())
    );

    let [senders, receivers] = topology::find_ends(&topology, from, to)?;
    let settings = format!("scheme = \"{}\"\nrekey_seconds = 5", options.scheme);
    let thresholds = [threshold];
    let scenario = MulticastScenario::start(GroupSetup {
        topology: &topology,
        senders,
        receivers,
        thresholds: &thresholds,
        forwarder: ForwarderKind::default(),
        settings: &settings,
        packets_per_second: options.rate,
        format: options.format(),
    })?;

    let count = options.faults.unwrap_or(DEFAULT_GROUP_FAULTS);
    strike_at_random(scenario, count, seed).with_context(|| format!("with --seed {seed}"))
}

/// One fault at a time, each of which strikes the trees as they are then.
fn strike_at_random(
    mut scenario: MulticastScenario<'_>,
    count: u32,
    seed: u64,
) -> anyhow::Result<()> {
    let mut rng = StdRng::seed_from_u64(seed);
    for _ in 0..count {
        let faults = scenario.faults()?;
        if let Some(&fault) = faults.choose(&mut rng) {
            scenario.strike(fault)?;
        }
    }
    scenario.finish(Some(seed))
}
