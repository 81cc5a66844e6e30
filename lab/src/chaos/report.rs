//! What `braid chaos` prints.

use braid_node::output::say;
use braid_node::output::table::{Table, Tone, paint};
use serde::Serialize;

use super::outcome::{ChaosOutcome, Progress};
use super::schedule::Schedule;
use super::spare::SpareChecks;
use super::{hostile, spoofing};
use crate::traffic::Counts;

/// The result of a schedule of faults on a tunnel.
#[derive(Serialize)]
pub(super) struct ChaosReport {
    pub seed: u64,
    pub faults: usize,
    #[serde(flatten)]
    pub outcome: ChaosOutcome,
}

impl ChaosReport {
    pub(super) fn print(&self) {
        let Self { seed, faults, outcome } = self;

        let mut table = Table::new(Counts::headings("packets"), 1);
        table.push(outcome.promised.row("while k paths were sound"));
        table.push(outcome.unpromised.row("in outages and restarts"));
        say!("\n{table}");
        if !outcome.spoofing.is_empty() {
            say!("{}", spoofing::table(&outcome.spoofing));
        }

        let SpareChecks { looks, cuts } = outcome.spare_checks;
        if looks == 0 {
            say!("At no moment could a gateway know its spare, so no spare path was cut.");
        } else if cuts == 0 {
            say!("No gateway showed a spare at any of {looks} looks, so no spare path was cut.");
        } else {
            say!("A gateway showed a spare at {cuts} of {looks} looks; each time a path was cut.");
        }
        if let Some(memory) = &outcome.memory_kib {
            let a = in_mib(memory.a);
            let b = in_mib(memory.b);
            say!("Peak memory in each third of the run, in MiB: a {a}; b {b}.");
        }

        let verdict = match outcome.violations.len() {
            0 => paint("No violation", Tone::Good),
            count => paint(&format!("{count} violations"), Tone::Bad),
        };
        say!("{verdict} in {faults} faults. Seed {seed}.");
    }
}

fn in_mib(peaks_kib: [u64; 3]) -> String {
    peaks_kib.map(|kib| format!("{:.1}", kib as f64 / 1024.0)).join(", ")
}

/// Says what is about to be played.
pub(super) fn print_introduction(schedule: &Schedule, seed: u64, per_second: u32) {
    let faults = schedule.events.len();
    let seconds = schedule.end().as_secs();
    let threshold = schedule.blueprint.threshold;
    let scheme = schedule.blueprint.scheme;
    say!("Seed {seed}: {faults} faults in {seconds} s on a {threshold} {scheme} tunnel.\n");

    match schedule.promised_per_second() {
        0 => say!("Fewer than k of these links are sound, so any packet may be lost.\n"),
        most if most < per_second => {
            say!("These links protect only up to --rate {most}, so any packet may be lost.\n");
        }
        _ => {}
    }
}

/// Prints one line of the timeline.
pub(super) fn print_progress(progress: Progress<'_>) {
    let (at_ms, what) = match progress {
        Progress::Fault(fault) => (fault.at_ms, fault.what.clone()),
        Progress::Violation(violation) => {
            let what = format!("VIOLATION: {}", violation.what);
            (violation.at_ms, paint(&what, Tone::Bad))
        }
    };
    say!("{:8.2} s  {what}", at_ms as f64 / 1000.0);
}

/// Prints the result of `--hostile`.
pub(super) fn print_hostile(outcome: &hostile::HostileOutcome, first_seed: u64) {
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
