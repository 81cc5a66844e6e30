//! `braid demo`: two real gateways and three paths, broken one way after another.

mod backbone;
mod domains;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::ensure;
use braid_codec::Threshold;
use braid_codec::wire::{FrameHeader, Payload, ShareHeader};
use serde::Serialize;

use crate::fault::Faults;
use crate::traffic::{Counts, Flow, PLAINTEXT};
use crate::trial::{Fault, MulticastScenario, Setup};
use crate::{Blueprint, Lab, Side, path_name};
use braid_node::config::ForwarderKind;
use braid_node::datagram::Datagram;
use braid_node::output::printable::own_code;
use braid_node::output::table::{self, Table, Tone, paint};
use braid_node::output::{self, say};
use braid_node::status::{PathState, TunnelState, TunnelStatus};

const PATHS: usize = 3;
const PACKETS_PER_SECOND: u32 = 1000;
/// A phase lasts until this many packets are sent, which is long enough for a cut to show.
const PACKETS_PER_PHASE: u64 = 1200;

/// The arguments of `braid demo`.
#[derive(clap::Args)]
pub struct Options {
    /// Use this topology, with a router for each node and signalled LSPs
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath, requires_all = ["from", "to"])]
    topology: Option<PathBuf>,
    /// The node at one end of the tunnel
    #[arg(long, value_name = "NODE", requires = "topology")]
    from: Option<String>,
    /// The node at the other; or for multicast several receivers, with commas between
    #[arg(long, value_name = "NODE", requires = "topology")]
    to: Option<String>,
    /// What switches frames in the transit routers: builtin, openflow or kernel
    #[arg(long, value_name = "NAME", requires = "topology", value_parser = ForwarderKind::parse)]
    forwarder: Option<ForwarderKind>,
    /// Cross three providers, with a PCE each, while an outsider probes one of them
    #[arg(long, conflicts_with = "topology")]
    domains: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    /// Over the phases in which no loss is promised.
    #[serde(flatten)]
    promised: Counts,
    altered: u64,
    /// The paths that the receiving gateway accused of altering shares.
    tampering: Vec<String>,
    tap: Tap,
    phases: Vec<Phase>,
}

#[derive(Serialize)]
struct Phase {
    name: String,
    promised: bool,
    #[serde(flatten)]
    counts: Counts,
    /// What the receiving gateway said at the end.
    state: TunnelState,
}

/// What a tap on one path saw.
#[derive(Serialize)]
struct Tap {
    shares: usize,
    /// How many held the text that fills every packet.
    with_plaintext: usize,
    entropy_bits_per_byte: f64,
    /// The start of one, in hexadecimal.
    sample: String,
}

struct Demo {
    flow: Flow,
    lab: Lab,
    json: bool,
    phases: Vec<Phase>,
}

/// Runs the demo, and fails if Braid broke a promise.
pub fn run(options: &Options) -> anyhow::Result<()> {
    let &Options { ref topology, ref from, ref to, forwarder, domains, json } = options;
    if domains {
        return domains::run(json);
    }
    let (Some(file), Some(from), Some(to)) = (topology, from, to) else { return three_paths(json) };
    let (topology, forwarder) =
        (braid_node::input::topology::load(file)?, forwarder.unwrap_or_default());
    match braid_node::input::topology::find_ends(&topology, from, to)? {
        [from, to] if from.len() + to.len() == 2 => {
            backbone::run(&topology, [from[0], to[0]], forwarder, json)
        }
        ends => multicast(Setup {
            topology: &topology,
            ends,
            thresholds: &[Threshold::new(2, 3)?, Threshold::new(1, 2)?],
            forwarder,
            settings: "bandwidth = \"100mbit\"",
            per_second: PACKETS_PER_SECOND,
            json,
        }),
    }
}

/// Kills the router, and then cuts the link, that most receivers depend on.
fn multicast(setup: Setup<'_>) -> anyhow::Result<()> {
    let mut trial = MulticastScenario::start(setup)?;
    let kinds: [fn(&Fault) -> bool; 2] =
        [|it| matches!(it, Fault::Router(_)), |it| matches!(it, Fault::Link(_))];
    for is_kind in kinds {
        trial.faults()?.into_iter().find(is_kind).map_or(Ok(()), |fault| trial.strike(fault))?;
    }
    trial.finish(None)
}

fn three_paths(json: bool) -> anyhow::Result<()> {
    crate::catch_interrupts()?;
    let lab = Lab::start(&std::env::current_exe()?, Blueprint::new(2, PATHS))?;
    if !json {
        say!("Two gateways, three paths. Any two paths rebuild each packet.\n");
    }
    let flow = Flow::through(&lab, Side::A, PACKETS_PER_SECOND)?;
    let report = Demo { flow, lab, json, phases: Vec::new() }.play()?;
    match json {
        true => output::json(&report),
        false => print(&report),
    }
    ensure!(
        report.promised.is_perfect() && report.altered == 0,
        "packets were lost, repeated, reordered or altered"
    );
    ensure!(report.tampering == [path_name(1)], "the tampering path was not the one named");
    ensure!(report.tap.with_plaintext == 0, "the tap saw plaintext");
    Ok(())
}

impl Demo {
    fn play(mut self) -> anyhow::Result<Report> {
        self.phase("all paths up", &[], Faults::default())?;
        for path in 0..PATHS {
            self.phase(&format!("{} cut", path_name(path)), &[path], Faults::cut())?;
        }
        self.phase("path2 tampers", &[1], Faults { corrupt: 0.3, ..Faults::default() })?;
        self.lab.wires.tap(0, Side::A);
        self.phase("path1 tapped", &[], Faults::default())?;
        let tap = Tap::of(&self.lab.wires.untap(0, Side::A));
        self.phase("path1 and path2 cut", &[0, 1], Faults::cut())?;
        self.phase("all paths back", &[], Faults::default())?;

        let mut promised = Counts::default();
        self.phases
            .iter()
            .filter(|phase| phase.promised)
            .for_each(|phase| promised += phase.counts);
        let paths = self.lab.gateways[Side::B].tunnel()?.paths.into_iter();
        let tampering =
            paths.filter(|path| path.shares.shares_corrupt > 0).map(|path| path.name).collect();
        let altered = self.flow.altered();
        Ok(Report { promised, altered, tampering, tap, phases: self.phases })
    }

    /// Counts from before the fault begins until after it ends, so that both changes are covered.
    fn phase(&mut self, name: &str, paths: &[usize], faults: Faults) -> anyhow::Result<()> {
        let (first, began) = (self.flow.sent(), Instant::now());
        paths.iter().for_each(|&path| self.lab.wires.set(path, faults));
        let status = loop {
            crate::pause(Duration::from_millis(50))?;
            let (status, counts) =
                (self.lab.gateways[Side::B].tunnel()?, self.flow.counts(first..self.flow.sent()));
            let done =
                counts.sent >= PACKETS_PER_PHASE && began.elapsed() >= Duration::from_secs(1);
            self.show(name, &status, counts.delivered, done);
            if done {
                break status;
            }
        };
        paths.iter().for_each(|&path| self.lab.wires.set(path, Faults::default()));
        crate::pause(Duration::from_millis(50))?;
        let counts = self.flow.settle(first..self.flow.sent())?;
        self.phases.push(Phase {
            name: name.to_owned(),
            promised: paths.len() < 2,
            counts,
            state: status.state,
        });
        Ok(())
    }

    /// Draws the paths as the receiving gateway sees them: live on a terminal, else once a phase.
    fn show(&self, name: &str, status: &TunnelStatus, delivered: u64, done: bool) {
        if self.json || !(done || table::is_fancy()) {
            return;
        }
        let draw = |path: &braid_node::status::PathStatus| match path.state {
            PathState::Up => paint(&format!("=={}==", path.name), Tone::Good),
            PathState::Down => paint(&format!("x {} x", path.name), Tone::Bad),
        };
        let paths: Vec<_> = status.paths.iter().map(draw).collect();
        let line = format!(
            "  {name:20} {}  {:8} {delivered:5} delivered",
            paths.join(" "),
            status.state.to_string()
        );
        match (table::is_fancy(), done) {
            (true, false) => say!("{}{line}{}", own_code("K"), own_code("F")),
            (true, true) => say!("{}{line}", own_code("K")),
            (false, _) => say!("{line}"),
        }
    }
}

impl Tap {
    fn of(datagrams: &[Datagram]) -> Self {
        let shares: Vec<&[u8]> = datagrams
            .iter()
            .filter_map(|datagram| {
                let outline = FrameHeader::parse(&datagram.payload)
                    .ok()
                    .filter(|o| o.payload == Payload::Share)?;
                datagram.payload.get(outline.offset + ShareHeader::LEN..)
            })
            .collect();
        let mut histogram = [0.0f64; 256];
        shares.iter().copied().flatten().for_each(|&byte| histogram[usize::from(byte)] += 1.0);
        let total: f64 = histogram.iter().sum();
        let information = |count: &f64| count / total * (total / count).log2();
        let sample = shares.first().copied().unwrap_or_default().iter().take(PLAINTEXT.len());
        Self {
            shares: shares.len(),
            with_plaintext: shares
                .iter()
                .filter(|share| share.windows(8).any(|w| w == &PLAINTEXT[..8]))
                .count(),
            entropy_bits_per_byte: histogram
                .iter()
                .filter(|&&count| count > 0.0)
                .map(information)
                .sum(),
            sample: sample.map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" "),
        }
    }
}

/// Prints what each Open vSwitch has carried, if there were any.
pub fn print_switch_frames(frames: &std::collections::BTreeMap<String, u64>) {
    let mut table = Table::new(["by Open vSwitch's own counters", "frames"], 1);
    frames.iter().for_each(|(router, count)| table.row([router, count]));
    if !frames.is_empty() {
        say!("\n{}", table.to_string().trim_end());
    }
}

fn print(report: &Report) {
    let mut table = Table::new(Counts::headings("counted at the receiver"), 1);
    for phase in report.phases.iter().filter(|phase| phase.promised) {
        table.push(phase.counts.row(&phase.name));
    }
    table.push(report.promised.row("total"));
    say!("\n{table}");

    say!(
        "Tampering: {} packets altered; the gateway named {}.",
        report.altered,
        report.tampering.join(" and ")
    );
    let Tap { shares, with_plaintext, entropy_bits_per_byte, sample } = &report.tap;
    let text = String::from_utf8_lossy(PLAINTEXT);
    say!(
        "The tap:   every packet says \"{}\"; {with_plaintext} of {shares} shares do.",
        text.trim()
    );
    say!(
        "           It saw {sample} ...\n           with {entropy_bits_per_byte:.2} bits of entropy in each byte."
    );
    for Phase { name, counts, .. } in report.phases.iter().filter(|phase| !phase.promised) {
        say!("The limit: with {name}, {} of {} packets were lost.", counts.lost, counts.sent);
        say!("           One share is not enough, for the gateway or for anyone else.");
    }
}
