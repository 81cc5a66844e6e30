//! `braid demo --topology` with several receivers: a multicast group loses a router and a link.

use braid_codec::Threshold;
use braid_node::config::ForwarderKind;
use braid_signaling::topology::{NodeId, Topology};

use super::PACKETS_PER_SECOND;
use crate::multicast_scenario::{GroupFault, GroupSetup, MulticastScenario};
use crate::report::ReportFormat;

/// Kills the router, and then cuts the link, that most receivers depend on.
pub(super) fn run(
    topology: &Topology,
    senders: Vec<NodeId>,
    receivers: Vec<NodeId>,
    forwarder: ForwarderKind,
    format: ReportFormat,
) -> anyhow::Result<()> {
    let thresholds = [Threshold::new(2, 3)?, Threshold::new(1, 2)?];
    let mut scenario = MulticastScenario::start(GroupSetup {
        topology,
        senders,
        receivers,
        thresholds: &thresholds,
        forwarder,
        settings: "bandwidth = \"100mbit\"",
        packets_per_second: PACKETS_PER_SECOND,
        format,
    })?;

    strike_worst(&mut scenario, |fault| matches!(fault, GroupFault::Router(_)))?;
    strike_worst(&mut scenario, |fault| matches!(fault, GroupFault::Link(_)))?;
    scenario.finish(None)
}

/// Plays the fault of one kind that strikes most legs, if there is any of that kind.
fn strike_worst(
    scenario: &mut MulticastScenario<'_>,
    is_of_kind: impl Fn(&GroupFault) -> bool,
) -> anyhow::Result<()> {
    match scenario.faults()?.into_iter().find(is_of_kind) {
        Some(fault) => scenario.strike(fault),
        None => Ok(()),
    }
}
