//! The tables and the chart of the benchmark on links.

use braid::internal::Table;

use super::measures::{
    CALL_LOST, CALL_P99, CALL_WORST, DROPS_BY_PATH, IDLE_P99, OUTSIDE_SHARE, OWN_SHARE, RATE,
    RATE_BACK, STREAM_LOST,
};
use super::targets::Verdict;
use crate::chart::{self, Panel};
use crate::results::{Measure, Results, Series, figure};

/// The measures that every run has, and those that only some have.
const COLUMNS: [Measure; 5] = [RATE, CALL_P99, CALL_WORST, IDLE_P99, CALL_LOST];
const EXTRAS: [Measure; 4] = [RATE_BACK, STREAM_LOST, OWN_SHARE, OUTSIDE_SHARE];

/// A row of medians for each run.
pub(super) fn results_table(results: &Results) -> Table {
    let mut headings = vec![""];
    headings.extend(COLUMNS.map(|measure| measure.heading));
    headings.extend(["each queue's drops %", ""]);
    let mut table = Table::new(headings, 1);

    for Series { subject, .. } in results.of(RATE) {
        let mut row = vec![subject.clone()];
        row.extend(COLUMNS.map(|measure| cell(results.median_of(subject, measure))));

        let drops = DROPS_BY_PATH.iter().filter_map(|&measure| results.median_of(subject, measure));
        row.push(drops.map(|percent| format!("{percent:.1}")).collect::<Vec<_>>().join(" "));

        row.push(extras(results, subject));
        table.push(row);
    }
    table
}

fn extras(results: &Results, subject: &str) -> String {
    let mut notes = Vec::new();
    for measure in EXTRAS {
        if let Some(median) = results.median_of(subject, measure) {
            notes.push(format!("{} {}", measure.heading, cell(Some(median))));
        }
    }
    notes.join(", ")
}

pub(super) fn targets_table(verdicts: &[Verdict]) -> Table {
    let mut table = Table::new(["this build", "target", "measured", ""], 2);
    for Verdict { row, target, measured, met } in verdicts {
        let verdict = match met {
            Some(true) => "met",
            Some(false) => "MISSED",
            None => "needs --contender link",
        };
        table.row([row, target, &cell(*measured), &verdict]);
    }
    table
}

pub(super) fn chart(results: &Results, caption: &str) -> String {
    let panels = [RATE, CALL_P99, CALL_LOST]
        .map(|measure| Panel { title: measure.heading, series: results.of(measure).collect() });
    chart::draw(&panels, caption)
}

fn cell(value: Option<f64>) -> String {
    match value {
        Some(0.0) => "0".to_owned(),
        Some(value) => figure(value),
        None => "-".to_owned(),
    }
}
