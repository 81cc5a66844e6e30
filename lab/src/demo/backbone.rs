//! `braid demo --topology`: a tunnel over signalled LSPs, while transit routers are killed.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use braid_codec::Threshold;
use braid_signaling::plan::{self, Element, Request};
use braid_signaling::topology::{NodeId, Topology};
use serde::Serialize;

use crate::traffic::{Counts, Flow, Payloads};
use crate::{Backbone, Side};
use braid_node::config::ForwarderKind;
use braid_node::output::table::Table;
use braid_node::output::{self, say};
use braid_node::status::{Status, TunnelState, TunnelStatus};

const PACKETS_PER_SECOND: u32 = 1000;
/// A phase goes on for this long after it has reached its goal.
const LINGER: Duration = Duration::from_secs(1);

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    counts: Counts,
    altered: u64,
    k: usize,
    n: usize,
    routers: usize,
    forwarder: &'static str,
    /// The frames that each Open vSwitch says it has sent on.
    switch_frames: BTreeMap<String, u64>,
    phases: Vec<Phase>,
}

#[derive(Serialize)]
struct Phase {
    name: String,
    #[serde(flatten)]
    counts: Counts,
    /// Until the phase reached its goal.
    seconds: f64,
    /// The LSPs that were up at its end.
    routes: Vec<Vec<String>>,
}

struct Demo<'a> {
    flow: Flow,
    backbone: Backbone,
    topology: &'a Topology,
    request: Request,
    json: bool,
    phases: Vec<Phase>,
    counted: u64,
}

/// Runs the demo, and fails if a packet was harmed.
pub fn run(
    topology: &Topology,
    ends: [NodeId; 2],
    forwarder: ForwarderKind,
    json: bool,
) -> anyhow::Result<()> {
    let [from, to] = ends.map(|end| &topology[end].name);
    let n = plan::max_disjoint(topology, &Request::new(ends[0], ends[1], Threshold::ONE)).0.min(3);
    ensure!(
        n >= 2,
        "no two disjoint paths join {from} and {to}, so nothing can protect them; `braid plan` shows why"
    );
    let (k, request) = (n - 1, Request::new(ends[0], ends[1], Threshold::new(n - 1, n)?));

    crate::catch_interrupts()?;
    let chosen = routers_to_build(topology, &request)?;
    let mut backbone = Backbone::build(
        &std::env::current_exe()?,
        topology,
        |node| chosen.contains(&node),
        "hello_ms = 250",
    )?;
    backbone.use_forwarder(forwarder, |node| !ends.contains(&node))?;
    backbone.add_tunnel(ends, &format!("threshold = {k}\nlsps = {n}\nbandwidth = \"100mbit\""));
    backbone.start()?;
    ends.iter().try_for_each(|&end| backbone.router(end).wait_until("the tunnel is up", is_up))?;
    let routers = backbone.routers.len();
    if !json {
        say!(
            "{routers} routers. From {from} to {to}, any {k} of {n} signalled LSPs rebuild each packet."
        );
    }

    let [sender, receiver] = ends.map(|end| &backbone.routers[&end].host);
    let flow =
        Flow::start(sender, receiver, Side::B.inner(false), PACKETS_PER_SECOND, Payloads::MIXED)?;
    let mut demo = Demo { flow, backbone, topology, request, json, phases: Vec::new(), counted: 0 };
    demo.play()?;
    let (counts, altered) = (demo.flow.counts(0..demo.counted), demo.flow.altered());
    let switch_frames = demo.backbone.switch_frames()?;
    let report = Report {
        counts,
        altered,
        k,
        n,
        routers,
        forwarder: forwarder.name(),
        switch_frames,
        phases: demo.phases,
    };
    if json {
        output::json(&report);
    } else {
        let mut table = Table::new(Counts::headings("counted at the receiver"), 1);
        report.phases.iter().for_each(|phase| table.push(phase.counts.row(&phase.name)));
        table.push(counts.row("total"));
        say!("\n{}", table.to_string().trim_end());
        super::print_switch_frames(&report.switch_frames);
    }
    ensure!(
        counts.is_perfect() && altered == 0,
        "packets were lost, repeated, reordered or altered"
    );
    Ok(())
}

fn routers_to_build(topology: &Topology, request: &Request) -> anyhow::Result<BTreeSet<NodeId>> {
    if topology.nodes().len() <= Backbone::MAX_ROUTERS {
        return Ok((0..topology.nodes().len()).map(NodeId).collect());
    }
    let routes = plan::plan(topology, request)?.routes;
    let without = |route: &plan::Route| Request {
        excluded: vec![Element::Node(route.nodes[route.nodes.len() / 2])],
        ..request.clone()
    };
    let detours = routes
        .iter()
        .filter_map(|route| plan::plan(topology, &without(route)).ok())
        .flat_map(|plan| plan.routes);
    Ok(detours.chain(routes.iter().cloned()).flat_map(|route| route.nodes).collect())
}

fn is_up(status: &Status) -> bool {
    status.tunnels.iter().all(|tunnel| {
        tunnel.state == TunnelState::Up && routes(tunnel).iter().all(|route| !route.is_empty())
    })
}

/// Each LSP's routers; none for one that is not up.
fn routes(tunnel: &TunnelStatus) -> Vec<Vec<String>> {
    let lsps = tunnel.paths.iter().filter_map(|path| path.lsp.as_ref());
    lsps.map(|lsp| if lsp.labels.is_empty() { Vec::new() } else { lsp.route.clone() }).collect()
}

impl Demo<'_> {
    fn play(&mut self) -> anyhow::Result<()> {
        self.phase("all LSPs up".to_owned(), is_up)?;
        let (lsp, first) = self.choose_victim(None)?;
        if !self.repair(lsp, first)? {
            self.backbone.start_router(first)?;
            self.phase(format!("{} restored", self.topology[first].name), is_up)?;
        }
        let (lsp, second) = self.choose_victim(Some(lsp))?;
        self.repair(lsp, second).map(drop)
    }

    /// The way that each LSP takes now.
    fn current_routes(&self) -> anyhow::Result<Vec<Vec<NodeId>>> {
        let nodes = |route: Vec<String>| {
            route.iter().map(|name| self.backbone.find(name).context("an unknown router")).collect()
        };
        routes(&self.backbone.routers[&self.request.from].tunnel()?)
            .into_iter()
            .map(nodes)
            .collect()
    }

    /// Picks the router in the middle of an LSP: another LSP than `not`, if one has a transit router.
    fn choose_victim(&self, not: Option<usize>) -> anyhow::Result<(usize, NodeId)> {
        let routes = self.current_routes()?;
        let with_transit = routes.iter().enumerate().filter(|(_, route)| route.len() > 2);
        let Some((lsp, route)) = with_transit
            .min_by_key(|&(lsp, route)| (Some(lsp) == not, std::cmp::Reverse(route.len())))
        else {
            bail!(
                "every LSP is a single link, so there is no transit router to kill; choose ends further apart"
            );
        };
        Ok((lsp, route[route.len() / 2]))
    }

    /// Kills `victim`, which `lsp` crosses, and waits for a replacement if there can be one.
    fn repair(&mut self, lsp: usize, victim: NodeId) -> anyhow::Result<bool> {
        let mut survivors = self.current_routes()?;
        survivors.remove(lsp);
        self.backbone.kill_router(victim)?;

        let mut excluded: Vec<_> = (0..self.topology.nodes().len())
            .map(NodeId)
            .filter(|node| !self.backbone.routers.contains_key(node))
            .collect();
        excluded.extend(
            self.backbone
                .routers
                .iter_mut()
                .filter_map(|(&node, router)| (!router.is_running()).then_some(node)),
        );
        excluded.extend(survivors.iter().flat_map(|route| &route[1..route.len() - 1]));
        let others = Request {
            excluded: excluded.into_iter().map(Element::Node).collect(),
            ..self.request.clone()
        };
        // A survivor that is a single link is still among the paths counted.
        let repairable = plan::max_disjoint(self.topology, &others).0
            > survivors.iter().filter(|route| route.len() == 2).count();

        let name = self.topology[victim].name.clone();
        let avoids_it = |status: &Status| !routes(&status.tunnels[0]).concat().contains(&name);
        if repairable {
            self.phase(format!("{name} killed, LSP replaced"), |status| {
                is_up(status) && avoids_it(status)
            })?;
        } else {
            self.phase(format!("{name} killed, no route left"), |status| {
                status.tunnels[0].state == TunnelState::Degraded
            })?;
        }
        Ok(repairable)
    }

    /// Waits until both ends have reached `goal`, and counts all since the last phase.
    fn phase(&mut self, name: String, goal: impl Fn(&Status) -> bool) -> anyhow::Result<()> {
        let began = Instant::now();
        [self.request.from, self.request.to]
            .iter()
            .try_for_each(|&end| self.backbone.router(end).wait_until(&name, &goal))?;
        let seconds = began.elapsed().as_secs_f64();
        (0..20).try_for_each(|_| crate::pause(LINGER / 20))?;

        let numbers = std::mem::replace(&mut self.counted, self.flow.sent())..self.counted;
        let (counts, tunnel) =
            (self.flow.settle(numbers)?, self.backbone.router(self.request.from).tunnel()?);
        if !self.json {
            say!(
                "\n{name}{}",
                if self.phases.is_empty() { String::new() } else { format!(" ({seconds:.1} s)") }
            );
            for (path, route) in tunnel.paths.iter().zip(routes(&tunnel)) {
                say!(
                    "  {}  {}",
                    path.name,
                    if route.is_empty() { "down".to_owned() } else { route.join(" > ") }
                );
            }
        }
        self.phases.push(Phase {
            name,
            counts,
            seconds,
            routes: routes(&tunnel).into_iter().filter(|route| !route.is_empty()).collect(),
        });
        Ok(())
    }
}
