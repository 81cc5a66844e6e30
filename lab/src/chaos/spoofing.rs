//! How many spoofed frames passed the label check, beside how many should.

use braid_codec::hopping::Variant;
use serde::Serialize;

use super::schedule::Schedule;
use super::stage::Stage;
use crate::fault::Spoof;
use crate::{Side, path_name};
use braid_node::output::table::Table;

/// One path's spoofed frames, in both directions.
#[derive(Serialize)]
pub struct Spoofing {
    pub path: String,
    pub labels: &'static str,
    pub injected: u64,
    pub passed: u64,
    /// The chance that one passes.
    pub predicted_rate: f64,
}

/// A row for each path on which `schedule` has spoofed.
pub fn measure(schedule: &Schedule, stage: &impl Stage) -> Vec<Spoofing> {
    let row = |path| {
        let (spoof, injected) = (
            schedule.events.iter().find_map(|event| event.fault.spoof_on(path))?,
            stage.spoofed(path),
        );
        let refused: u64 =
            Side::BOTH.iter().filter_map(|&side| stage.refused(side).get(path).copied()).sum();
        Some(Spoofing {
            path: path_name(path),
            labels: spoof.name(),
            injected,
            passed: injected.saturating_sub(refused),
            predicted_rate: chance(schedule.blueprint.hopping?, spoof),
        })
    };
    (0..schedule.delays.len()).filter_map(row).collect()
}

fn chance(variant: Variant, spoof: Spoof) -> f64 {
    let one_pair = 2f64.powi(-40);
    match (spoof, variant) {
        (Spoof::Guessed, Variant::Hash) => one_pair,
        (Spoof::Guessed, _) => 3.0 * one_pair,
        (Spoof::Replayed, _) | (Spoof::Stale, Variant::Hash) => 1.0,
        (Spoof::Stale, _) => 0.0,
    }
}

/// The rows, for people.
pub fn table(rows: &[Spoofing]) -> Table {
    let mut table = Table::new(
        ["path", "spoofed labels", "injected", "passed the label check", "predicted rate"],
        2,
    );
    for Spoofing { path, labels, injected, passed, predicted_rate: rate } in rows {
        let rate = if rate.fract() == 0.0 { rate.to_string() } else { format!("{rate:.1e}") };
        table.row([path, labels, injected, passed, &rate]);
    }
    table
}
