//! The sender's choice of a share's labels.

use std::sync::Arc;
use std::time::Instant;

use super::clock::Clock;
use super::parameters::Variant;
use super::pattern::Pattern;
use crate::path_id::{MAX_PATHS, PathId};
use crate::wire::Hops;

/// Labels outgoing shares.
#[derive(Clone, Debug, PartialEq)]
pub struct Hopper {
    pattern: Arc<Pattern>,
    clock: Clock,
    /// The present time slot.
    slot: i64,
    /// Each path_id's labels for that time slot, once they are needed.
    labels: [Option<Hops>; MAX_PATHS],
}

impl Hopper {
    /// A hopper that keeps time by `clock`, which is this host's own.
    pub fn new(pattern: Arc<Pattern>, clock: Clock) -> Self {
        Self { pattern, clock, slot: 0, labels: Default::default() }
    }

    /// Moves on to the time slot of `now`.
    pub fn tick(&mut self, now: Instant) {
        let slot = self.clock.slot(now, &self.pattern);
        if slot != self.slot {
            self.slot = slot;
            self.labels = Default::default();
        }
    }

    /// The labels for `payload`, a sealed share with the index `path_id`.
    #[inline]
    pub fn hops(&mut self, path_id: PathId, payload: &[u8]) -> Hops {
        match self.pattern.parameters().variant {
            Variant::Hash => self.pattern.by_payload(path_id, payload),
            Variant::Timed => self.slot_labels(path_id),
            Variant::Seeded => {
                let first = self.slot_labels(path_id)[0];
                [first, self.pattern.binding(path_id, self.slot, payload)]
            }
        }
    }

    #[inline]
    fn slot_labels(&mut self, path_id: PathId) -> Hops {
        *self.labels[path_id.index()]
            .get_or_insert_with(|| self.pattern.by_time(path_id, self.slot))
    }
}
