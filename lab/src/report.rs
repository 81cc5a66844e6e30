//! What the reports of the demos and of `braid chaos` have in common.

use std::collections::BTreeMap;

use anyhow::ensure;
use braid_node::output::say;
use braid_node::output::table::Table;

use crate::traffic::Counts;

/// How a command tells its result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ReportFormat {
    /// For people: progress as it happens, and then tables.
    Text,
    /// For programs: one document at the end, and nothing before it.
    Json,
}

/// Fails unless every packet came once, in order and unchanged.
pub(crate) fn ensure_unharmed(counts: Counts, altered: u64) -> anyhow::Result<()> {
    ensure!(
        counts.is_perfect() && altered == 0,
        "packets were lost, repeated, reordered or altered"
    );
    Ok(())
}

/// Prints what each Open vSwitch has carried, if there were any.
pub(crate) fn print_switch_frames(frames: &BTreeMap<String, u64>) {
    if frames.is_empty() {
        return;
    }

    let mut table = Table::new(["by Open vSwitch's own counters", "frames"], 1);
    for (router, count) in frames {
        table.row([router, count]);
    }
    say!("\n{}", table.to_string().trim_end());
}
