//! How much of a download had come by when, on either clock.

use std::ops::Range;
use std::time::{Duration, Instant};

/// Arrivals closer together than this share one entry.
const RESOLUTION: Duration = Duration::from_millis(1);

/// The record of one download.
#[derive(Default)]
pub struct Goodput {
    /// Times, each with the bytes that had come by then.
    totals: Vec<(Instant, u64)>,
}

impl Goodput {
    /// Notes that `bytes` more have come.
    pub fn add(&mut self, now: Instant, bytes: usize) {
        let total = self.totals.last().map_or(0, |&(_, total)| total) + bytes as u64;
        match self.totals.last_mut() {
            Some(last) if now < last.0 + RESOLUTION => last.1 = total,
            _ => self.totals.push((now, total)),
        }
    }

    /// The mean rate over `span`, in Mbit/s.
    pub fn mbit(&self, span: Range<Instant>) -> f64 {
        if span.is_empty() {
            return 0.0;
        }

        let bytes = self.bytes_by(span.end) - self.bytes_by(span.start);
        8.0 * bytes as f64 / (span.end - span.start).as_secs_f64() / 1e6
    }

    fn bytes_by(&self, time: Instant) -> u64 {
        let count = self.totals.partition_point(|&(at, _)| at <= time);
        self.totals[..count].last().map_or(0, |&(_, total)| total)
    }
}
