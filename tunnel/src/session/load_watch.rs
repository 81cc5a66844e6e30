//! Whether fragments have lately given up their spare, going by the workers' counts.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::Counters;

use super::lanes;

/// A direction counts as exposed for this long after its last such fragment. That spans the lulls of
/// a TCP flow, so that status and log do not flap.
const MEMORY: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct LoadWatch {
    pub(super) outbound: Exposure,
    pub(super) inbound: Exposure,
}

/// One direction's count at the last look, and when that last rose.
#[derive(Default)]
pub(super) struct Exposure {
    count: u64,
    rose: Option<Instant>,
}

impl LoadWatch {
    pub(super) fn update(&mut self, now: Instant, lanes: &[Arc<Counters>]) {
        self.outbound.update(now, lanes::total(lanes, |it| &it.load.exposed_sent));
        self.inbound.update(now, lanes::total(lanes, |it| &it.load.exposed_received));
    }
}

impl Exposure {
    /// Whether it has lately risen, given what the `count` is now.
    pub(super) fn is_recent(&self, now: Instant, count: u64) -> bool {
        count != self.count || self.rose.is_some_and(|rose| now < rose + MEMORY)
    }

    fn update(&mut self, now: Instant, count: u64) {
        if count != self.count {
            self.count = count;
            self.rose = Some(now);
        }
    }
}
