//! The skew between paths as shares show it: how long after the first news of a fragment they come.

use std::time::{Duration, Instant};

/// A late share counts for one to two of these.
const PERIOD: Duration = Duration::from_secs(2);

/// The worst lateness of a share in this period and the one before.
pub(super) struct Lateness {
    current: Duration,
    previous: Duration,
    period_end: Instant,
}

impl Lateness {
    pub(super) fn new(now: Instant) -> Self {
        Self { current: Duration::ZERO, previous: Duration::ZERO, period_end: now + PERIOD }
    }

    #[inline]
    pub(super) fn record(&mut self, lateness: Duration) {
        self.current = self.current.max(lateness);
    }

    #[inline]
    pub(super) fn worst(&self) -> Duration {
        self.current.max(self.previous)
    }

    /// Starts a new period if this one is over.
    #[inline]
    pub(super) fn expire(&mut self, now: Instant) {
        if now < self.period_end {
            return;
        }

        let ended_recently = now < self.period_end + PERIOD;
        self.previous = if ended_recently { self.current } else { Duration::ZERO };
        self.current = Duration::ZERO;
        self.period_end = now + PERIOD;
    }
}
