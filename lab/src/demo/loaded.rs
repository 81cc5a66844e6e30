//! The last part of `braid demo`: a call and a download on unequal links, while the fastest is cut.

use std::time::Duration;

use braid_node::output::say;
use serde::Serialize;

use crate::fault::Faults;
use crate::interrupt::pause_span;
use crate::lab::Lab;
use crate::link::LinkSet;
use crate::report::ReportFormat;
use crate::side::Side;
use crate::traffic::{Counts, Download, Route, Stream, StreamShape, Transport};

const FASTEST_PATH: usize = 0;

/// The download's rate is not measured while it starts.
const WARM_UP: Duration = Duration::from_millis(1500);
const BEFORE_CUT: Duration = Duration::from_millis(1500);
const CUT: Duration = Duration::from_secs(2);
const AFTER_CUT: Duration = Duration::from_secs(1);

/// What became of the call and the download.
#[derive(Serialize)]
pub(super) struct LoadedReport {
    /// From the download's start until after the link is back.
    pub(super) call: Counts,
    /// One way.
    call_p99_ms: f64,
    download_mbit_before_cut: f64,
    download_mbit_during_cut: f64,
}

/// Builds a lab of its own, so that the gateways know no other links than these.
pub(super) fn play(format: ReportFormat) -> anyhow::Result<LoadedReport> {
    let set = LinkSet::unequal();
    if format == ReportFormat::Text {
        let rates: Vec<_> = set.links.iter().map(|link| link.mbit().to_string()).collect();
        let rates = rates.join(", ");
        say!("\nNow a call and a download share links of {rates} Mbit/s, and the fastest is cut.");
    }

    let lab = Lab::start_on(&std::env::current_exe()?, set.blueprint(), &set.links)?;
    let route = Route::through(&lab, Side::A);
    let call = Stream::start(route, StreamShape::CALL)?;
    let download = Download::start(route, Transport::Tcp)?;

    let warm_up = pause_span(WARM_UP)?;
    let before = pause_span(BEFORE_CUT)?;
    lab.wires.set(FASTEST_PATH, Faults::cut());
    let during = pause_span(CUT)?;
    lab.wires.set(FASTEST_PATH, Faults::default());
    let after = pause_span(AFTER_CUT)?;

    let call = call.settle(warm_up.start..after.end)?;
    Ok(LoadedReport {
        call: call.counts,
        call_p99_ms: call.p99_ms(),
        download_mbit_before_cut: download.mbit(before),
        download_mbit_during_cut: download.mbit(during),
    })
}

impl LoadedReport {
    pub(super) fn print(&self) {
        let Counts { lost, sent, .. } = self.call;
        let p99 = self.call_p99_ms;
        say!("The call:     {lost} of {sent} packets lost; 99% came within {p99:.0} ms.");

        let before = self.download_mbit_before_cut;
        let during = self.download_mbit_during_cut;
        say!("The download: {before:.0} Mbit/s before the cut, and {during:.0} during it.");
    }
}
