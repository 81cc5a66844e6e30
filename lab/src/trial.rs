//! A multicast group on a real topology, struck by one fault after another, with each receiver's
//! packets counted throughout. The demo and `braid chaos` choose the faults.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid_codec::Threshold;
use braid_signaling::plan::Request;
use braid_signaling::plan::trees::{self, Roots, TreeRequest};
use braid_signaling::topology::{LinkId, NodeId, Topology};
use serde::Serialize;

use crate::traffic::{Counts, Flow};
use crate::{Backbone, Multicast};
use braid_node::config::ForwarderKind;
use braid_node::input::source::BadInput;
use braid_node::output::table::Table;
use braid_node::output::{self, say};
use braid_node::status::{PathState, TunnelState};

/// A fault is noticed within this time, and a branch that can be mended is within as much again.
const PATIENCE: Duration = Duration::from_secs(3);
/// A phase goes on for this long after it has reached its goal.
const LINGER: Duration = Duration::from_millis(700);

/// What to try.
pub struct Setup<'a> {
    pub topology: &'a Topology,
    /// The senders, of which there must be one, and the receivers.
    pub ends: [Vec<NodeId>; 2],
    /// The first of these that protects every receiver is used.
    pub thresholds: &'a [Threshold],
    pub forwarder: ForwarderKind,
    /// More lines for `[[group]]`.
    pub settings: &'a str,
    pub per_second: u32,
    pub json: bool,
}

/// What can go wrong.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// A transit router is killed.
    Router(NodeId),
    /// A link goes down.
    Link(LinkId),
    /// A receiver is removed from the group, which changes the keys.
    Leave(NodeId),
}

/// The running group.
pub struct MulticastScenario<'a> {
    flow: Flow,
    group: Multicast,
    topology: &'a Topology,
    receivers: Vec<NodeId>,
    counted: u64,
    json: bool,
    report: Report,
}

#[derive(Default, Serialize)]
struct Report {
    seed: Option<u64>,
    /// Each packet once for each receiver that was a member when it was sent.
    #[serde(flatten)]
    counts: Counts,
    altered: u64,
    k: usize,
    n: usize,
    routers: usize,
    forwarder: &'static str,
    switch_frames: BTreeMap<String, u64>,
    receivers: Vec<Tally>,
    phases: Vec<Phase>,
}

#[derive(Serialize)]
struct Tally {
    name: String,
    #[serde(flatten)]
    counts: Counts,
}

#[derive(Serialize)]
struct Phase {
    name: String,
    #[serde(flatten)]
    counts: Counts,
    /// Until the phase reached its goal.
    seconds: f64,
    /// The legs that were up at its end.
    routes: Vec<Vec<String>>,
    receivers: Vec<Tally>,
}

impl<'a> MulticastScenario<'a> {
    /// Starts the routers and the traffic, and counts a first phase without a fault.
    pub fn start(setup: Setup<'a>) -> anyhow::Result<Self> {
        let Setup { topology, ends: [senders, receivers], forwarder, json, .. } = setup;
        ensure!(senders.len() == 1, BadInput("--from names several senders; name one".to_owned()));
        let mut failed = Vec::new();
        let planned = setup.thresholds.iter().find_map(|&threshold| {
            let (terms, roots) = (Request::new(senders[0], senders[0], threshold), Roots::Source);
            let request = TreeRequest {
                senders: senders.clone(),
                receivers: receivers.clone(),
                roots,
                terms,
            };
            let trees = trees::plan(topology, &request).ok();
            failed =
                trees.as_ref().map_or(receivers.clone(), |it| it.unprotected(topology, &request));
            Some((threshold, trees.filter(|_| failed.is_empty())?))
        });
        let (threshold, trees) = planned.with_context(|| {
            let names = Vec::from_iter(failed.iter().map(|&node| &topology[node].name[..]));
            format!("too few disjoint paths lead to {}; `braid plan` shows why", names.join(", "))
        })?;
        let legs = trees.legs.values().flatten().flatten();
        let on_trees: BTreeSet<_> = legs.flat_map(|leg| leg.nodes.iter().copied()).collect();
        let is_wanted = |node| {
            topology.nodes().len() <= Backbone::MAX_ROUTERS
                || on_trees.contains(&node)
                || topology.adjacent(node).iter().any(|(_, next)| on_trees.contains(next))
        };

        crate::catch_interrupts()?;
        let mut backbone =
            Backbone::build(&std::env::current_exe()?, topology, is_wanted, "hello_ms = 250")?;
        backbone
            .use_forwarder(forwarder, |node| node != senders[0] && !receivers.contains(&node))?;
        let (k, n, routers) = (threshold.k(), threshold.n(), backbone.routers.len());
        let settings = format!("threshold = {k}\ntrees = {n}\n{}", setup.settings);
        let group = Multicast::start(backbone, [&senders, &receivers, &[]], &settings)?;
        if !json {
            let from = &topology[senders[0]].name;
            say!(
                "{routers} routers. From {from}, any {k} of {n} trees rebuild each packet at each receiver."
            );
        }
        let flow = group.flow(senders[0], Multicast::IPV4, setup.per_second)?;
        let tally =
            |&node: &NodeId| Tally { name: topology[node].name.clone(), counts: Counts::default() };
        let tallies = receivers.iter().map(tally).collect();
        let report = Report {
            k,
            n,
            routers,
            forwarder: forwarder.name(),
            receivers: tallies,
            ..Report::default()
        };
        let mut trial = Self { flow, group, topology, receivers, counted: 0, json, report };
        trial.end_phase("all trees up".to_owned(), Instant::now(), None)?;
        Ok(trial)
    }

    /// The faults that would strike the trees as they are, those that strike most legs first.
    pub fn faults(&self) -> anyhow::Result<Vec<Fault>> {
        let mut legs_hit = BTreeMap::<_, usize>::new();
        for route in self.routes()? {
            let nodes: Vec<_> =
                route.iter().filter_map(|name| self.group.backbone.find(name)).collect();
            for hop in nodes.windows(2) {
                let links = self.topology.adjacent(hop[0]).iter().filter(|(_, to)| *to == hop[1]);
                let links: Vec<_> = links.map(|&(link, _)| Fault::Link(link)).collect();
                let router = (!self.receivers.contains(&hop[1])).then_some(Fault::Router(hop[1]));
                // Status does not tell which of two parallel links a leg takes.
                for &fault in links.iter().filter(|_| links.len() == 1).chain(&router) {
                    *legs_hit.entry(fault).or_default() += 1;
                }
            }
        }
        let mut faults = Vec::from_iter(legs_hit.keys().copied());
        faults.sort_by_key(|fault| std::cmp::Reverse(legs_hit[fault]));
        Ok([faults, self.receivers.iter().copied().map(Fault::Leave).collect()].concat())
    }

    /// Plays a fault until the trees are mended, if they can be; then undoes it.
    pub fn strike(&mut self, fault: Fault) -> anyhow::Result<()> {
        let (began, before, name) =
            (Instant::now(), self.routes()?, |node| &self.topology[node as NodeId].name);
        let what = match fault {
            Fault::Router(node) => format!("{} killed", name(node)),
            Fault::Link(link) => {
                format!("{} cut", self.topology[link].ends.map(|end| &name(end)[..]).join(" - "))
            }
            Fault::Leave(node) => format!("{} removed", name(node)),
        };
        self.set(fault, true)?;
        self.wait(|trial| Ok(trial.routes()? != before))?;
        let is_up =
            self.wait(|it| Ok(it.group.status(it.group.senders[0])?.state == TunnelState::Up))?;
        let (outcome, absent) = match fault {
            Fault::Leave(node) => ("keys changed", Some(node)),
            _ => (if is_up { "tree mended" } else { "no route left" }, None),
        };
        self.end_phase(format!("{what}, {outcome}"), began, absent)?;
        let began = Instant::now();
        self.set(fault, false)?;
        self.group.wait_until_up()?;
        if is_up && absent.is_none() {
            Ok(())
        } else {
            self.end_phase("all trees up again".to_owned(), began, absent)
        }
    }

    /// Prints the figures, and fails if a packet was harmed.
    pub fn finish(mut self, seed: Option<u64>) -> anyhow::Result<()> {
        let switch_frames = self.group.backbone.switch_frames()?;
        let counts = self.report.receivers.iter().map(|receiver| receiver.counts).sum();
        let report =
            Report { seed, counts, altered: self.flow.altered(), switch_frames, ..self.report };
        if self.json {
            output::json(&report);
        } else {
            let mut table = Table::new(Counts::headings("counted at"), 1);
            report.receivers.iter().for_each(|it| table.push(it.counts.row(&it.name)));
            table.push(counts.row("total"));
            say!("\n{}", table.to_string().trim_end());
            crate::demo::print_switch_frames(&report.switch_frames);
        }
        ensure!(
            counts.is_perfect() && report.altered == 0,
            "packets were lost, repeated, reordered or altered"
        );
        Ok(())
    }

    fn set(&mut self, fault: Fault, on: bool) -> anyhow::Result<()> {
        match fault {
            Fault::Router(node) if on => self.group.backbone.kill_router(node),
            Fault::Router(node) => self.group.backbone.start_router(node),
            Fault::Link(link) => self.group.backbone.set_link(self.topology, link, !on),
            Fault::Leave(node) => {
                let stay = self.receivers.iter().copied().filter(|&it| !on || it != node);
                self.group.set_receivers(&Vec::from_iter(stay))
            }
        }
    }

    /// Returns whether the `goal` was reached in time.
    fn wait(&self, goal: impl Fn(&Self) -> anyhow::Result<bool>) -> anyhow::Result<bool> {
        let deadline = Instant::now() + PATIENCE;
        while !goal(self)? && Instant::now() < deadline {
            crate::pause(Duration::from_millis(20))?;
        }
        goal(self)
    }

    /// The routers of each leg that is up.
    fn routes(&self) -> anyhow::Result<Vec<Vec<String>>> {
        let trees =
            self.group.status(self.group.senders[0])?.receivers.into_iter().flat_map(|it| it.trees);
        Ok(trees
            .filter(|tree| tree.state == PathState::Up)
            .filter_map(|tree| Some(tree.lsp?.route))
            .collect())
    }

    /// Counts all since the last phase, at every receiver but the `absent` one.
    fn end_phase(
        &mut self,
        name: String,
        began: Instant,
        absent: Option<NodeId>,
    ) -> anyhow::Result<()> {
        let seconds = began.elapsed().as_secs_f64();
        crate::pause(LINGER)?;
        let numbers = std::mem::replace(&mut self.counted, self.flow.sent())..self.counted;
        let is_member = |at: usize| Some(self.receivers[at]) != absent;
        let each = |flow: &Flow| {
            flow.each(numbers.clone()).into_iter().enumerate().filter(|&(at, _)| is_member(at))
        };
        self.wait(|trial| Ok(each(&trial.flow).all(|(_, counts)| counts.lost == 0)))?;
        let mut receivers = Vec::new();
        for (at, counts) in each(&self.flow) {
            self.report.receivers[at].counts += counts;
            receivers.push(Tally { name: self.report.receivers[at].name.clone(), counts });
        }
        let (counts, routes): (Counts, _) =
            (receivers.iter().map(|it| it.counts).sum(), self.routes()?);
        if !self.json {
            say!("\n{name} ({seconds:.1} s): {} delivered, {} lost", counts.delivered, counts.lost);
            let is_new = |route: &&Vec<String>| {
                self.report.phases.last().is_none_or(|it| !it.routes.contains(route))
            };
            routes.iter().filter(is_new).for_each(|route| say!("  {}", route.join(" > ")));
        }
        self.report.phases.push(Phase { name, counts, seconds, routes, receivers });
        Ok(())
    }
}
