//! What the sender does with the peer's reports, and when none comes.

use std::time::{Duration, Instant};

use braid_codec::FrameWriter;
use braid_codec::wire::v2::{ByOrder, Order};
use tracing::debug;

use super::path::{SendPath, Silence};
use super::scheduler::Scheduler;
use super::state::Sender;
use crate::feedback::message::{LaneMessage, Report};

/// The peer may hold a report back for this many seconds.
const REPORT_DELAY: f64 = 0.025;
/// Pings are at most this many seconds apart, while reports are awaited.
const MAX_PING_SPACING: f64 = 0.5;
/// A message goes on at least so many paths.
const MESSAGE_PATHS: usize = 2;

impl Sender {
    /// Takes a `report`, which the peer has given this `number`.
    pub(crate) fn on_report(&mut self, now: Instant, number: u64, report: &Report) {
        if self.last_report.is_some_and(|last| number <= last) || !self.writer.can_write() {
            return;
        }
        self.last_report = Some(number);
        let clock = report.clock as f64 / 1e6;

        // First, so that less is left to be settled.
        for order in Order::BOTH {
            self.sequences[order].unconfirmed.confirm(report.finished[order]);
        }
        self.sparse_finished =
            report.finished.sparse.min(self.sequences.sparse.unconfirmed.first_counter());

        let mut common_queue = f64::INFINITY;
        for news in &report.paths {
            let Some(path) = self.paths.iter_mut().find(|path| path.id == news.path_id) else {
                continue;
            };
            let queue = path.on_report(now, self.origin, news, clock, |share, fate| {
                self.sequences[share.order].unconfirmed.settle(share, news.path_id, fate);
            });
            common_queue = common_queue.min(queue.unwrap_or(f64::INFINITY));
        }

        let common_queue = if common_queue.is_finite() { common_queue } else { 0.0 };
        self.judge_silences(now, clock, common_queue);

        self.has_news = true;
        self.begin_batch(now);
        self.forget_what_is_old(now);
        for order in Order::BOTH {
            self.sequences[order].unconfirmed.hasten(now, self.config.max_wait / 2);
        }
        self.tell_what_is_abandoned(now, report.finished);
        self.ping_at = None;
        if self.awaits_news() {
            self.await_report(now);
        }
    }

    /// Sends a `message` about `lane`, on enough paths that the spare ones cannot lose it.
    pub(crate) fn send_message(&mut self, now: Instant, lane: u8, message: &LaneMessage) {
        self.begin_batch(now);
        let bytes = message.encode(self.writer.max_share_len());

        let Scheduler { working, resting, .. } = self.scheduler;
        let mut ranked: Vec<_> =
            self.paths.iter_mut().filter(|path| !path.has_used_its_cap()).collect();
        ranked.sort_by_key(|path| {
            (resting.contains(path.id), !working.contains(path.id), round_trip_micros(path))
        });

        let spares = self.scheduler.live.len().checked_sub(self.scheduler.k);
        let count = spares.map_or(usize::MAX, |spares| MESSAGE_PATHS.max(spares + 1));
        for path in ranked.into_iter().take(count) {
            if let Some(len) = self.writer.write_message(lane, path.id, &bytes) {
                path.on_message_sent(len);
            }
        }
    }

    /// Asks for a report, if one is overdue. The last frames of a burst may all have been lost.
    pub(super) fn ping_if_due(&mut self, now: Instant) {
        if self.ping_at.take_if(|due| now >= *due).is_none() {
            return;
        }

        for path in self.paths.iter_mut().filter(|path| path.is_silent(now)) {
            stall(&self.name, path);
        }
        self.has_news = true;
        self.begin_batch(now);
        if !self.awaits_news() && !std::mem::take(&mut self.doubts_a_stall) {
            return;
        }

        for path in &mut self.paths {
            let is_owed = path.flight.bytes() > 0 || path.flight.is_stalled();
            if (is_owed && self.config.live.contains(path.id))
                || !self.scheduler.resting.contains(path.id)
            {
                ping(&mut self.writer, now, path);
            }
        }
        self.await_report(now);
    }

    /// Sets the time for a ping, unless one is set.
    #[inline]
    pub(super) fn await_report(&mut self, now: Instant) {
        if self.ping_at.is_some() {
            return;
        }

        let waits = self.paths.iter().map(|path| path.report_time() + path.stall_margin());
        let wait = waits.fold(MAX_PING_SPACING, f64::min) + REPORT_DELAY;
        self.ping_at = Some(now + Duration::from_secs_f64(wait.max(0.0)));
    }

    /// Whether a report could still tell of something that matters.
    fn awaits_news(&self) -> bool {
        Order::BOTH.iter().any(|&order| !self.sequences[order].unconfirmed.is_empty())
            || self.paths.iter().any(|path| !path.flight.is_stalled() && path.flight.bytes() > 0)
    }

    /// Looks for paths whose frames should have come by the peer's `clock`.
    fn judge_silences(&mut self, now: Instant, clock: f64, common_queue: f64) {
        self.begin_batch(now);

        for path in &mut self.paths {
            match path.judge_silence(self.origin, clock, common_queue) {
                _ if path.one_way().is_none() && path.is_silent(now) => stall(&self.name, path),
                Silence::Harmless => {}
                Silence::Stall => stall(&self.name, path),
                Silence::Doubtful { pings } => {
                    for _ in 0..pings {
                        ping(&mut self.writer, now, path);
                    }
                }
            }
        }
    }

    /// Tells the receiver not to wait for fragments that will get no more shares.
    fn tell_what_is_abandoned(&mut self, now: Instant, finished: ByOrder<u64>) {
        let floors = ByOrder {
            sparse: self.sequences.sparse.unconfirmed.abandoned(),
            bulk: self.sequences.bulk.unconfirmed.abandoned(),
        };
        if Order::BOTH.iter().any(|&order| finished[order] < floors[order]) {
            self.send_message(now, self.lane, &LaneMessage::Notice(floors));
        }
    }
}

fn stall(tunnel: &str, path: &mut SendPath) {
    if !path.flight.is_stalled() {
        debug!(tunnel, path = path.id.get(), "a path's shares are overdue");
        path.flight.stall();
    }
}

fn ping(writer: &mut FrameWriter, now: Instant, path: &mut SendPath) {
    if !path.has_used_its_cap()
        && let Some(frame) = writer.write_ping(path.id)
    {
        path.on_sent(now, frame, None);
    }
}

fn round_trip_micros(path: &SendPath) -> u64 {
    path.estimate.probed_round_trip.map_or(u64::MAX, |seconds| (seconds * 1e6) as u64)
}
