//! A token bucket, whose rate and depth may change at any time.

use std::time::Instant;

pub(super) struct Pacer {
    /// In bytes. It is below zero after an overdraft.
    credit: f64,
    updated: Instant,
}

impl Pacer {
    /// A full bucket.
    pub(super) fn new(now: Instant) -> Self {
        Self { credit: f64::INFINITY, updated: now }
    }

    /// The bytes that may go now, if `rate` has held since the last call.
    pub(super) fn credit(&mut self, now: Instant, rate: f64, burst: f64) -> f64 {
        // Another worker's time may be a little ahead of this one's.
        let elapsed = now.saturating_duration_since(self.updated);
        self.updated = self.updated.max(now);

        self.credit = (self.credit + rate * elapsed.as_secs_f64()).min(burst);
        self.credit
    }

    pub(super) fn spend(&mut self, bytes: f64) {
        self.credit -= bytes;
    }
}
