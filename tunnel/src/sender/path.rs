//! One path, as one lane sends on it.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use braid_codec::wire::LabelStack;
use braid_codec::{Frames, PathId, WrittenFrame};

use super::config::PathLink;
use super::flight::{Fate, Flight};
use super::sent_frames::{SentFrame, ShareId};
use crate::congestion::{Allowance, Estimate, FRAME, LinkUser, Usage};
use crate::feedback::message::PathReport;

/// A path has stalled when its next frame is overdue by this many seconds, and this many times its
/// jitter, and the time that it takes for so many frames.
const STALL_MARGIN: f64 = 0.03;
const STALL_JITTERS: f64 = 8.0;
const STALL_FRAMES: f64 = 3.0;
/// A long queue may grow by this part of itself at once.
const STALL_QUEUES: f64 = 0.5;
/// So many frames in a row must be overdue. Fewer may just be the end of a burst, and lost. A queue that
/// others keep full drops longer runs.
const STALL_EVIDENCE: usize = 4;
const CONTESTED_STALL_EVIDENCE: usize = 16;
/// With no timing to go by, it has stalled after this many seconds and round trips of silence.
const SILENCE: f64 = 0.5;
const SILENT_ROUND_TRIPS: f64 = 2.0;
/// It is quiet after a round trip and this many seconds.
const QUIET: f64 = 0.1;
/// It has mended, and then is flawless, once it has lost nothing for so long.
const MENDED: Duration = Duration::from_millis(200);
const FLAWLESS: Duration = Duration::from_secs(10);

pub(super) struct SendPath {
    pub(super) id: PathId,
    route: Option<Route>,
    /// The IP and UDP headers of each frame.
    overhead: usize,
    user: LinkUser,
    pub(super) flight: Flight,
    /// Its newest frame that has come, and when that was reported.
    latest: Option<Arrival>,
    last_heard: Instant,
    /// When it last lost a frame, or came out of a stall.
    last_fault: Option<Instant>,

    // These hold for the present batch.
    pub(super) allowance: Allowance,
    pub(super) estimate: Estimate,
    sent: usize,
    pub(super) is_limited: bool,
    /// How many of its frames are pings and messages, which do not count as shares.
    signals: usize,
}

/// Where a path leads: its far addresses and its labels.
type Route = (Vec<SocketAddr>, LabelStack);

/// What to make of a path on which nothing has come lately.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Silence {
    Harmless,
    /// Frames are overdue, but too few to tell without so many more.
    Doubtful {
        pings: usize,
    },
    Stall,
}

/// How a frame has crossed the path, in seconds. Times are on the peer's clock.
#[derive(Clone, Copy)]
struct Arrival {
    at: f64,
    /// From the lane's clock to the peer's, which is off by the same on every path.
    one_way: f64,
    /// The part of that which it spent in a queue.
    queue: f64,
}

impl SendPath {
    pub(super) fn new(now: Instant, state: &PathLink) -> Self {
        Self {
            id: state.id,
            route: None,
            overhead: state.overhead,
            user: LinkUser::new(now, state.link.clone()),
            flight: Flight::default(),
            latest: None,
            last_heard: now,
            last_fault: None,
            allowance: Allowance::default(),
            estimate: Estimate::default(),
            sent: 0,
            is_limited: false,
            signals: 0,
        }
    }

    /// Whether `state` is of this very path, and not of another that has been given its id.
    pub(super) fn is(&self, state: &PathLink) -> bool {
        self.id == state.id && *self.user.link() == state.link
    }

    /// Takes the `route` by which it now leads. Returns whether that is another than before.
    pub(super) fn set_route(&mut self, now: Instant, route: Route) -> bool {
        let old = self.route.replace(route);
        let has_moved = old != self.route;

        if has_moved && old.is_some() {
            self.user.on_new_route(now);
            self.latest = None;
        }
        has_moved
    }

    /// Asks the link what may be sent in this batch.
    #[inline]
    pub(super) fn begin_batch(&mut self, now: Instant, is_waiting: bool) {
        (self.allowance, self.estimate) = self.user.allowance(now, self.usage(is_waiting));
    }

    /// Tells the link what has been sent in this batch.
    #[inline]
    pub(super) fn end_batch(&mut self, now: Instant, is_waiting: bool) {
        let sent = std::mem::take(&mut self.sent);
        let was_limited = std::mem::take(&mut self.is_limited);
        self.user.commit(now, sent, was_limited, self.usage(is_waiting));
    }

    /// Whether even a report or padding would take it above its `rate`.
    pub(super) fn has_used_its_cap(&self) -> bool {
        self.allowance.signals <= 0.0
    }

    /// Counts a frame on which the peer will report.
    #[inline]
    pub(super) fn on_sent(&mut self, now: Instant, frame: WrittenFrame, share: Option<ShareId>) {
        let len = frame.len + self.overhead;
        self.allowance.spend(len);
        self.sent += len;

        self.signals += usize::from(share.is_none());
        self.flight.push(frame.number, SentFrame { sent: now, len: len as u32, share });
    }

    /// Counts a message in a frame of `frame_len` bytes.
    pub(super) fn on_message_sent(&mut self, frame_len: usize) {
        let len = frame_len + self.overhead;
        self.allowance.signals -= len as f64;
        self.user.link().charge(len);
        self.signals += 1;
    }

    /// As many of the batch's pings and messages as `frames` can hold.
    #[inline]
    pub(super) fn take_signals(&mut self, frames: Frames<'_>) -> usize {
        let count = self.signals.min(frames.iter().len());
        self.signals -= count;
        count
    }

    /// Takes a `report` that was made at the peer's `clock`. The lane's own clock counts from `origin`.
    /// Returns the queueing delay, if a new frame has come.
    pub(super) fn on_report(
        &mut self,
        now: Instant,
        origin: Instant,
        report: &PathReport,
        clock: f64,
        settle: impl FnMut(ShareId, Fate),
    ) -> Option<f64> {
        let feedback = self.flight.on_report(report, clock, settle);
        if feedback.newest.is_none() && feedback.delivered + feedback.lost == 0 {
            return None;
        }
        let queue = self.user.on_feedback(now, &feedback);
        if feedback.lost > 0 || feedback.has_resumed {
            self.last_fault = Some(now);
        }

        let newest = feedback.newest?;
        let one_way = newest.arrived - seconds_between(origin, newest.sent);
        self.latest = Some(Arrival { at: newest.arrived, one_way, queue });
        self.last_heard = now;
        Some(queue)
    }

    /// What it says of the path that nothing more had come by the peer's `clock`. All paths that have
    /// delivered had `common_queue`, which may be a host's hiccup.
    pub(super) fn judge_silence(&self, origin: Instant, clock: f64, common_queue: f64) -> Silence {
        let Some(latest) = self.latest.filter(|_| !self.flight.is_stalled()) else {
            return Silence::Harmless;
        };

        let one_way = latest.one_way + (common_queue - latest.queue).max(0.0);
        let limit = clock - self.stall_margin() - latest.queue * STALL_QUEUES;
        let needed =
            if self.estimate.is_contested { CONTESTED_STALL_EVIDENCE } else { STALL_EVIDENCE };

        let evidence = self.flight.unheard().take(needed);
        let overdue =
            evidence.filter(|&sent| latest.at.max(seconds_between(origin, sent) + one_way) < limit);
        match overdue.count() {
            0 => Silence::Harmless,
            count if count == needed => Silence::Stall,
            _ => Silence::Doubtful { pings: needed - self.flight.unheard().take(needed).count() },
        }
    }

    /// Whether nothing has been heard of a frame for far longer than any report could take.
    pub(super) fn is_silent(&self, now: Instant) -> bool {
        let patience = SILENCE + SILENT_ROUND_TRIPS * self.report_time();
        self.flight.unheard().next().is_some_and(|sent| seconds_between(sent, now) > patience)
    }

    /// Whether it has delivered every frame for a good while.
    pub(super) fn is_flawless(&self, now: Instant) -> bool {
        self.has_no_fault_within(now, FLAWLESS)
    }

    /// Whether it delivers frames now, and has lately lost none.
    pub(super) fn has_mended(&self, now: Instant) -> bool {
        let is_heard = seconds_between(self.last_heard, now) <= QUIET + self.estimate.round_trip;
        self.latest.is_some() && is_heard && self.has_no_fault_within(now, MENDED)
    }

    /// Whether it has frames under way, and has not been heard to deliver any for a while.
    pub(super) fn is_quiet(&self, now: Instant) -> bool {
        let since = self.flight.unheard().next().map(|sent| sent.max(self.last_heard));
        since.is_some_and(|since| seconds_between(since, now) > QUIET + self.estimate.round_trip)
    }

    /// How many seconds pass before a frame is reported.
    pub(super) fn report_time(&self) -> f64 {
        self.estimate.round_trip + self.latest.map_or(0.0, |latest| latest.queue)
    }

    pub(super) fn stall_margin(&self) -> f64 {
        let Estimate { jitter, rate, .. } = self.estimate;
        STALL_MARGIN + STALL_JITTERS * jitter + STALL_FRAMES * FRAME / rate.max(FRAME)
    }

    /// Its delay in seconds, with an offset that is the same on every path.
    pub(super) fn one_way(&self) -> Option<f64> {
        Some(self.latest?.one_way)
    }

    fn has_no_fault_within(&self, now: Instant, time: Duration) -> bool {
        !self.flight.is_stalled() && self.last_fault.is_none_or(|fault| now >= fault + time)
    }

    fn usage(&self, is_waiting: bool) -> Usage {
        Usage { in_flight: self.flight.bytes(), is_waiting, is_stalled: self.flight.is_stalled() }
    }
}

fn seconds_between(earlier: Instant, later: Instant) -> f64 {
    later.saturating_duration_since(earlier).as_secs_f64()
}
