//! What a multicast scenario is to run, and the trees and routers that it needs.

use std::collections::BTreeSet;

use anyhow::{bail, ensure};
use braid_codec::Threshold;
use braid_node::config::ForwarderKind;
use braid_node::input::source::BadInput;
use braid_signaling::plan::Request;
use braid_signaling::plan::trees::{self, Roots, TreeRequest, Trees};
use braid_signaling::topology::{NodeId, Topology};

use crate::backbone::Backbone;
use crate::multicast::Multicast;
use crate::report::ReportFormat;

/// The group that a scenario is to run, and its traffic.
pub(crate) struct GroupSetup<'a> {
    pub topology: &'a Topology,
    /// There must be just one.
    pub senders: Vec<NodeId>,
    pub receivers: Vec<NodeId>,
    /// The first of these that protects every receiver is used.
    pub thresholds: &'a [Threshold],
    /// What switches frames in the transit routers.
    pub forwarder: ForwarderKind,
    /// More lines for `[[group]]`.
    pub settings: &'a str,
    pub packets_per_second: u32,
    pub format: ReportFormat,
}

impl GroupSetup<'_> {
    /// The one sender.
    pub(super) fn sender(&self) -> anyhow::Result<NodeId> {
        ensure!(
            self.senders.len() == 1,
            BadInput("--from names several senders; name one".to_owned())
        );
        Ok(self.senders[0])
    }

    /// The first threshold whose trees protect every receiver, and those trees.
    pub(super) fn plan(&self, sender: NodeId) -> anyhow::Result<(Threshold, Trees)> {
        let mut unprotected = Vec::new();
        for &threshold in self.thresholds {
            let request = TreeRequest {
                senders: vec![sender],
                receivers: self.receivers.clone(),
                roots: Roots::Source,
                terms: Request::new(sender, sender, threshold),
            };
            let Ok(trees) = trees::plan(self.topology, &request) else {
                unprotected = self.receivers.clone();
                continue;
            };

            unprotected = trees.unprotected(self.topology, &request);
            if unprotected.is_empty() {
                return Ok((threshold, trees));
            }
        }

        let names: Vec<_> =
            unprotected.iter().map(|&node| self.topology[node].name.as_str()).collect();
        bail!("too few disjoint paths lead to {}; `braid plan` shows why", names.join(", "))
    }

    /// Builds the routers that `trees` may need, and starts the group on them.
    pub(super) fn start_group(
        &self,
        threshold: Threshold,
        trees: &Trees,
    ) -> anyhow::Result<Multicast> {
        let legs = trees.legs.values().flatten().flatten();
        let on_trees: BTreeSet<_> = legs.flat_map(|leg| leg.nodes.iter().copied()).collect();

        let program = std::env::current_exe()?;
        let mut backbone = Backbone::build(
            &program,
            self.topology,
            |node| self.is_worth_building(node, &on_trees),
            "hello_ms = 250",
        )?;
        backbone.use_forwarder(self.forwarder, |node| !self.is_member(node))?;

        let k = threshold.k();
        let n = threshold.n();
        let settings = format!("threshold = {k}\ntrees = {n}\n{}", self.settings);
        Multicast::start(backbone, [&self.senders, &self.receivers, &[]], &settings)
    }

    /// Of a large topology, only the routers on the trees and their neighbours are built.
    fn is_worth_building(&self, node: NodeId, on_trees: &BTreeSet<NodeId>) -> bool {
        self.topology.nodes().len() <= Backbone::MAX_ROUTERS
            || on_trees.contains(&node)
            || self.topology.adjacent(node).iter().any(|(_, next)| on_trees.contains(next))
    }

    fn is_member(&self, node: NodeId) -> bool {
        self.senders.contains(&node) || self.receivers.contains(&node)
    }
}
