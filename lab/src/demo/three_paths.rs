//! `braid demo` with no topology: two gateways and three paths, which are cut, tampered with and tapped.

use std::time::{Duration, Instant};

use anyhow::ensure;
use braid_node::output::printable::own_code;
use braid_node::output::table::{self, Table, Tone, paint};
use braid_node::output::{self, say};
use braid_node::status::{PathState, PathStatus, TunnelState, TunnelStatus};
use serde::Serialize;

use super::PACKETS_PER_SECOND;
use super::loaded::{self, LoadedReport};
use super::tap::TapReport;
use crate::blueprint::Blueprint;
use crate::fault::Faults;
use crate::interrupt::{catch_interrupts, pause};
use crate::lab::Lab;
use crate::report::{ReportFormat, ensure_unharmed};
use crate::side::{Side, path_name};
use crate::traffic::{Counts, Flow};

const PATHS: usize = 3;
/// A phase lasts until this many packets are sent, which is long enough for a cut to show.
const PACKETS_PER_PHASE: u64 = 1200;
/// An outage lasts longer, since repair hides one of up to a second or two.
const PACKETS_PER_OUTAGE: u64 = 3600;

/// The whole demo's JSON.
#[derive(Serialize)]
struct DemoReport<'a> {
    #[serde(flatten)]
    three_paths: &'a ThreePathReport,
    unequal_links: &'a LoadedReport,
}

#[derive(Serialize)]
struct ThreePathReport {
    /// Over the phases in which no loss is promised.
    #[serde(flatten)]
    promised: Counts,
    altered: u64,
    /// The paths that the receiving gateway accused of altering shares.
    tampering: Vec<String>,
    tap: TapReport,
    phases: Vec<ThreePathPhase>,
}

#[derive(Serialize)]
struct ThreePathPhase {
    name: String,
    /// Whether enough paths were sound that no packet may be lost.
    promised: bool,
    #[serde(flatten)]
    counts: Counts,
    /// What the receiving gateway said at the end.
    state: TunnelState,
}

struct ThreePathDemo {
    flow: Flow,
    lab: Lab,
    format: ReportFormat,
    phases: Vec<ThreePathPhase>,
}

/// Runs the demo, and fails if a promise was broken.
pub(super) fn run(format: ReportFormat) -> anyhow::Result<()> {
    catch_interrupts()?;
    let lab = Lab::start(&std::env::current_exe()?, Blueprint::new(2, PATHS))?;
    if format == ReportFormat::Text {
        say!("Two gateways, three paths. Any two paths rebuild each packet.\n");
    }

    let flow = Flow::through(&lab, Side::A, PACKETS_PER_SECOND)?;
    let demo = ThreePathDemo { flow, lab, format, phases: Vec::new() };
    let report = demo.play()?;
    if format == ReportFormat::Text {
        report.print();
    }

    let loaded = loaded::play(format)?;
    match format {
        ReportFormat::Json => {
            output::json(&DemoReport { three_paths: &report, unequal_links: &loaded })
        }
        ReportFormat::Text => loaded.print(),
    }

    ensure_unharmed(report.promised, report.altered)?;
    ensure!(report.tampering == [path_name(1)], "the tampering path was not the one named");
    ensure!(report.tap.with_plaintext == 0, "the tap saw plaintext");
    ensure!(loaded.call.lost == 0, "the call lost packets beside the download");
    Ok(())
}

impl ThreePathDemo {
    fn play(mut self) -> anyhow::Result<ThreePathReport> {
        self.phase("all paths up", &[], Faults::default())?;
        for path in 0..PATHS {
            self.phase(&format!("{} cut", path_name(path)), &[path], Faults::cut())?;
        }
        self.phase("path2 tampers", &[1], Faults { corrupt: 0.3, ..Faults::default() })?;

        self.lab.wires.tap(0, Side::A);
        self.phase("path1 tapped", &[], Faults::default())?;
        let tapped = self.lab.wires.untap(0, Side::A);
        let tap = TapReport::of(&tapped);

        self.phase("path1 and path2 cut", &[0, 1], Faults::cut())?;
        self.phase("all paths back", &[], Faults::default())?;

        let promised_phases = self.phases.iter().filter(|phase| phase.promised);
        Ok(ThreePathReport {
            promised: promised_phases.map(|phase| phase.counts).sum(),
            tampering: self.accused_paths()?,
            altered: self.flow.altered(),
            tap,
            phases: self.phases,
        })
    }

    /// The paths on which the receiving gateway has found corrupt shares.
    fn accused_paths(&self) -> anyhow::Result<Vec<String>> {
        let paths = self.lab.gateways[Side::B].tunnel()?.paths;
        let accused = paths.into_iter().filter(|path| path.shares.shares_corrupt > 0);
        Ok(accused.map(|path| path.name).collect())
    }

    /// Gives `paths` these `faults` for one phase. It counts from before they begin until after they
    /// end, so that both changes are covered.
    fn phase(&mut self, name: &str, paths: &[usize], faults: Faults) -> anyhow::Result<()> {
        let first_packet = self.flow.sent();
        let promised = paths.len() < 2;
        let packets = if promised { PACKETS_PER_PHASE } else { PACKETS_PER_OUTAGE };

        self.set_faults(paths, faults);
        let state = self.watch(name, first_packet, packets)?;
        self.set_faults(paths, Faults::default());

        pause(Duration::from_millis(50))?;
        let counts = self.flow.settle(first_packet..self.flow.sent())?;
        self.phases.push(ThreePathPhase { name: name.to_owned(), promised, counts, state });
        Ok(())
    }

    fn set_faults(&self, paths: &[usize], faults: Faults) {
        for &path in paths {
            self.lab.wires.set(path, faults);
        }
    }

    /// Waits for so many `packets`, and returns the tunnel's state then. Meanwhile it draws the paths
    /// as the receiving gateway sees them: live on a terminal, else once at the end.
    fn watch(&self, name: &str, first_packet: u64, packets: u64) -> anyhow::Result<TunnelState> {
        let began = Instant::now();
        loop {
            pause(Duration::from_millis(50))?;
            let status = self.lab.gateways[Side::B].tunnel()?;
            let counts = self.flow.counts(first_packet..self.flow.sent());
            let is_over = counts.sent >= packets && began.elapsed() >= Duration::from_secs(1);

            if self.format == ReportFormat::Text {
                let line = progress_line(name, &status, counts.delivered);
                // The code K clears the line, and F goes back up to draw over it.
                match (table::is_colour_terminal(), is_over) {
                    (true, false) => say!("{}{line}{}", own_code("K"), own_code("F")),
                    (true, true) => say!("{}{line}", own_code("K")),
                    (false, true) => say!("{line}"),
                    (false, false) => {}
                }
            }

            if is_over {
                return Ok(status.state);
            }
        }
    }
}

fn progress_line(phase: &str, status: &TunnelStatus, delivered: u64) -> String {
    let paths: Vec<_> = status.paths.iter().map(draw_path).collect();
    let state = status.state.to_string();
    format!("  {phase:20} {}  {state:8} {delivered:5} delivered", paths.join(" "))
}

fn draw_path(path: &PathStatus) -> String {
    match path.state {
        PathState::Up => paint(&format!("=={}==", path.name), Tone::Good),
        PathState::Down => paint(&format!("x {} x", path.name), Tone::Bad),
    }
}

impl ThreePathReport {
    fn print(&self) {
        let mut table = Table::new(Counts::headings("counted at the receiver"), 1);
        for phase in self.phases.iter().filter(|phase| phase.promised) {
            table.push(phase.counts.row(&phase.name));
        }
        table.push(self.promised.row("total"));
        say!("\n{table}");

        let accused = self.tampering.join(" and ");
        say!("Tampering: {} packets altered; the gateway named {accused}.", self.altered);
        self.tap.print();

        for phase in self.phases.iter().filter(|phase| !phase.promised) {
            let Counts { lost, sent, .. } = phase.counts;
            say!("The limit: with {}, {lost} of {sent} packets were lost.", phase.name);
            say!(
                "           With fewer than k paths the tunnel is down. Only a brief outage is repaired."
            );
        }
    }
}
