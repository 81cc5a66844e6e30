//! Agreeing on hopping labels. The receiver offers a pattern, and goes on taking the earlier ones
//! until the sender has changed to it and their last frames have come.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::hopping::{Clock, GateConfig, Hopper, Parameters, Pattern};

use super::Session;
use super::message::{HopSettings, Message};
use crate::keyring::KEY_OVERLAP;

/// A renewal waits while this many patterns are accepted, since each adds to the cost of a reject.
const MAX_PATTERNS: usize = 3;

/// Both directions of one stream. A pattern of `None` is no hopping.
#[derive(Default)]
pub(super) struct Hopping {
    sending: Option<Arc<Pattern>>,
    /// Newest first.
    accepted: Vec<Generation>,
}

struct Generation {
    number: u64,
    pattern: Option<Arc<Pattern>>,
    offered: Instant,
    confirmed: bool,
    expires: Option<Instant>,
}

impl Session {
    /// The pattern that the peer was last asked to use, and how many came before it.
    pub fn hopping(&self) -> Option<(&Parameters, u64)> {
        let newest = self.stream.as_ref()?.hopping.accepted.first()?;
        Some((newest.pattern.as_ref()?.parameters(), newest.number))
    }

    /// The peer's clock less this end's in microseconds, and the most that this can be wrong by.
    pub fn clock_offset(&self, now: Instant) -> Option<(i64, Duration)> {
        self.paths.peer_clock(now)
    }

    /// Offers a new pattern if one is due.
    pub(super) fn renew_hopping(&mut self, now: Instant) {
        let (variant, needed) = (self.config.hopping, self.slot_needed(now));
        let Some(Hopping { accepted, .. }) = self.stream.as_mut().map(|stream| &mut stream.hopping)
        else {
            return;
        };
        accepted.retain(|generation| generation.expires.is_none_or(|expires| now < expires));
        let is_due = |newest: &Generation| match newest.pattern.as_deref().map(Pattern::parameters)
        {
            None => variant.is_some(),
            Some(own) => {
                Some(own.variant) != variant
                    || own.slot_ms < needed
                    || now >= newest.offered + self.config.rekey_after
            }
        };
        if accepted.len() < MAX_PATTERNS
            && accepted.first().is_none_or(|newest| newest.confirmed && is_due(newest))
        {
            let pattern = variant.and_then(|variant| {
                Pattern::new(Parameters::random(variant, needed, &mut self.rng))
            });
            let number = accepted.first().map_or(0, |newest| newest.number + 1);
            accepted.insert(
                0,
                Generation {
                    number,
                    pattern: pattern.map(Arc::new),
                    offered: now,
                    confirmed: false,
                    expires: None,
                },
            );
            self.offer_hopping();
        }
    }

    /// Tells the peer of the newest pattern. In a new session this comes before any `KeyReady`, so
    /// the peer has its labels before it can send a share.
    pub(super) fn offer_hopping(&mut self) {
        let newest = self.stream.as_ref().and_then(|stream| stream.hopping.accepted.first());
        let Some(Generation { number, pattern, .. }) = newest else { return };
        let terms = pattern.as_ref().map(|pattern| HopSettings::from(pattern.parameters()));
        self.tell(&Message::Hop { generation: *number, terms });
    }

    /// An offer that this release cannot follow gets no answer.
    pub(super) fn on_hop(&mut self, generation: u64, terms: Option<HopSettings>) {
        let pattern = terms.map(|terms| terms.parameters().and_then(Pattern::new).ok_or(()));
        if let (Some(stream), Ok(pattern)) = (&mut self.stream, pattern.transpose()) {
            stream.hopping.sending = pattern.map(Arc::new);
            self.tell(&Message::HopInUse { generation });
        }
    }

    /// The setting; or longer, in steps of 100 ms, if a share can be under way for most of that.
    fn slot_needed(&self, now: Instant) -> u32 {
        let uncertainty = self.paths.peer_clock(now).map_or(Duration::ZERO, |(_, error)| error);
        // A share that is later than `max_wait` is of no use, so no path can stretch the slot further.
        let half_trip = (self.paths.longest_round_trip() / 2).min(self.config.max_wait);
        let skew = self.paths.skew().min(self.config.max_wait);
        let latest = half_trip.max(skew + uncertainty.min(half_trip)) + uncertainty.min(half_trip);
        let measured = (latest.as_millis() * 3 / 2).next_multiple_of(100);
        measured.clamp(self.config.hop_slot_ms.into(), (*Parameters::SLOT_MS.end()).into()) as u32
    }

    pub(super) fn on_hop_in_use(&mut self, now: Instant, number: u64) {
        let accepted =
            self.stream.as_mut().and_then(|stream| stream.hopping.accepted.split_first_mut());
        let Some((newest, older)) = accepted.filter(|(newest, _)| newest.number == number) else {
            return;
        };
        newest.confirmed = true;
        for generation in older {
            generation.expires.get_or_insert(now + self.config.max_wait + KEY_OVERLAP);
        }
    }
}

impl Hopping {
    /// `origin` is the zero of this end's clock.
    pub(super) fn hopper(&self, origin: Instant) -> Option<Hopper> {
        Some(Hopper::new(self.sending.clone()?, Clock { origin, reading: 0 }))
    }

    /// `offset` is the peer's clock less this end's.
    pub(super) fn admission(&self, origin: Instant, offset: i64) -> Option<GateConfig> {
        let patterns: Vec<_> = self.accepted.iter().filter_map(|one| one.pattern.clone()).collect();
        // In steps of 4 ms, so that the directive does not change with every probe.
        let (plain, clock) =
            (patterns.len() < self.accepted.len(), Clock { origin, reading: offset & !4095 });
        (!patterns.is_empty()).then_some(GateConfig { patterns, plain, clock })
    }
}
