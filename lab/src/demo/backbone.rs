//! `braid demo --topology`: a tunnel over signalled LSPs, while transit routers are killed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use braid_codec::Threshold;
use braid_node::config::ForwarderKind;
use braid_node::output::table::Table;
use braid_node::output::{self, say};
use braid_node::status::{Status, TunnelState, TunnelStatus};
use braid_signaling::plan::{self, Element, Request};
use braid_signaling::topology::{NodeId, Topology};
use serde::Serialize;

use super::PACKETS_PER_SECOND;
use crate::backbone::Backbone;
use crate::interrupt::{catch_interrupts, pause};
use crate::report::{ReportFormat, ensure_unharmed, print_switch_frames};
use crate::side::Side;
use crate::traffic::{Counts, Flow, Payloads};

/// A phase goes on for this long after it has reached its goal.
const LINGER: Duration = Duration::from_secs(1);

#[derive(Serialize)]
struct BackboneReport {
    #[serde(flatten)]
    counts: Counts,
    altered: u64,
    k: usize,
    n: usize,
    routers: usize,
    forwarder: &'static str,
    /// The frames that each Open vSwitch says it has sent on.
    switch_frames: BTreeMap<String, u64>,
    phases: Vec<BackbonePhase>,
}

#[derive(Serialize)]
struct BackbonePhase {
    name: String,
    #[serde(flatten)]
    counts: Counts,
    /// Until the phase reached its goal.
    seconds: f64,
    /// The LSPs that were up at its end.
    routes: Vec<Vec<String>>,
}

struct BackboneDemo<'a> {
    flow: Flow,
    backbone: Backbone,
    topology: &'a Topology,
    request: Request,
    format: ReportFormat,
    phases: Vec<BackbonePhase>,
    /// The number of the first packet that no phase has counted.
    next_uncounted: u64,
}

/// A transit router that is to be killed, and the index of the LSP that crosses it.
#[derive(Clone, Copy)]
struct Victim {
    router: NodeId,
    lsp: usize,
}

/// Runs the demo, and fails if a packet was harmed.
pub(super) fn run(
    topology: &Topology,
    ends: [NodeId; 2],
    forwarder: ForwarderKind,
    format: ReportFormat,
) -> anyhow::Result<()> {
    let request = request_with_a_spare(topology, ends)?;
    catch_interrupts()?;
    let backbone = start_backbone(topology, &request, forwarder)?;

    if format == ReportFormat::Text {
        let routers = backbone.routers.len();
        let from = &topology[request.from].name;
        let to = &topology[request.to].name;
        let k = request.threshold.k();
        let n = request.threshold.n();
        say!(
            "{routers} routers. From {from} to {to}, any {k} of {n} signalled LSPs rebuild each packet."
        );
    }

    let sender = &backbone.routers[&request.from].host;
    let receiver = &backbone.routers[&request.to].host;
    let flow =
        Flow::start(sender, receiver, Side::B.inner(false), PACKETS_PER_SECOND, Payloads::MIXED)?;
    let mut demo = BackboneDemo {
        flow,
        backbone,
        topology,
        request,
        format,
        phases: Vec::new(),
        next_uncounted: 0,
    };
    demo.play()?;

    let report = demo.take_report(forwarder)?;
    match format {
        ReportFormat::Json => output::json(&report),
        ReportFormat::Text => report.print(),
    }
    ensure_unharmed(report.counts, report.altered)
}

/// A request for three disjoint LSPs between `ends`, or else two, of which one is a spare.
fn request_with_a_spare(topology: &Topology, ends: [NodeId; 2]) -> anyhow::Result<Request> {
    let [from, to] = ends;
    let (disjoint, _) = plan::max_disjoint(topology, &Request::new(from, to, Threshold::ONE));
    ensure!(
        disjoint >= 2,
        "no two disjoint paths join {} and {}, so nothing can protect them; `braid plan` shows why",
        topology[from].name,
        topology[to].name
    );

    let n = disjoint.min(3);
    Ok(Request::new(from, to, Threshold::new(n - 1, n)?))
}

/// Builds and starts the routers, and waits until the tunnel is up.
fn start_backbone(
    topology: &Topology,
    request: &Request,
    forwarder: ForwarderKind,
) -> anyhow::Result<Backbone> {
    let chosen = routers_to_build(topology, request)?;
    let program = std::env::current_exe()?;
    let mut backbone =
        Backbone::build(&program, topology, |node| chosen.contains(&node), "hello_ms = 250")?;

    let ends = [request.from, request.to];
    let k = request.threshold.k();
    let n = request.threshold.n();
    backbone.use_forwarder(forwarder, |node| !ends.contains(&node))?;
    backbone.add_tunnel(ends, &format!("threshold = {k}\nlsps = {n}\nbandwidth = \"100mbit\""));

    backbone.start()?;
    for end in ends {
        backbone.router(end).wait_until("the tunnel is up", is_up)?;
    }
    Ok(backbone)
}

/// Every router of a small topology. Of a large one, those on the planned routes and on the detours
/// around the middle of each.
fn routers_to_build(topology: &Topology, request: &Request) -> anyhow::Result<BTreeSet<NodeId>> {
    if topology.nodes().len() <= Backbone::MAX_ROUTERS {
        return Ok((0..topology.nodes().len()).map(NodeId).collect());
    }

    let mut routers = BTreeSet::new();
    for route in plan::plan(topology, request)?.routes {
        let excluded = vec![Element::Node(middle(&route.nodes))];
        if let Ok(detours) = plan::plan(topology, &Request { excluded, ..request.clone() }) {
            routers.extend(detours.routes.into_iter().flat_map(|detour| detour.nodes));
        }
        routers.extend(route.nodes);
    }
    Ok(routers)
}

fn middle(route: &[NodeId]) -> NodeId {
    route[route.len() / 2]
}

/// Whether every tunnel is up, with all its LSPs.
fn is_up(status: &Status) -> bool {
    status.tunnels.iter().all(|tunnel| {
        tunnel.state == TunnelState::Up && routes(tunnel).iter().all(|route| !route.is_empty())
    })
}

fn is_degraded(status: &Status) -> bool {
    status.tunnels[0].state == TunnelState::Degraded
}

/// Whether an LSP that is up crosses `router`.
fn crosses(status: &Status, router: &str) -> bool {
    routes(&status.tunnels[0]).iter().flatten().any(|hop| hop == router)
}

/// Each LSP's routers; none for one that is not up.
fn routes(tunnel: &TunnelStatus) -> Vec<Vec<String>> {
    let lsps = tunnel.paths.iter().filter_map(|path| path.lsp.as_ref());
    lsps.map(|lsp| if lsp.labels.is_empty() { Vec::new() } else { lsp.route.clone() }).collect()
}

impl BackboneDemo<'_> {
    fn play(&mut self) -> anyhow::Result<()> {
        self.phase("all LSPs up".to_owned(), is_up)?;

        let first = self.choose_victim(None)?;
        let is_replaced = self.kill(first)?;
        if !is_replaced {
            self.backbone.start_router(first.router)?;
            self.phase(format!("{} restored", self.topology[first.router].name), is_up)?;
        }

        let second = self.choose_victim(Some(first.lsp))?;
        self.kill(second)?;
        Ok(())
    }

    /// The way that each LSP takes now.
    fn current_routes(&self) -> anyhow::Result<Vec<Vec<NodeId>>> {
        let tunnel = self.backbone.routers[&self.request.from].tunnel()?;
        routes(&tunnel).iter().map(|names| self.find_routers(names)).collect()
    }

    fn find_routers(&self, names: &[String]) -> anyhow::Result<Vec<NodeId>> {
        names.iter().map(|name| self.backbone.find(name).context("an unknown router")).collect()
    }

    /// Picks the router in the middle of the longest LSP. That is another LSP than `spared_lsp`, if
    /// another has a transit router.
    fn choose_victim(&self, spared_lsp: Option<usize>) -> anyhow::Result<Victim> {
        let routes = self.current_routes()?;
        let with_transit = routes.iter().enumerate().filter(|(_, route)| route.len() > 2);
        let best = with_transit
            .min_by_key(|&(lsp, route)| (Some(lsp) == spared_lsp, Reverse(route.len())));

        let Some((lsp, route)) = best else {
            bail!(
                "every LSP is a single link, so there is no transit router to kill; choose ends further apart"
            );
        };
        Ok(Victim { router: middle(route), lsp })
    }

    /// Kills `victim`, and waits for a replacement of its LSP if there can be one. Returns whether
    /// there could.
    fn kill(&mut self, victim: Victim) -> anyhow::Result<bool> {
        let mut survivors = self.current_routes()?;
        survivors.remove(victim.lsp);
        self.backbone.kill_router(victim.router)?;

        let name = &self.topology[victim.router].name;
        let is_replaceable = self.has_route_beside(&survivors);
        if is_replaceable {
            self.phase(format!("{name} killed, LSP replaced"), |status| {
                is_up(status) && !crosses(status, name)
            })?;
        } else {
            self.phase(format!("{name} killed, no route left"), is_degraded)?;
        }
        Ok(is_replaceable)
    }

    /// Whether the running routers offer one more route, disjoint from the `survivors`.
    fn has_route_beside(&mut self, survivors: &[Vec<NodeId>]) -> bool {
        let all = (0..self.topology.nodes().len()).map(NodeId);
        let mut unusable: Vec<_> =
            all.filter(|node| !self.backbone.routers.contains_key(node)).collect();
        for (&node, router) in &mut self.backbone.routers {
            if !router.is_running() {
                unusable.push(node);
            }
        }
        for route in survivors {
            unusable.extend(&route[1..route.len() - 1]);
        }

        let excluded = unusable.into_iter().map(Element::Node).collect();
        let request = Request { excluded, ..self.request.clone() };
        let (disjoint, _) = plan::max_disjoint(self.topology, &request);

        // A survivor that is a single link is still among the paths counted.
        let single_links = survivors.iter().filter(|route| route.len() == 2).count();
        disjoint > single_links
    }

    /// Waits until both ends have reached `goal`, and counts all since the last phase.
    fn phase(&mut self, name: String, goal: impl Fn(&Status) -> bool) -> anyhow::Result<()> {
        let began = Instant::now();
        for end in [self.request.from, self.request.to] {
            self.backbone.router(end).wait_until(&name, &goal)?;
        }
        let seconds = began.elapsed().as_secs_f64();

        // In short steps, so that an interrupt is noticed soon.
        for _ in 0..20 {
            pause(LINGER / 20)?;
        }

        let numbers = self.next_uncounted..self.flow.sent();
        self.next_uncounted = numbers.end;
        let counts = self.flow.settle(numbers)?;
        let tunnel = self.backbone.router(self.request.from).tunnel()?;
        if self.format == ReportFormat::Text {
            self.print_phase(&name, seconds, &tunnel);
        }

        let mut routes = routes(&tunnel);
        routes.retain(|route| !route.is_empty());
        self.phases.push(BackbonePhase { name, counts, seconds, routes });
        Ok(())
    }

    fn print_phase(&self, name: &str, seconds: f64, tunnel: &TunnelStatus) {
        if self.phases.is_empty() {
            say!("\n{name}");
        } else {
            say!("\n{name} ({seconds:.1} s)");
        }

        for (path, route) in tunnel.paths.iter().zip(routes(tunnel)) {
            let way = if route.is_empty() { "down".to_owned() } else { route.join(" > ") };
            say!("  {}  {way}", path.name);
        }
    }

    /// Moves the phases into a report of the whole run.
    fn take_report(&mut self, forwarder: ForwarderKind) -> anyhow::Result<BackboneReport> {
        let phases = std::mem::take(&mut self.phases);
        Ok(BackboneReport {
            counts: self.flow.counts(0..self.next_uncounted),
            altered: self.flow.altered(),
            k: self.request.threshold.k(),
            n: self.request.threshold.n(),
            routers: self.backbone.routers.len(),
            forwarder: forwarder.name(),
            switch_frames: self.backbone.switch_frames()?,
            phases,
        })
    }
}

impl BackboneReport {
    fn print(&self) {
        let mut table = Table::new(Counts::headings("counted at the receiver"), 1);
        for phase in &self.phases {
            table.push(phase.counts.row(&phase.name));
        }
        table.push(self.counts.row("total"));

        say!("\n{}", table.to_string().trim_end());
        print_switch_frames(&self.switch_frames);
    }
}
