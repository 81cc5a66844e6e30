//! One run of one contender: the call alone, then beside the load, and then while paths are cut.

use std::ops::Range;
use std::time::{Duration, Instant};

use braid::internal::fault::Faults;
use braid::internal::link::LinkCounts;
use braid::internal::traffic::{Download, Route, Stream, StreamShape, Transport};
use braid::internal::{Lab, Side, pause_span};

use super::cases::{Case, Load, SHARED_PATH};
use super::measures::{
    CALL_LOST, CALL_P99, CALL_WORST, DROPS, DROPS_BY_PATH, IDLE_P99, OUTSIDE_SHARE, OWN_SHARE,
    RATE, RATE_BACK, STREAM_LOST,
};
use super::network::LinkNetwork;
use crate::results::Recorder;

const IDLE: Duration = Duration::from_millis(1500);
/// The start of a load counts for loss, but not for rates and percentiles.
const WARM_UP: Duration = Duration::from_secs(3);
const CUT: Duration = Duration::from_secs(2);
/// The time from the end of one cut to the start of the next.
const BETWEEN_CUTS: Duration = Duration::from_secs(2);
/// A full TCP packet's IP length, over the data in it.
const TCP_OVERHEAD: f64 = 1500.0 / 1448.0;

/// A load that is running.
enum RunningLoad {
    Download(Download),
    BothWays { forth: Download, back: Download },
    Shared { own: Download, outside: Download },
    Stream { stream: Stream, shape: StreamShape },
}

/// When each part of a run took place, and what the links did.
struct Timeline {
    idle: Range<Instant>,
    steady: Range<Instant>,
    /// Empty if no path was cut.
    cuts: Range<Instant>,
    /// During `steady`, by path and then by the side that sends.
    counts: Vec<[LinkCounts; 2]>,
}

/// Runs `case`, whose load is measured for `duration` with all paths up.
pub(super) fn run(
    case: &Case,
    network: &LinkNetwork<'_>,
    duration: Duration,
    recorder: &mut Recorder<'_>,
) -> anyhow::Result<()> {
    let call = Stream::start(network.route(Side::A), StreamShape::CALL)?;
    let idle = pause_span(IDLE)?;

    let load = RunningLoad::start(case.load, network)?;
    pause_span(WARM_UP)?;

    let before = link_counts(&network.lab);
    let steady = pause_span(duration)?;
    let mut counts = link_counts(&network.lab);
    for (counts, before) in counts.iter_mut().zip(before) {
        *counts = Side::BOTH.map(|from| counts[from] - before[from]);
    }

    let mut cuts = steady.end..steady.end;
    if case.has_cuts {
        cut_each_path(&network.lab)?;
        cuts.end = Instant::now();
    }

    let timeline = Timeline { idle, steady, cuts, counts };
    load.record(case, &timeline, recorder)?;
    record_call(&call, &timeline, recorder)?;
    record_drops(&timeline, recorder);
    Ok(())
}

fn link_counts(lab: &Lab) -> Vec<[LinkCounts; 2]> {
    let paths = 0..lab.blueprint.threshold.n();
    paths.map(|path| Side::BOTH.map(|from| lab.wires.link_counts(path, from))).collect()
}

fn cut_each_path(lab: &Lab) -> anyhow::Result<()> {
    for path in 0..lab.blueprint.threshold.n() {
        lab.wires.set(path, Faults::cut());
        pause_span(CUT)?;
        lab.wires.set(path, Faults::default());
        pause_span(BETWEEN_CUTS)?;
    }
    Ok(())
}

fn record_call(
    call: &Stream,
    timeline: &Timeline,
    recorder: &mut Recorder<'_>,
) -> anyhow::Result<()> {
    let mut p99_ms = call.settle(timeline.steady.clone())?.p99_ms();
    if !timeline.cuts.is_empty() {
        p99_ms = p99_ms.max(call.settle(timeline.cuts.clone())?.p99_ms());
    }

    recorder.add(CALL_P99, p99_ms);
    recorder.add(IDLE_P99, call.settle(timeline.idle.clone())?.p99_ms());

    let loaded = call.settle(timeline.loaded())?;
    recorder.add(CALL_WORST, loaded.delay_ms(100.0));
    recorder.add(CALL_LOST, 100.0 * loaded.loss());
    Ok(())
}

fn record_drops(timeline: &Timeline, recorder: &mut Recorder<'_>) {
    let mut worst: f64 = 0.0;
    for ([forth, back], measure) in timeline.counts.iter().zip(DROPS_BY_PATH) {
        let percent = 100.0 * forth.drop_share().max(back.drop_share());
        recorder.add(measure, percent);
        worst = worst.max(percent);
    }
    recorder.add(DROPS, worst);
}

impl Timeline {
    /// The rate at which so many `bytes` have passed in the steady stretch.
    fn steady_mbit(&self, bytes: u64) -> f64 {
        8e-6 * bytes as f64 / (self.steady.end - self.steady.start).as_secs_f64()
    }

    /// From the start of the load to the end of the cuts.
    fn loaded(&self) -> Range<Instant> {
        self.idle.end..self.cuts.end
    }
}

impl RunningLoad {
    fn start(load: Load, network: &LinkNetwork<'_>) -> anyhow::Result<Self> {
        Ok(match load {
            Load::Download => Self::Download(network.download(Side::A)?),
            Load::BothWays => Self::BothWays {
                forth: network.download(Side::A)?,
                back: network.download(Side::B)?,
            },
            Load::Shared => {
                let route = Route::over(&network.lab, Side::A, SHARED_PATH);
                let outside = Download::start(route, Transport::Tcp)?;
                Self::Shared { own: network.download(Side::A)?, outside }
            }
            Load::Stream(mbit) => {
                let shape = StreamShape::mbit(mbit);
                Self::Stream { stream: Stream::start(network.route(Side::A), shape)?, shape }
            }
        })
    }

    fn record(
        &self,
        case: &Case,
        timeline: &Timeline,
        recorder: &mut Recorder<'_>,
    ) -> anyhow::Result<()> {
        let steady = &timeline.steady;
        match self {
            Self::Download(download) => recorder.add(RATE, download.mbit(steady.clone())),
            Self::BothWays { forth, back } => {
                recorder.add(RATE, forth.mbit(steady.clone()));
                recorder.add(RATE_BACK, back.mbit(steady.clone()));
            }
            Self::Shared { own, outside } => {
                recorder.add(RATE, own.mbit(steady.clone()));
                record_shares(case, timeline, outside, recorder);
            }
            Self::Stream { stream, shape } => {
                let bytes = stream.settle(steady.clone())?.counts.delivered * shape.len as u64;
                recorder.add(RATE, timeline.steady_mbit(bytes));
                recorder.add(STREAM_LOST, stream.settle(timeline.loaded())?.counts.lost as f64);
            }
        }
        Ok(())
    }
}

/// The contender's share of the link is all that it delivered, less the `outside` flow's packets.
fn record_shares(
    case: &Case,
    timeline: &Timeline,
    outside: &Download,
    recorder: &mut Recorder<'_>,
) {
    let total_mbit = timeline.steady_mbit(timeline.counts[SHARED_PATH][Side::A].delivered_bytes);
    let outside_mbit = TCP_OVERHEAD * outside.mbit(timeline.steady.clone());

    let link_mbit = case.set.links[SHARED_PATH].mbit();
    recorder.add(OWN_SHARE, 100.0 * (total_mbit - outside_mbit).max(0.0) / link_mbit);
    recorder.add(OUTSIDE_SHARE, 100.0 * outside_mbit / link_mbit);
}
