//! The receiver's check of a share's labels.

use std::sync::Arc;
use std::time::Instant;

use super::clock::Clock;
use super::parameters::Variant;
use super::pattern::Pattern;
use crate::path_id::{MAX_PATHS, PathId};
use crate::wire::{Hops, ShareHeader};

/// The time slots that are known, counted from the present one, likeliest first.
const SLOT_OFFSETS: [i64; 8] = [0, -1, 1, -2, -3, -4, -5, -6];

/// So many of those are accepted. The rest only tell a stale label from a wrong one.
const ACCEPTED_SLOTS: usize = 3;

/// Which labels to let in, as the session last decided.
#[derive(Clone, Debug, PartialEq)]
pub struct GateConfig {
    /// The patterns that the peer may be using, likeliest first.
    pub patterns: Vec<Arc<Pattern>>,
    /// Whether it may be sending without hopping labels.
    pub plain: bool,
    /// The peer's clock.
    pub clock: Clock,
}

/// Why a share's labels were turned away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Refusal {
    /// They were right a few time slots ago.
    Stale,
    /// They are not the ones for this share.
    Wrong,
    /// It has only the tunnel's label.
    Missing,
}

impl Refusal {
    /// Every cause.
    pub const ALL: [Self; 3] = [Self::Stale, Self::Wrong, Self::Missing];
}

/// Checks the labels of incoming shares. It lets all in until it is configured.
#[derive(Default)]
pub struct Gate {
    config: Option<GateConfig>,
    /// One for each pattern.
    caches: Vec<LabelCache>,
}

impl Gate {
    /// Changes which labels to let in. Call [`tick`](Self::tick) next.
    pub fn configure(&mut self, config: Option<GateConfig>) {
        let patterns = config.as_ref().map_or(0, |config| config.patterns.len());
        self.caches = vec![LabelCache::default(); patterns];
        self.config = config;
    }

    /// Moves on to the time slot of `now`.
    pub fn tick(&mut self, now: Instant) {
        let Some(GateConfig { patterns, clock, .. }) = &self.config else { return };

        for (pattern, cache) in patterns.iter().zip(&mut self.caches) {
            let slot = clock.slot(now, pattern);
            if cache.slot != slot {
                *cache = LabelCache { slot, ..LabelCache::default() };
            }
        }
    }

    /// Judges the share `payload`, which came under `hops`.
    #[inline]
    pub fn check(&mut self, hops: Option<Hops>, payload: &[u8]) -> Result<(), Refusal> {
        let Some(GateConfig { patterns, plain, .. }) = &self.config else { return Ok(()) };
        let Some(hops) = hops else {
            return if *plain { Ok(()) } else { Err(Refusal::Missing) };
        };
        let path_id = ShareHeader::peek_index(payload).ok_or(Refusal::Wrong)?;

        // If the labels are stale by any pattern, that is the cause to report.
        let mut refusal = Refusal::Wrong;
        for (pattern, cache) in patterns.iter().zip(&mut self.caches) {
            match cache.check(pattern, path_id, hops, payload) {
                Ok(()) => return Ok(()),
                Err(cause) => refusal = refusal.min(cause),
            }
        }
        Err(refusal)
    }
}

/// Each path's labels for the time slots around `slot`, once they are needed.
#[derive(Clone, Default)]
struct LabelCache {
    slot: i64,
    labels: [Option<[Hops; SLOT_OFFSETS.len()]>; MAX_PATHS],
}

impl LabelCache {
    #[inline]
    fn check(
        &mut self,
        pattern: &Pattern,
        path_id: PathId,
        hops: Hops,
        payload: &[u8],
    ) -> Result<(), Refusal> {
        let variant = pattern.parameters().variant;
        if variant == Variant::Hash {
            let is_right = hops == pattern.by_payload(path_id, payload);
            return if is_right { Ok(()) } else { Err(Refusal::Wrong) };
        }

        let labels = self.labels[path_id.index()].get_or_insert_with(|| {
            SLOT_OFFSETS.map(|offset| pattern.by_time(path_id, self.slot + offset))
        });
        let position = labels.iter().zip(&SLOT_OFFSETS).position(|(expected, offset)| {
            if variant != Variant::Seeded {
                return hops == *expected;
            }
            hops[0] == expected[0]
                && hops[1] == pattern.binding(path_id, self.slot + offset, payload)
        });

        match position {
            Some(..ACCEPTED_SLOTS) => Ok(()),
            Some(_) => Err(Refusal::Stale),
            None => Err(Refusal::Wrong),
        }
    }
}
