//! `braid demo --domains`: a tunnel across three providers, of which none shows the others its network.

use std::collections::BTreeSet;
use std::io::Read;
use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::{Context, ensure};
use braid_node::output::table::Table;
use braid_node::output::{self, say};
use braid_node::pcep::{PcepConnection, PcepSettings};
use braid_node::status::TunnelState;
use braid_signaling::pce::Decision;
use braid_signaling::pcep::wire::{Fault, PORT};
use braid_signaling::pcep::{Answer, Query, Request};
use serde::Serialize;

use super::PACKETS_PER_SECOND;
use crate::backbone::Backbone;
use crate::domains::Domains;
use crate::interrupt::{catch_interrupts, pause};
use crate::report::{ReportFormat, ensure_unharmed};
use crate::side::Side;
use crate::traffic::{Counts, Flow, Payloads};

/// The outsider gives up after so many requests.
const MAX_PROBES: usize = 30;
/// Each of its requests is for this many bytes a second more than the one before.
const BANDWIDTH_STEP: f32 = 1_250_000.0;

#[derive(Default, Serialize)]
struct DomainsReport {
    #[serde(flatten)]
    counts: Counts,
    altered: u64,
    phases: Vec<DomainsPhase>,
    /// The number of the outsider's first request that was denied, and why it was.
    denied_at: Option<usize>,
    denial: Option<Decision>,
    /// How many requests the providers denied each other.
    providers_denied: usize,
    /// Of the frames between the providers.
    frames_captured: usize,
    interior_addresses: usize,
    interior_addresses_seen: BTreeSet<Ipv4Addr>,
}

#[derive(Serialize)]
struct DomainsPhase {
    name: String,
    #[serde(flatten)]
    counts: Counts,
    /// As the first gateway knows them.
    routes: Vec<Vec<String>>,
}

struct DomainsDemo {
    flow: Flow,
    domains: Domains,
    format: ReportFormat,
    report: DomainsReport,
}

/// Runs the demo, and fails if a promise was broken.
pub(super) fn run(format: ReportFormat) -> anyhow::Result<()> {
    catch_interrupts()?;
    let domains = Domains::start(&std::env::current_exe()?, "backward")?;
    if format == ReportFormat::Text {
        say!(
            "Three providers with a PCE each, and {} routers. Any 2 of 3 LSPs rebuild each packet.",
            domains.backbone.routers.len()
        );
    }

    let from = &domains.backbone.routers[&domains.ends[Side::A]].host;
    let to = &domains.backbone.routers[&domains.ends[Side::B]].host;
    let flow = Flow::start(from, to, Side::B.inner(false), PACKETS_PER_SECOND, Payloads::MIXED)?;
    let demo = DomainsDemo { flow, domains, format, report: DomainsReport::default() };
    let report = demo.play()?;
    match format {
        ReportFormat::Json => output::json(&report),
        ReportFormat::Text => report.print(),
    }

    ensure_unharmed(report.counts, report.altered)?;
    ensure!(
        report.denied_at.is_some() && report.providers_denied == 0,
        "the outsider was not the one denied"
    );
    ensure!(report.interior_addresses_seen.is_empty(), "an interior address has left its domain");
    Ok(())
}

impl DomainsDemo {
    fn play(mut self) -> anyhow::Result<DomainsReport> {
        self.phase("computed and signalled")?;

        let victim = self.choose_victim()?;
        self.domains.backbone.kill_router(self.domains.topology.find(victim)?)?;
        self.domains.wait_for(TunnelState::Degraded)?;
        self.domains.wait_for(TunnelState::Up)?;
        self.phase(&format!("{victim} killed, LSP replaced"))?;

        self.report.denied_at = self.probe()?;
        self.phase("an outsider probes c")?;

        // The last denial should be the outsider's, and there should be no other.
        let mut denials = self.denials()?;
        self.report.denial = denials.pop();
        self.report.providers_denied = denials.len();

        self.report.interior_addresses = self.domains.interior.len();
        self.report.altered = self.flow.altered();
        Ok(self.report)
    }

    /// A router in the middle of `b` that an LSP crosses.
    fn choose_victim(&self) -> anyhow::Result<&'static str> {
        let transits = self.domains.transits();
        ["b1", "b2", "b3"]
            .into_iter()
            .find(|name| transits.contains(name))
            .context("no LSP crosses b")
    }

    /// The requests that the PCEs have denied, with those of `c` last.
    fn denials(&self) -> anyhow::Result<Vec<Decision>> {
        let mut denials = Vec::new();
        for pce in &self.domains.pces {
            let decisions = pce.peers()?.decisions;
            denials.extend(decisions.into_iter().filter(|decision| !decision.allowed));
        }
        Ok(denials)
    }

    /// As the outsider, asks `c` for more and more bandwidth, and signals none of it. Returns the
    /// number of the first request that is denied.
    fn probe(&self) -> anyhow::Result<Option<usize>> {
        let pce = (Domains::PCE_OF_C, PORT).into();
        let outsider = &self.domains.outsider.namespace;
        let mut connection =
            outsider.run(|| Ok(PcepConnection::open(pce, None, &PcepSettings::default())))??;
        let border = Backbone::router_id(self.domains.topology.find("cb1")?);
        let target = Backbone::router_id(self.domains.ends[Side::B]);

        for number in 1..=MAX_PROBES {
            let bandwidth = Some(number as f32 * BANDWIDTH_STEP);
            let request = Request { bandwidth, ..Request::new(border, target) };
            let answer = connection.ask(Query { requests: vec![request], disjoint: None })?;
            if answer == Answer::Error(Fault::POLICY) {
                connection.end(None);
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    /// Lets a second of traffic pass, and counts all since the last phase.
    fn phase(&mut self, name: &str) -> anyhow::Result<()> {
        for _ in 0..10 {
            pause(Duration::from_millis(100))?;
            self.read_taps()?;
        }

        let counts = self.flow.settle(self.report.counts.sent..self.flow.sent())?;
        let gateway = &self.domains.backbone.routers[&self.domains.ends[Side::A]];
        let paths = gateway.tunnel()?.paths;
        let routes = paths.into_iter().filter_map(|path| Some(path.lsp?.route)).collect();

        let phase = DomainsPhase { name: name.to_owned(), counts, routes };
        if self.format == ReportFormat::Text {
            self.print_phase(&phase);
        }
        self.report.counts += counts;
        self.report.phases.push(phase);
        Ok(())
    }

    /// Searches what has passed between the providers for interior addresses.
    fn read_taps(&mut self) -> anyhow::Result<()> {
        let mut frame = [0; 2048];
        for mut tap in &self.domains.taps {
            tap.set_nonblocking(true)?;
            while let Ok(len) = tap.read(&mut frame) {
                self.report.frames_captured += 1;
                self.report.interior_addresses_seen.extend(self.domains.leaks(&frame[..len]));
            }
        }
        Ok(())
    }

    /// Prints the name of `phase`, and the routes that the one before did not have.
    fn print_phase(&self, phase: &DomainsPhase) {
        say!("\n{}", phase.name);

        let previous = self.report.phases.last();
        for route in &phase.routes {
            if previous.is_none_or(|previous| !previous.routes.contains(route)) {
                say!("  {}", self.describe_route(route));
            }
        }
    }

    /// A route with names in place of router ids, and without the interfaces.
    fn describe_route(&self, route: &[String]) -> String {
        let mut names = vec!["A"];
        names.extend(route.iter().filter_map(|hop| self.hop_name(hop)));
        names.join(" > ")
    }

    /// What to call a hop; `None` for the address of an interface.
    fn hop_name(&self, hop: &str) -> Option<&str> {
        let Ok(address) = hop.parse::<Ipv4Addr>() else { return Some("(path key)") };
        let backbone = &self.domains.backbone;
        let &node = backbone.routers.keys().find(|&&node| Backbone::router_id(node) == address)?;
        Some(backbone.name(node))
    }
}

impl DomainsReport {
    fn print(&self) {
        let mut table = Table::new(Counts::headings("counted at the receiver"), 1);
        for phase in &self.phases {
            table.push(phase.counts.row(&phase.name));
        }
        table.push(self.counts.row("total"));
        say!("\n{table}");

        if let Some(number) = self.denied_at
            && let Some(Decision { score, reason, .. }) = &self.denial
        {
            say!(
                "The probe:   denied at its request {number}, with a score of {score:.2}\n             ({reason})."
            );
        }

        let Self { frames_captured, interior_addresses, .. } = self;
        let seen = self.interior_addresses_seen.len();
        say!(
            "The capture: {frames_captured} frames between the providers hold {seen} of their {interior_addresses} interior addresses."
        );
    }
}
