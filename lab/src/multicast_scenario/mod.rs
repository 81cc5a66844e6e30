//! A multicast group on a real topology, struck by one fault after another, with each receiver's
//! packets counted throughout. The demo and `braid chaos` choose the faults.

mod report;
mod setup;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use braid_node::output::{self, say};
use braid_node::status::{PathState, TunnelState};
use braid_signaling::topology::{LinkId, NodeId, Topology};

use self::report::{MulticastPhase, MulticastReport, ReceiverCounts};
pub(crate) use self::setup::GroupSetup;
use crate::interrupt::{catch_interrupts, pause};
use crate::multicast::Multicast;
use crate::report::{ReportFormat, ensure_unharmed};
use crate::traffic::{Counts, Flow};

/// A fault is noticed within this time, and a branch that can be mended is within as much again.
const PATIENCE: Duration = Duration::from_secs(3);
/// A phase goes on for this long after it has reached its goal.
const LINGER: Duration = Duration::from_millis(700);

/// What can go wrong for a multicast group.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum GroupFault {
    /// A transit router is killed.
    Router(NodeId),
    /// A link goes down.
    Link(LinkId),
    /// A receiver is removed from the group, which changes the keys.
    Leave(NodeId),
}

/// A running group with traffic, and its figures so far.
pub(crate) struct MulticastScenario<'a> {
    flow: Flow,
    group: Multicast,
    topology: &'a Topology,
    sender: NodeId,
    /// In the order of the flow's counts and of the report's, with any that has left for now.
    receivers: Vec<NodeId>,
    /// The number of the first packet that no phase has counted.
    next_uncounted: u64,
    format: ReportFormat,
    report: MulticastReport,
}

impl<'a> MulticastScenario<'a> {
    /// Starts the routers and the traffic, and counts a first phase without a fault.
    pub(crate) fn start(setup: GroupSetup<'a>) -> anyhow::Result<Self> {
        let sender = setup.sender()?;
        let (threshold, trees) = setup.plan(sender)?;

        catch_interrupts()?;
        let group = setup.start_group(threshold, &trees)?;

        let GroupSetup { topology, receivers, format, .. } = setup;
        let k = threshold.k();
        let n = threshold.n();
        let routers = group.backbone.routers.len();
        if format == ReportFormat::Text {
            let from = &topology[sender].name;
            say!(
                "{routers} routers. From {from}, any {k} of {n} trees rebuild each packet at each receiver."
            );
        }

        let flow = group.flow(sender, Multicast::IPV4, setup.packets_per_second)?;
        let mut report = MulticastReport {
            k,
            n,
            routers,
            forwarder: setup.forwarder.name(),
            ..MulticastReport::default()
        };
        for &receiver in &receivers {
            let name = topology[receiver].name.clone();
            report.receivers.push(ReceiverCounts { name, counts: Counts::default() });
        }

        let mut scenario =
            Self { flow, group, topology, sender, receivers, next_uncounted: 0, format, report };
        scenario.end_phase("all trees up".to_owned(), Instant::now(), None)?;
        Ok(scenario)
    }

    /// The faults that would strike the trees as they are, those that strike most legs first.
    pub(crate) fn faults(&self) -> anyhow::Result<Vec<GroupFault>> {
        let mut legs_hit = BTreeMap::<GroupFault, usize>::new();
        for route in self.routes()? {
            let nodes: Vec<_> =
                route.iter().filter_map(|name| self.group.backbone.find(name)).collect();
            for hop in nodes.windows(2) {
                if let Some(link) = self.only_link(hop[0], hop[1]) {
                    *legs_hit.entry(GroupFault::Link(link)).or_default() += 1;
                }
                if !self.receivers.contains(&hop[1]) {
                    *legs_hit.entry(GroupFault::Router(hop[1])).or_default() += 1;
                }
            }
        }

        let mut faults: Vec<_> = legs_hit.keys().copied().collect();
        faults.sort_by_key(|fault| Reverse(legs_hit[fault]));
        faults.extend(self.receivers.iter().copied().map(GroupFault::Leave));
        Ok(faults)
    }

    /// Plays a fault until the trees are mended, if they can be; then undoes it.
    pub(crate) fn strike(&mut self, fault: GroupFault) -> anyhow::Result<()> {
        let struck_at = Instant::now();
        let old_routes = self.routes()?;
        self.inject(fault)?;
        self.wait_until(|| Ok(self.routes()? != old_routes))?;
        let is_mended = self.wait_until(|| self.is_up())?;

        let (outcome, absent) = match fault {
            GroupFault::Leave(node) => ("keys changed", Some(node)),
            _ if is_mended => ("tree mended", None),
            _ => ("no route left", None),
        };
        self.end_phase(format!("{}, {outcome}", self.describe(fault)), struck_at, absent)?;

        let undone_at = Instant::now();
        self.undo(fault)?;
        self.group.wait_until_up()?;
        if !is_mended || absent.is_some() {
            self.end_phase("all trees up again".to_owned(), undone_at, absent)?;
        }
        Ok(())
    }

    /// Prints the figures, and fails if a packet was harmed.
    pub(crate) fn finish(mut self, seed: Option<u64>) -> anyhow::Result<()> {
        let report = &mut self.report;
        report.seed = seed;
        report.switch_frames = self.group.backbone.switch_frames()?;
        report.counts = report.receivers.iter().map(|receiver| receiver.counts).sum();
        report.altered = self.flow.altered();

        match self.format {
            ReportFormat::Json => output::json(&*report),
            ReportFormat::Text => report.print(),
        }
        ensure_unharmed(report.counts, report.altered)
    }

    /// The link between two routers, unless there are several: status does not tell which of two
    /// parallel links a leg takes.
    fn only_link(&self, from: NodeId, to: NodeId) -> Option<LinkId> {
        let links: Vec<_> =
            self.topology.adjacent(from).iter().filter(|&&(_, next)| next == to).collect();
        match links[..] {
            [&(link, _)] => Some(link),
            _ => None,
        }
    }

    fn describe(&self, fault: GroupFault) -> String {
        let topology = self.topology;
        match fault {
            GroupFault::Router(node) => format!("{} killed", topology[node].name),
            GroupFault::Link(link) => {
                let [source, target] = topology[link].ends;
                format!("{} - {} cut", topology[source].name, topology[target].name)
            }
            GroupFault::Leave(node) => format!("{} removed", topology[node].name),
        }
    }

    fn inject(&mut self, fault: GroupFault) -> anyhow::Result<()> {
        match fault {
            GroupFault::Router(node) => self.group.backbone.kill_router(node),
            GroupFault::Link(link) => self.group.backbone.cut_link(self.topology, link),
            GroupFault::Leave(node) => {
                let mut staying = self.receivers.clone();
                staying.retain(|&receiver| receiver != node);
                self.group.set_receivers(&staying)
            }
        }
    }

    fn undo(&mut self, fault: GroupFault) -> anyhow::Result<()> {
        match fault {
            GroupFault::Router(node) => self.group.backbone.start_router(node),
            GroupFault::Link(link) => self.group.backbone.restore_link(self.topology, link),
            GroupFault::Leave(_) => self.group.set_receivers(&self.receivers),
        }
    }

    /// Returns whether the `goal` was reached in time.
    fn wait_until(&self, goal: impl Fn() -> anyhow::Result<bool>) -> anyhow::Result<bool> {
        let deadline = Instant::now() + PATIENCE;
        while !goal()? && Instant::now() < deadline {
            pause(Duration::from_millis(20))?;
        }
        goal()
    }

    /// Whether the sender calls the group up.
    fn is_up(&self) -> anyhow::Result<bool> {
        Ok(self.group.status(self.sender)?.state == TunnelState::Up)
    }

    /// The routers of each leg that is up.
    fn routes(&self) -> anyhow::Result<Vec<Vec<String>>> {
        let status = self.group.status(self.sender)?;
        let legs = status.receivers.into_iter().flat_map(|receiver| receiver.trees);
        let legs_up = legs.filter(|leg| leg.state == PathState::Up);
        Ok(legs_up.filter_map(|leg| Some(leg.lsp?.route)).collect())
    }

    /// Counts all since the last phase, at every receiver but the `absent` one.
    fn end_phase(
        &mut self,
        name: String,
        began: Instant,
        absent: Option<NodeId>,
    ) -> anyhow::Result<()> {
        let seconds = began.elapsed().as_secs_f64();
        pause(LINGER)?;

        let numbers = self.next_uncounted..self.flow.sent();
        self.next_uncounted = numbers.end;
        self.wait_until(|| {
            let members = self.member_counts(numbers.clone(), absent);
            Ok(members.iter().all(|(_, counts)| counts.lost == 0))
        })?;

        let mut receivers = Vec::new();
        for (index, counts) in self.member_counts(numbers, absent) {
            let total = &mut self.report.receivers[index];
            total.counts += counts;
            receivers.push(ReceiverCounts { name: total.name.clone(), counts });
        }

        let counts = receivers.iter().map(|receiver| receiver.counts).sum();
        let routes = self.routes()?;
        let phase = MulticastPhase { name, counts, seconds, routes, receivers };
        if self.format == ReportFormat::Text {
            phase.print(self.report.phases.last());
        }
        self.report.phases.push(phase);
        Ok(())
    }

    /// What has become of the packets `numbers` at each receiver but the `absent` one, with the
    /// receiver's index.
    fn member_counts(&self, numbers: Range<u64>, absent: Option<NodeId>) -> Vec<(usize, Counts)> {
        let all = self.flow.each(numbers).into_iter().enumerate();
        all.filter(|&(index, _)| Some(self.receivers[index]) != absent).collect()
    }
}
