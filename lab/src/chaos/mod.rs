//! `braid chaos`: faults on a schedule, with the guarantees checked throughout.

mod generate;
mod hostile;
mod play;
pub mod scenario;
mod schedule;
mod spare;
mod spoofing;
mod stage;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use braid_codec::hopping::Variant;
use braid_codec::{Scheme, Threshold};
use clap::{ValueHint, value_parser};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use serde::Serialize;

use self::play::{Entry, Outcome};
use self::schedule::Schedule;
use self::spare::SpareChecks;
use crate::Blueprint;
use crate::traffic::Counts;
use crate::trial::{MulticastScenario, Setup};
use braid_node::input::source::{self, BadInput, Source};
use braid_node::output::table::{Table, Tone, paint};
use braid_node::output::{self, say};

/// The arguments of `braid chaos`.
#[derive(clap::Args)]
pub struct Options {
    /// A file of faults to play, instead of random ones
    #[arg(value_hint = ValueHint::FilePath, conflicts_with_all = ["faults", "k", "n", "scheme", "hopping", "min_threshold"])]
    scenario: Option<PathBuf>,
    /// Repeat the schedule of an earlier run [default: random]
    #[arg(long)]
    seed: Option<u64>,
    /// How many faults [default: 150, about seven a second; or 12 with --topology]
    #[arg(long, value_parser = value_parser!(u32).range(1..=1_000_000))]
    faults: Option<u32>,
    /// Strike the routers, links and members of a multicast group on this topology instead
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, requires_all = ["from", "to"],
        conflicts_with_all = ["scenario", "simulate", "gateway", "hopping", "min_threshold"])]
    topology: Option<PathBuf>,
    /// Its sender
    #[arg(long, value_name = "NODE", requires = "topology")]
    from: Option<String>,
    /// Its receivers, with commas between
    #[arg(long, value_name = "NODES", requires = "topology")]
    to: Option<String>,
    /// The shares needed
    #[arg(short, default_value_t = 2)]
    k: usize,
    /// The paths
    #[arg(short, default_value_t = 3)]
    n: usize,
    /// Let k step down this far
    #[arg(long, value_name = "K")]
    min_threshold: Option<usize>,
    /// sealed, shamir or ramp
    #[arg(long, default_value = "sealed", value_parser = |text: &str| source::choose(text, &Scheme::ALL, Scheme::name))]
    scheme: Scheme,
    /// Hop labels: hash, timed or seeded
    #[arg(long, value_name = "VARIANT", value_parser = |text: &str| source::choose(text, &Variant::ALL, Variant::name))]
    hopping: Option<Variant>,
    /// Packets a second in each direction
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..=100_000))]
    rate: u32,
    /// Run the gateways' logic on a virtual clock instead; needs no root
    #[arg(long)]
    simulate: bool,
    /// Simulate so many tunnels, each with n - k paths in an enemy's hands, from --seed on; needs no root
    #[arg(long, value_name = "SEEDS", value_parser = value_parser!(u32).range(1..),
        conflicts_with_all = ["scenario", "faults", "topology", "k", "n", "min_threshold", "scheme", "hopping", "rate", "gateway"])]
    hostile: Option<u32>,
    /// The program to run as the gateways [default: this one]
    #[arg(long, value_name = "PROGRAM", value_hint = ValueHint::ExecutablePath, conflicts_with = "simulate")]
    gateway: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    seed: u64,
    faults: usize,
    #[serde(flatten)]
    outcome: Outcome,
}

/// Runs the command, and fails if a guarantee was broken.
pub fn run(options: &Options) -> anyhow::Result<()> {
    // Small enough to type, and to pass through any JSON reader.
    let seed = options.seed.unwrap_or_else(|| rand::random::<u32>().into());
    if let (Some(file), Some(from), Some(to)) = (&options.topology, &options.from, &options.to) {
        return options.strike_group(file, from, to, seed);
    }
    if let Some(count) = options.hostile {
        return options.play_hostile(seed, count);
    }
    let schedule = match &options.scenario {
        Some(file) => scenario::parse(&Source::read(file)?)?,
        None => options.random_schedule(seed)?,
    };
    crate::catch_interrupts()?;
    let (blueprint, faults) = (&schedule.blueprint, schedule.events.len());
    if !options.json {
        let seconds = schedule.end().as_secs();
        say!(
            "Seed {seed}: {faults} faults in {seconds} s on a {} {} tunnel.\n",
            blueprint.threshold,
            blueprint.scheme
        );
    }
    let mut narrate = |entry: &Entry, violation: bool| {
        let what = if violation {
            paint(&format!("VIOLATION: {}", entry.what), Tone::Bad)
        } else {
            entry.what.clone()
        };
        if !options.json {
            say!("{:8.2} s  {what}", entry.at_ms as f64 / 1000.0);
        }
    };
    let outcome = if options.simulate {
        play::play(
            &schedule,
            &mut stage::simulated(blueprint, seed)?,
            seed,
            options.rate,
            &mut narrate,
        )?
    } else {
        let program = options.gateway.clone().map_or_else(std::env::current_exe, Ok)?;
        play::play(
            &schedule,
            &mut stage::Real::start(&program, blueprint)?,
            seed,
            options.rate,
            &mut narrate,
        )?
    };

    let report = Report { seed, faults, outcome };
    match options.json {
        true => output::json(&report),
        false => print(&report),
    }
    ensure!(
        report.outcome.violations.is_empty(),
        "a guarantee was violated; repeat the run with --seed {seed}"
    );
    Ok(())
}

impl Options {
    fn threshold(&self) -> Result<Threshold, BadInput> {
        Threshold::new(self.k, self.n).map_err(|why| BadInput(format!("-k and -n give {why}")))
    }

    fn play_hostile(&self, first_seed: u64, count: u32) -> anyhow::Result<()> {
        crate::catch_interrupts()?;
        let outcome = hostile::run(first_seed..first_seed.saturating_add(count.into()))?;

        if self.json {
            output::json(&outcome);
        } else {
            for hostile::Violation { seed, what } in &outcome.violations {
                say!("{}", paint(&format!("VIOLATION with seed {seed}: {what}"), Tone::Bad));
            }
            let mut table = Table::new(Counts::headings("packets"), 1);
            table.push(outcome.counts.row("from the moment that a gateway said up"));
            say!("{table}");
            say!(
                "{} seeds from {first_seed}, {} with a violation. The slowest start took {} ms.",
                outcome.seeds,
                outcome.violations.len(),
                outcome.slowest_start_ms
            );
        }

        match outcome.violations.first() {
            None => Ok(()),
            Some(first) => {
                bail!("a guarantee was violated; repeat it with --hostile 1 --seed {}", first.seed)
            }
        }
    }

    /// One fault at a time, each of which strikes the trees as they are then.
    fn strike_group(&self, file: &Path, from: &str, to: &str, seed: u64) -> anyhow::Result<()> {
        let (topology, threshold) = (braid_node::input::topology::load(file)?, self.threshold()?);
        ensure!(
            self.k < self.n,
            BadInput("-k and -n leave no spare tree, so every fault would lose packets".to_owned())
        );
        let (thresholds, settings) =
            ([threshold], format!("scheme = \"{}\"\nrekey_seconds = 5", self.scheme));
        let mut trial = MulticastScenario::start(Setup {
            topology: &topology,
            ends: braid_node::input::topology::find_ends(&topology, from, to)?,
            thresholds: &thresholds,
            forwarder: Default::default(),
            settings: &settings,
            per_second: self.rate,
            json: self.json,
        })?;
        let mut rng = StdRng::seed_from_u64(seed);
        let played = (0..self.faults.unwrap_or(12)).try_for_each(|_| {
            trial.faults()?.choose(&mut rng).map_or(Ok(()), |&fault| trial.strike(fault))
        });
        played
            .and_then(|()| trial.finish(Some(seed)))
            .with_context(|| format!("with --seed {seed}"))
    }

    fn random_schedule(&self, seed: u64) -> Result<Schedule, BadInput> {
        let threshold = self.threshold()?;
        let floor = self.min_threshold.unwrap_or(self.k);
        if !(1..=self.k).contains(&floor) {
            return Err(BadInput(format!(
                "--min-threshold is {floor}; it must be from 1 to {}",
                self.k
            )));
        }
        let tunnel = format!("min_threshold = {floor}\nrekey_seconds = 5");
        Ok(Schedule {
            blueprint: Blueprint {
                scheme: self.scheme,
                hopping: self.hopping,
                tunnel,
                ..Blueprint::new(self.k, self.n)
            },
            delays: (0..self.n as u64)
                .map(|path| Duration::from_millis(1 + 4 * (path % 4)))
                .collect(),
            events: generate::events(seed, self.faults.unwrap_or(150) as usize, threshold),
        })
    }
}

fn print(Report { seed, faults, outcome }: &Report) {
    let mut table = Table::new(Counts::headings("packets"), 1);
    table.push(outcome.promised.row("while k paths were sound"));
    table.push(outcome.unpromised.row("in outages and restarts"));
    say!("\n{table}");
    if !outcome.spoofing.is_empty() {
        say!("{}", spoofing::table(&outcome.spoofing));
    }
    let SpareChecks { looks, cuts } = outcome.spare_checks;
    say!("A gateway showed a spare at {cuts} of {looks} looks, and each time a path was cut.");
    if let Some(memory) = &outcome.memory_kib {
        let [a, b] = [memory.a, memory.b]
            .map(|peaks| peaks.map(|kib| format!("{:.1}", kib as f64 / 1024.0)).join(", "));
        say!("Peak memory in each third of the run, in MiB: a {a}; b {b}.");
    }
    match outcome.violations.len() {
        0 => say!("{} in {faults} faults. Seed {seed}.", paint("No violation", Tone::Good)),
        count => say!(
            "{} in {faults} faults. Seed {seed}.",
            paint(&format!("{count} violations"), Tone::Bad)
        ),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::Side;

    fn simulate(schedule: &Schedule, seed: u64) -> Outcome {
        play::play(
            schedule,
            &mut stage::simulated(&schedule.blueprint, seed).unwrap(),
            seed,
            300,
            &mut |_, _| {},
        )
        .unwrap()
    }

    fn scenario(faults: &str) -> Result<Schedule, BadInput> {
        scenario::parse(&Source::new(
            "s.toml",
            &format!("threshold = 2\ndelays_ms = [0, 0, 0]\nfault = [{faults}]"),
        ))
    }

    #[test]
    fn seeded_faults_break_no_guarantee_at_any_threshold_or_scheme() {
        #[derive(clap::Parser)]
        struct Line {
            #[command(flatten)]
            options: Options,
        }
        let tunnels =
            ["-k 1 -n 2", "-k 2 -n 3", "-k 2 -n 4", "-k 3 -n 5", "-k 3 -n 4 --min-threshold 1"];
        for (seed, tunnel) in (0..15).zip(tunnels.iter().cycle()) {
            let (scheme, hopping) = (
                Scheme::ALL[seed as usize % 3],
                ["", " --hopping hash", " --hopping timed", " --hopping seeded"][seed as usize % 4],
            );
            let line = format!("chaos --faults 250 {tunnel} --scheme {scheme}{hopping}");
            let schedule = <Line as clap::Parser>::parse_from(line.split(' '))
                .options
                .random_schedule(seed)
                .unwrap();
            let Outcome { violations, promised, unpromised, .. } = simulate(&schedule, seed);
            assert_eq!(
                violations.first().map(|v| (v.at_ms, &v.what)),
                None,
                "{line} --seed {seed}"
            );
            assert!(promised.sent > 2 * unpromised.sent && unpromised.lost > 0);
        }
    }

    #[test]
    fn spoofed_labels_pass_at_the_predicted_rate_under_each_variant() {
        for variant in Variant::ALL {
            let text = include_str!("../../../configs/scenarios/spoofing.toml")
                .replace("seeded", variant.name());
            let outcome = simulate(&scenario::parse(&Source::new("s.toml", &text)).unwrap(), 0);
            assert_eq!((outcome.violations.len(), outcome.spoofing.len()), (0, 3));
            for row in outcome.spoofing {
                let predicted = (row.predicted_rate * row.injected as f64).round() as u64;
                assert!(
                    row.injected > 1000 && row.passed == predicted,
                    "{variant:?} {}",
                    row.labels
                );
            }
        }
    }

    #[test]
    fn a_path_is_cut_whenever_a_spare_is_shown_and_never_beside_a_lossy_path() {
        let checks = |fault: &str| {
            let schedule = scenario(&format!("{{ at_ms = 0, for_ms = 20000, path = 1, {fault} }}"));
            let outcome = simulate(&schedule.unwrap(), 0);
            assert_eq!(outcome.violations.first().map(|it| &it.what), None, "{fault}");
            outcome.spare_checks
        };

        for harmless in [r#"kind = "delay", ms = 200"#, r#"kind = "duplicate", percent = 50"#] {
            assert!(checks(harmless).cuts >= 5, "{harmless}");
        }
        for percent in [2, 10, 90] {
            let SpareChecks { looks, cuts } =
                checks(&format!(r#"kind = "loss", percent = {percent}, from = "a""#));
            assert!(looks > 20 && cuts == 0, "{percent}%: {cuts} of {looks}");
        }
    }

    #[test]
    fn a_seed_always_gives_the_same_schedule_with_every_kind_of_fault() {
        let events = |seed| generate::events(seed, 500, Threshold::new(2, 3).unwrap());
        assert!(events(7) == events(7) && events(7) != events(8));
        assert_eq!(
            events(7).iter().map(|event| event.fault.kind()).collect::<BTreeSet<_>>().len(),
            13
        );
    }

    #[test]
    fn a_promise_holds_for_each_direction_while_k_of_its_paths_are_sound() {
        let faults = r#"{ kind = "cut", path = 1, at_ms = 0, for_ms = 3000 },
                        { kind = "loss", percent = 5, from = "a", path = 2, at_ms = 1000, for_ms = 1000 }"#;
        let schedule = scenario(faults).unwrap();
        let at = |from| [50, 150, 250].map(|tick| schedule.promises(from)[tick]);
        assert_eq!([at(Side::A), at(Side::B)], [[true, false, true], [true; 3]]);
    }

    #[test]
    fn a_faulty_scenario_is_refused_with_its_line() {
        let error = |fault: &str| {
            scenario(&format!("{{ at_ms = 0, for_ms = 10, {fault} }}")).err().unwrap().0
        };
        assert_eq!(
            error(r#"kind = "los""#),
            "s.toml:3: kind: \"los\" is unknown; did you mean \"loss\"?"
        );
        assert_eq!(
            error(r#"kind = "loss", path = 1"#),
            "s.toml:3: a loss fault needs `percent`; add it"
        );
        assert_eq!(
            error(r#"kind = "cut", path = 4"#),
            "s.toml:3: path is 4; it must be from 1 to 3"
        );
        assert!(
            error(r#"kind = "cut", path = 1, ms = 5"#).contains("means nothing to a cut fault")
        );
    }
}
