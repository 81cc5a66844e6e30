//! The hopping patterns of one stream. The receiver offers a pattern, and goes on taking the earlier
//! ones until the sender has changed to it and their last frames have come.

use std::sync::Arc;
use std::time::Instant;

use braid_codec::hopping::{Clock, GateConfig, Hopper, Parameters, Pattern};

/// A renewal waits while this many patterns are accepted, since each adds to the cost of a reject.
const MAX_PATTERNS: usize = 3;
/// The peer's clock is given in steps of about 4 ms, so that the forwarding state does not change
/// with every probe.
const CLOCK_STEP_MICROS: i64 = 4096;

/// Both directions. A pattern of `None` is no hopping.
#[derive(Default)]
pub(super) struct HopPatterns {
    pub(super) sending: Option<Arc<Pattern>>,
    /// Newest first.
    accepted: Vec<Generation>,
}

/// A pattern that this end has asked the peer to use.
pub(super) struct Generation {
    pub(super) number: u64,
    pattern: Option<Arc<Pattern>>,
    pub(super) offered: Instant,
    is_in_use: bool,
    expires: Option<Instant>,
}

impl HopPatterns {
    /// What the peer was last asked to use.
    pub(super) fn newest(&self) -> Option<&Generation> {
        self.accepted.first()
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.accepted.retain(|generation| generation.expires.is_none_or(|expires| now < expires));
    }

    /// Whether the peer has taken up the last offer, and there is room for another.
    pub(super) fn may_offer(&self) -> bool {
        self.accepted.len() < MAX_PATTERNS && self.newest().is_none_or(|newest| newest.is_in_use)
    }

    /// Accepts `pattern` beside the earlier ones.
    pub(super) fn add(&mut self, now: Instant, pattern: Option<Pattern>) {
        let generation = Generation {
            number: self.newest().map_or(0, |newest| newest.number + 1),
            pattern: pattern.map(Arc::new),
            offered: now,
            is_in_use: false,
            expires: None,
        };
        self.accepted.insert(0, generation);
    }

    /// The peer uses the generation `number`. If that is the newest, the others are good `until` then.
    pub(super) fn confirm(&mut self, number: u64, until: Instant) {
        let Some((newest, older)) = self.accepted.split_first_mut() else { return };
        if newest.number != number {
            return;
        }

        newest.is_in_use = true;
        for generation in older {
            generation.expires.get_or_insert(until);
        }
    }

    /// What labels this end's shares. `origin` is the zero of this end's clock.
    pub(super) fn hopper(&self, origin: Instant) -> Option<Hopper> {
        Some(Hopper::new(self.sending.clone()?, Clock { origin, reading: 0 }))
    }

    /// What checks the labels of the peer's shares. `offset` is the peer's clock less this end's.
    pub(super) fn gate(&self, origin: Instant, offset: i64) -> Option<GateConfig> {
        let patterns: Vec<_> = self.accepted.iter().filter_map(|it| it.pattern.clone()).collect();
        if patterns.is_empty() {
            return None;
        }

        let plain = self.accepted.iter().any(|generation| generation.pattern.is_none());
        let clock = Clock { origin, reading: offset & !(CLOCK_STEP_MICROS - 1) };
        Some(GateConfig { patterns, plain, clock })
    }
}

impl Generation {
    pub(super) fn parameters(&self) -> Option<&Parameters> {
        self.pattern.as_deref().map(Pattern::parameters)
    }
}
