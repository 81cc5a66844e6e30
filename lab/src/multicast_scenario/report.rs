//! The figures of a multicast scenario, as JSON and as text.

use std::collections::BTreeMap;

use braid_node::output::say;
use braid_node::output::table::Table;
use serde::Serialize;

use crate::report::print_switch_frames;
use crate::traffic::Counts;

#[derive(Default, Serialize)]
pub(super) struct MulticastReport {
    pub seed: Option<u64>,
    /// Each packet once for each receiver that was a member when it was sent.
    #[serde(flatten)]
    pub counts: Counts,
    pub altered: u64,
    pub k: usize,
    pub n: usize,
    pub routers: usize,
    pub forwarder: &'static str,
    /// The frames that each Open vSwitch says it has sent on.
    pub switch_frames: BTreeMap<String, u64>,
    pub receivers: Vec<ReceiverCounts>,
    pub phases: Vec<MulticastPhase>,
}

#[derive(Serialize)]
pub(super) struct ReceiverCounts {
    pub name: String,
    #[serde(flatten)]
    pub counts: Counts,
}

/// The stretch of the run in which one fault was played, or undone.
#[derive(Serialize)]
pub(super) struct MulticastPhase {
    pub name: String,
    #[serde(flatten)]
    pub counts: Counts,
    /// Until the phase reached its goal.
    pub seconds: f64,
    /// The legs that were up at its end.
    pub routes: Vec<Vec<String>>,
    pub receivers: Vec<ReceiverCounts>,
}

impl MulticastReport {
    /// Prints the totals of the whole run.
    pub(super) fn print(&self) {
        let mut table = Table::new(Counts::headings("counted at"), 1);
        for receiver in &self.receivers {
            table.push(receiver.counts.row(&receiver.name));
        }
        table.push(self.counts.row("total"));

        say!("\n{}", table.to_string().trim_end());
        print_switch_frames(&self.switch_frames);
    }
}

impl MulticastPhase {
    /// Prints the counts, and the legs that the `previous` phase did not have.
    pub(super) fn print(&self, previous: Option<&Self>) {
        let Self { name, seconds, counts, .. } = self;
        say!("\n{name} ({seconds:.1} s): {} delivered, {} lost", counts.delivered, counts.lost);

        for route in &self.routes {
            if previous.is_none_or(|phase| !phase.routes.contains(route)) {
                say!("  {}", route.join(" > "));
            }
        }
    }
}
