//! What a path has delivered over about one round trip. The controller decides once for each.

use std::time::Instant;

use super::feedback::Feedback;

/// A round lasts at least this long, and has at least so many frames or bytes unless it has lasted
/// that long.
const SHORTEST: f64 = 0.02;
const LEAST_FRAMES: usize = 6;
const LEAST_BYTES: usize = 12_000;
const LONG: f64 = 0.25;

pub(super) struct Round {
    pub(super) began: Instant,
    /// On the peer's clock: when the frame before its first came, and when its last did.
    first_arrival: f64,
    last_arrival: f64,
    bytes: usize,
    pub(super) frames: usize,
    pub(super) lost: usize,
    /// The least queueing delay, which leaves out bursts and the hosts' own hiccups.
    pub(super) queue: f64,
}

/// What the rate and the watch for rivals go by.
#[derive(Clone, Copy)]
pub(super) struct RoundSummary {
    pub(super) rate: f64,
    pub(super) queue: f64,
    pub(super) has_loss: bool,
    /// Whether traffic has had to wait for the path.
    pub(super) is_limited: bool,
}

impl Round {
    /// A round that follows a frame which has `arrived` then.
    pub(super) fn new(now: Instant, arrived: f64) -> Self {
        Self {
            began: now,
            first_arrival: arrived,
            last_arrival: arrived,
            bytes: 0,
            frames: 0,
            lost: 0,
            queue: f64::INFINITY,
        }
    }

    pub(super) fn add(&mut self, feedback: &Feedback, queue: f64) {
        self.bytes += feedback.delivered_bytes;
        self.frames += feedback.delivered + feedback.lost;
        self.lost += feedback.lost;

        if let Some(newest) = feedback.newest {
            self.last_arrival = newest.arrived;
            self.queue = self.queue.min(queue);
        }
    }

    pub(super) fn is_over(&self, now: Instant, round_trip: f64) -> bool {
        let age = now.saturating_duration_since(self.began).as_secs_f64();
        let has_enough = self.frames >= LEAST_FRAMES || self.bytes >= LEAST_BYTES || age >= LONG;
        age >= round_trip.max(SHORTEST) && has_enough && self.queue.is_finite()
    }

    /// The rate at which its frames were sent, which is that with the lost ones.
    pub(super) fn sent_rate(&self) -> f64 {
        self.rate() * self.frames as f64 / (self.frames - self.lost).max(1) as f64
    }

    /// The rate at which its frames came.
    pub(super) fn rate(&self) -> f64 {
        self.bytes as f64 / (self.last_arrival - self.first_arrival).max(SHORTEST / 2.0)
    }
}
