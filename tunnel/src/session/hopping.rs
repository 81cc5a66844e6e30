//! Agreeing on hopping labels: when to offer a new pattern, and what to do with the peer's offers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::hopping::{Parameters, Pattern};
use tracing::debug;

use super::Session;
use super::hop_patterns::Generation;
use super::message::{HopSettings, Message};
use crate::config::TunnelConfig;
use crate::keyring::KEY_OVERLAP;

impl Session {
    /// The pattern that the peer was last asked to use, and how many came before it.
    pub fn hopping(&self) -> Option<(&Parameters, u64)> {
        let newest = self.stream.as_ref()?.hopping.newest()?;
        Some((newest.parameters()?, newest.number))
    }

    /// The peer's clock less this end's in microseconds, and the most that this can be wrong by.
    pub fn clock_offset(&self, now: Instant) -> Option<(i64, Duration)> {
        self.paths.peer_clock(now)
    }

    /// Offers a new pattern if one is due.
    pub(super) fn renew_hopping(&mut self, now: Instant) {
        let slot_ms = self.slot_needed(now);
        let Some(stream) = &mut self.stream else { return };
        let patterns = &mut stream.hopping;

        patterns.expire(now);
        let is_due = patterns.newest().is_none_or(|it| is_outdated(now, it, &self.config, slot_ms));
        if !is_due || !patterns.may_offer() {
            return;
        }

        let variant = self.config.hopping;
        debug!(tunnel = self.config.title(), ?variant, slot_ms, "asking the peer for new labels");
        let parameters = variant.map(|variant| Parameters::random(variant, slot_ms, &mut self.rng));
        patterns.add(now, parameters.and_then(Pattern::new));
        self.offer_hopping();
    }

    /// Tells the peer of the newest pattern. In a new session this comes before any `KeyReady`, so
    /// the peer has its labels before it can send a share.
    pub(super) fn offer_hopping(&mut self) {
        let Some(stream) = &self.stream else { return };
        let Some(newest) = stream.hopping.newest() else { return };

        let settings = newest.parameters().map(HopSettings::from);
        self.tell(&Message::Hop { generation: newest.number, settings });
    }

    /// Takes the peer's offer. One that this release cannot follow gets no answer.
    pub(super) fn on_hop(&mut self, generation: u64, settings: Option<HopSettings>) {
        let Some(stream) = &mut self.stream else { return };
        let hops = settings.is_some();

        let pattern = settings.and_then(HopSettings::parameters).and_then(Pattern::new);
        if hops && pattern.is_none() {
            debug!(
                tunnel = self.config.title(),
                generation, "the peer asks for an unknown pattern"
            );
            return;
        }

        debug!(tunnel = self.config.title(), generation, hops, "labelling shares as the peer asks");
        stream.hopping.sending = pattern.map(Arc::new);
        self.tell(&Message::HopInUse { generation });
    }

    pub(super) fn on_hop_in_use(&mut self, now: Instant, generation: u64) {
        let Some(stream) = &mut self.stream else { return };

        debug!(tunnel = self.config.title(), generation, "the peer labels its shares as asked");
        stream.hopping.confirm(generation, now + self.config.max_wait + KEY_OVERLAP);
    }

    /// The time slot in milliseconds: the setting; or longer, in steps of 100 ms, if a share can be
    /// under way for most of that.
    fn slot_needed(&self, now: Instant) -> u32 {
        // A share that is later than `max_wait` is of no use, so no path can stretch the slot further.
        let half_trip = (self.paths.longest_round_trip() / 2).min(self.config.max_wait);
        let skew = self.paths.skew().min(self.config.max_wait);
        let clock_error = self.paths.peer_clock(now).map_or(Duration::ZERO, |(_, error)| error);
        let clock_error = clock_error.min(half_trip);

        let latest = half_trip.max(skew + clock_error) + clock_error;
        let measured = (latest.as_millis() * 3 / 2).next_multiple_of(100);

        let longest = *Parameters::SLOT_MS.end();
        measured.clamp(self.config.hop_slot_ms.into(), longest.into()) as u32
    }
}

/// Whether the `newest` pattern is old, or no longer fits the settings or the paths' delay.
fn is_outdated(now: Instant, newest: &Generation, config: &TunnelConfig, slot_ms: u32) -> bool {
    let Some(parameters) = newest.parameters() else { return config.hopping.is_some() };

    Some(parameters.variant) != config.hopping
        || parameters.slot_ms < slot_ms
        || now >= newest.offered + config.rekey_after
}
