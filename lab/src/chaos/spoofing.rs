//! How many spoofed frames passed the label check, beside how many should.

use braid_codec::hopping::Variant;
use braid_node::output::table::Table;
use serde::Serialize;

use super::schedule::Schedule;
use super::stage::Stage;
use crate::fault::Spoof;
use crate::side::{Side, path_name};

/// One path's spoofed frames, in both directions.
#[derive(Serialize)]
pub(super) struct SpoofCounts {
    pub path: String,
    pub labels: &'static str,
    pub injected: u64,
    pub passed: u64,
    /// The chance that one passes.
    pub predicted_rate: f64,
}

/// A row for each path on which `schedule` has spoofed.
pub(super) fn measure(schedule: &Schedule, stage: &impl Stage) -> Vec<SpoofCounts> {
    (0..schedule.path_count()).filter_map(|path| measure_path(schedule, stage, path)).collect()
}

fn measure_path(schedule: &Schedule, stage: &impl Stage, path: usize) -> Option<SpoofCounts> {
    let spoof = schedule.events.iter().find_map(|event| event.fault.spoof_on(path))?;
    let injected = stage.spoofed(path);
    let refused: u64 =
        Side::BOTH.iter().filter_map(|&side| stage.refused(side).get(path).copied()).sum();

    Some(SpoofCounts {
        path: path_name(path),
        labels: spoof.name(),
        injected,
        passed: injected.saturating_sub(refused),
        predicted_rate: chance_to_pass(schedule.blueprint.hopping?, spoof),
    })
}

fn chance_to_pass(variant: Variant, spoof: Spoof) -> f64 {
    // Two labels of 20 bits each.
    let one_pair = 2f64.powi(-40);
    match (spoof, variant) {
        (Spoof::Guessed, Variant::Hash) => one_pair,
        (Spoof::Guessed, _) => 3.0 * one_pair,
        (Spoof::Replayed, _) | (Spoof::Stale, Variant::Hash) => 1.0,
        (Spoof::Stale, _) => 0.0,
    }
}

/// The rows, for people.
pub(super) fn table(rows: &[SpoofCounts]) -> Table {
    let mut table = Table::new(
        ["path", "spoofed labels", "injected", "passed the label check", "predicted rate"],
        2,
    );
    for SpoofCounts { path, labels, injected, passed, predicted_rate: rate } in rows {
        let rate = if rate.fract() == 0.0 { rate.to_string() } else { format!("{rate:.1e}") };
        table.row([path, labels, injected, passed, &rate]);
    }
    table
}
