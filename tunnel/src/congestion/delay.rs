//! A path's queueing delay, from one-way delays that are all off by the offset between two clocks.
//!
//! Only the way to the peer counts, since reports come back by whichever path is quickest.

use std::time::{Duration, Instant};

use super::feedback::Timing;

/// The base is lowered only when so many reports in a row agree.
const AGREEMENT: usize = 3;
/// Each sample moves a smoothed figure by this part of the difference.
const SMOOTHING: f64 = 1.0 / 8.0;
const JITTER_SMOOTHING: f64 = 1.0 / 32.0;
/// The peer holds a report back for at most this long.
const MAX_REPORT_INTERVAL: f64 = 0.025;
/// No rate is taken over less time than this, nor over more than that.
const MIN_INTERVAL: f64 = 0.001;
const MAX_ROUND_TRIP: f64 = 60.0;
/// A delay that is beyond the possible by this much shows that a clock has stepped, as after a suspend.
const MAX_STEP_BACK: f64 = 1.0;
const MAX_STEP_FORWARD: f64 = 0.02;
/// Assumed until probes or reports tell.
const FIRST_ROUND_TRIP: f64 = 0.1;

pub(super) struct DelayEstimator {
    origin: Instant,
    /// Frames that were sent before this took another route.
    route_since: Instant,
    /// The one-way delay with no queue.
    base: f64,
    /// The latest one-way delays, newest first.
    recent: [f64; AGREEMENT],
    last_arrival: Option<f64>,
    /// Between the newest frames of the last two reports.
    interval: f64,
    /// The latest queueing delay.
    pub(super) queue: f64,
    /// By how much the delay changes from one report to the next.
    pub(super) jitter: f64,
    /// From sending a frame to hearing of it, with no queue on the way out.
    pub(super) round_trip: f64,
}

impl DelayEstimator {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            origin: now,
            route_since: now,
            base: 0.0,
            recent: [0.0; AGREEMENT],
            last_arrival: None,
            interval: MAX_REPORT_INTERVAL,
            queue: 0.0,
            jitter: 0.0,
            round_trip: FIRST_ROUND_TRIP,
        }
    }

    pub(super) fn has_samples(&self) -> bool {
        self.last_arrival.is_some()
    }

    /// Starts afresh with the frames that are sent from `now` on.
    pub(super) fn forget(&mut self, now: Instant) {
        self.route_since = now;
        self.last_arrival = None;
        self.queue = 0.0;
    }

    /// Takes the timing of a frame, of which a report has come `now`. The frames since the last would
    /// have kept the path `busy` for so long at its usual rate.
    pub(super) fn add(&mut self, now: Instant, timing: Timing, busy: f64) {
        if timing.sent < self.route_since {
            return;
        }

        let sent = timing.sent.saturating_duration_since(self.origin).as_secs_f64();
        let one_way = timing.arrived - sent;
        let there_and_back = now.saturating_duration_since(timing.sent).as_secs_f64();

        // No delay can have fallen by more than it was, nor risen by more than the time that has passed.
        let possible = -self.round_trip - MAX_STEP_BACK..there_and_back + MAX_STEP_FORWARD;
        let is_same_clock = possible.contains(&(one_way - self.base));
        let last_arrival = self.last_arrival.replace(timing.arrived).filter(|_| is_same_clock);
        let Some(last_arrival) = last_arrival else {
            self.base = one_way;
            self.recent = [one_way; AGREEMENT];
            self.round_trip = there_and_back;
            self.queue = 0.0;
            return;
        };

        // A burst of the sender's own changes the delay too, but then frames come evenly.
        let unevenness = (timing.arrived - last_arrival - busy).abs();
        let change = (one_way - self.recent[0]).abs().min(unevenness).min(there_and_back);
        self.jitter += (change - self.jitter) * JITTER_SMOOTHING;

        self.recent.rotate_right(1);
        self.recent[0] = one_way;
        self.base = self.base.min(self.recent.into_iter().fold(f64::MIN, f64::max));
        self.queue = (one_way - self.base).clamp(0.0, there_and_back);

        // The frames that a report covers have waited half an interval for it.
        self.interval = timing.arrived - last_arrival;
        let interval = self.interval.clamp(0.0, MAX_REPORT_INTERVAL);
        let round_trip = there_and_back - self.queue + interval / 2.0;
        self.round_trip += (round_trip - self.round_trip) * SMOOTHING;
    }

    /// The rate at which the `bytes` of the last report came.
    pub(super) fn latest_rate(&self, bytes: usize) -> f64 {
        bytes as f64 / self.interval.max(MIN_INTERVAL)
    }

    /// The round trip with the queue, in seconds.
    pub(super) fn loaded_round_trip(&self) -> f64 {
        (self.round_trip + self.queue).clamp(MIN_INTERVAL, MAX_ROUND_TRIP)
    }

    pub(super) fn loaded_duration(&self) -> Duration {
        Duration::from_secs_f64(self.loaded_round_trip())
    }

    /// Takes so much of what looked like a queue to be the path's own delay.
    pub(super) fn raise_base(&mut self, by: f64) {
        self.base += by;
        self.queue = (self.queue - by).max(0.0);
        self.round_trip = (self.round_trip + by).max(0.0);
    }

    pub(super) fn base(&self) -> f64 {
        self.base
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_that_steps_either_way_is_no_queue() {
        for step in [-3600.0, -0.5, 0.5, 3600.0] {
            let origin = Instant::now();
            let mut delay = DelayEstimator::new(origin);

            for report in 0..40 {
                let sent = origin + report * Duration::from_millis(10);
                let offset = if report < 20 { 7.0 } else { 7.0 + step };
                let arrived = (sent - origin).as_secs_f64() + offset;
                delay.add(sent + Duration::from_millis(30), Timing { sent, arrived }, 0.01);
            }
            assert!(delay.queue < 0.001 && delay.round_trip > 0.029, "{step}: {}", delay.queue);
        }
    }
}
