//! `braid demo --domains`: a tunnel across three providers, of which none shows the others its network.

use std::collections::BTreeSet;
use std::io::Read;
use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::{Context, ensure};
use braid_signaling::pce::Decision;
use braid_signaling::pcep::wire::{Fault, PORT};
use braid_signaling::pcep::{Answer, Query, Request};
use serde::Serialize;

use crate::traffic::{Counts, Flow, Payloads};
use crate::{Backbone, Domains, Side};
use braid_node::output::table::Table;
use braid_node::output::{self, say};
use braid_node::pcep::{Connection, Settings};
use braid_node::status::TunnelState;

/// The outsider gives up after so many requests, each for this many bytes a second more.
const PROBES: usize = 30;
const STEP: f32 = 1_250_000.0;

#[derive(Default, Serialize)]
struct Report {
    #[serde(flatten)]
    counts: Counts,
    altered: u64,
    phases: Vec<Phase>,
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
struct Phase {
    name: String,
    #[serde(flatten)]
    counts: Counts,
    /// As the first gateway knows them.
    routes: Vec<Vec<String>>,
}

struct Demo {
    flow: Flow,
    domains: Domains,
    json: bool,
    report: Report,
}

/// Runs the demo, and fails if a promise was broken.
pub fn run(json: bool) -> anyhow::Result<()> {
    crate::catch_interrupts()?;
    let domains = Domains::start(&std::env::current_exe()?, "backward")?;
    if !json {
        say!(
            "Three providers with a PCE each, and {} routers. Any 2 of 3 LSPs rebuild each packet.",
            domains.backbone.routers.len()
        );
    }
    let [from, to] = domains.ends.map(|end| &domains.backbone.routers[&end].host);
    let flow =
        Flow::start(from, to, Side::B.inner(false), super::PACKETS_PER_SECOND, Payloads::MIXED)?;
    let report = Report { interior_addresses: domains.interior.len(), ..Report::default() };
    let report = Demo { flow, domains, json, report }.play()?;
    match json {
        true => output::json(&report),
        false => print(&report),
    }
    ensure!(
        report.counts.is_perfect() && report.altered == 0,
        "packets were lost, repeated, reordered or altered"
    );
    ensure!(
        report.denied_at.is_some() && report.providers_denied == 0,
        "the outsider was not the one denied"
    );
    ensure!(report.interior_addresses_seen.is_empty(), "an interior address has left its domain");
    Ok(())
}

impl Demo {
    fn play(mut self) -> anyhow::Result<Report> {
        self.phase("computed and signalled")?;

        let transits = self.domains.transits();
        let victim = ["b1", "b2", "b3"]
            .into_iter()
            .find(|name| transits.contains(name))
            .context("no LSP crosses b")?;
        self.domains.backbone.kill_router(self.domains.topology.find(victim)?)?;
        self.domains.wait_for(TunnelState::Degraded)?;
        self.domains.wait_for(TunnelState::Up)?;
        self.phase(&format!("{victim} killed, LSP replaced"))?;

        self.report.denied_at = self.probe()?;
        self.phase("an outsider probes c")?;
        let decisions = self
            .domains
            .pces
            .iter()
            .map(|pce| Ok(pce.peers()?.decisions))
            .collect::<anyhow::Result<Vec<_>>>()?;
        let mut denials: Vec<_> =
            decisions.concat().into_iter().filter(|decision| !decision.allowed).collect();
        self.report.denial = denials.pop();
        self.report.providers_denied = denials.len();
        Ok(Report { altered: self.flow.altered(), ..self.report })
    }

    /// Asks for more and more bandwidth, and signals none of it.
    fn probe(&self) -> anyhow::Result<Option<usize>> {
        let open =
            || Ok(Connection::open((Domains::PCE_OF_C, PORT).into(), None, &Settings::default()));
        let mut connection = self.domains.outsider.namespace.run(open)??;
        let [border, target] =
            [self.domains.topology.find("cb1")?, self.domains.ends[1]].map(Backbone::router_id);
        for number in 1..=PROBES {
            let request =
                Request { bandwidth: Some(number as f32 * STEP), ..Request::new(border, target) };
            if connection.ask(Query { requests: vec![request], disjoint: None })?
                == Answer::Error(Fault::POLICY)
            {
                connection.end(None);
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    /// Lets a second of traffic pass, and counts all since the last phase.
    fn phase(&mut self, name: &str) -> anyhow::Result<()> {
        let mut frame = [0; 2048];
        for _ in 0..10 {
            crate::pause(Duration::from_millis(100))?;
            for mut tap in &self.domains.taps {
                tap.set_nonblocking(true)?;
                while let Ok(len) = tap.read(&mut frame) {
                    self.report.frames_captured += 1;
                    self.report.interior_addresses_seen.extend(self.domains.leaks(&frame[..len]));
                }
            }
        }
        let counts = self.flow.settle(self.report.counts.sent..self.flow.sent())?;
        let paths = self.domains.backbone.routers[&self.domains.ends[0]].tunnel()?.paths;
        let routes: Vec<_> = paths.into_iter().filter_map(|path| Some(path.lsp?.route)).collect();
        if !self.json {
            say!("\n{name}");
            let is_new = |route: &&Vec<String>| {
                self.report.phases.last().is_none_or(|it| !it.routes.contains(route))
            };
            routes.iter().filter(is_new).for_each(|route| say!("  {}", self.in_words(route)));
        }
        self.report.counts += counts;
        self.report.phases.push(Phase { name: name.to_owned(), counts, routes });
        Ok(())
    }

    /// A route with names in place of router ids, and without the interfaces.
    fn in_words(&self, route: &[String]) -> String {
        let name = |hop: &String| match hop.parse::<Ipv4Addr>() {
            Ok(address) => {
                let node = self
                    .domains
                    .backbone
                    .routers
                    .keys()
                    .find(|&&node| Backbone::router_id(node) == address);
                node.map(|&node| self.domains.backbone.name(node))
            }
            Err(_) => Some("(path key)"),
        };
        ["A"].into_iter().chain(route.iter().filter_map(name)).collect::<Vec<_>>().join(" > ")
    }
}

fn print(report: &Report) {
    let mut table = Table::new(Counts::headings("counted at the receiver"), 1);
    report.phases.iter().for_each(|phase| table.push(phase.counts.row(&phase.name)));
    table.push(report.counts.row("total"));
    say!("\n{table}");
    if let Some((number, Decision { score, reason, .. })) =
        report.denied_at.zip(report.denial.as_ref())
    {
        say!(
            "The probe:   denied at its request {number}, with a score of {score:.2}\n             ({reason})."
        );
    }
    let Report { frames_captured, interior_addresses, .. } = report;
    let seen = report.interior_addresses_seen.len();
    say!(
        "The capture: {frames_captured} frames between the providers hold {seen} of their {interior_addresses} interior addresses."
    );
}
