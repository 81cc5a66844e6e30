//! When a path gets its next probe. That is with each round, unless it is metered or the peer is away.

use std::time::{Duration, Instant};

use braid_codec::PathSet;

use super::message::{Health, Probe};
use super::timing::{AWAY_INTERVAL, RESTING_INTERVAL};

/// News goes on resting paths with each round for this long, so that a lost probe does not delay it.
const NEWS_TIME: Duration = Duration::from_millis(250);

/// How far the session has come with the peer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Contact {
    /// The paths are still being found and measured.
    New,
    Settled,
    Away,
}

/// One path's probes so far.
pub(crate) struct ProbeCount {
    /// That of the last. The peer takes a gap for a loss.
    number: u64,
    last: Option<Instant>,
}

/// Tells when this end has something new to say of the paths.
#[derive(Default)]
pub(super) struct News {
    said: Option<(PathSet, Health)>,
    until: Option<Instant>,
}

impl ProbeCount {
    /// For a path whose probes are to have higher numbers than `number`.
    pub(crate) fn after(number: u64) -> Self {
        Self { number, last: None }
    }

    /// The number for a probe, if the last was at least `interval` ago.
    pub(super) fn next(&mut self, now: Instant, interval: Duration) -> Option<u64> {
        if self.last.is_some_and(|last| now < last + interval) {
            return None;
        }

        self.last = Some(now);
        self.number += 1;
        Some(self.number)
    }
}

impl News {
    /// Takes this round's `report`.
    pub(super) fn compare(&mut self, now: Instant, report: &Probe) {
        let health = Health { packets_sent: 0, ..report.health.unwrap_or_default() };
        let said = Some((report.heard, health));

        if said != self.said {
            self.said = said;
            self.announce(now);
        }
    }

    pub(super) fn announce(&mut self, now: Instant) {
        self.until = Some(now + NEWS_TIME);
    }

    /// The least time between two probes on a path.
    pub(super) fn interval(&self, now: Instant, contact: Contact, is_resting: bool) -> Duration {
        let has_news = self.until.is_some_and(|until| now < until);

        if is_resting && !has_news {
            RESTING_INTERVAL
        } else if contact == Contact::Away {
            AWAY_INTERVAL
        } else {
            Duration::ZERO
        }
    }
}
