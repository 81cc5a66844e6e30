//! When to call the peer, on which paths and under which labels.

use std::time::{Duration, Instant};

use braid_codec::wire::{Channel, Label};
use braid_codec::{PathId, PathSet};
use tracing::debug;

use super::Session;
use super::quic::Resend;
use crate::paths::PROBE_INTERVAL;
use crate::paths::message::{PathMessage, Probe};

/// How often to dial while the peer is not heard, or a new key exchange is due.
pub(super) const DIAL_INTERVAL: Duration = Duration::from_secs(1);
/// The same if a metered path pays for whole handshakes that end in a refusal.
const REFUSED_INTERVAL: Duration = Duration::from_secs(8);
/// A first call that has brought no session by then may have been spoilt.
const FIRST_CALL_PATIENCE: Duration = Duration::from_millis(500);
/// The follower leaves a renewal to the leader for this long, so that the two do not cross.
const FOLLOWER_LAG: Duration = Duration::from_secs(2);
/// A renewal waits this long at most for the keys of the exchange before it.
const KEYING_LIMIT: Duration = Duration::from_secs(10);

/// A peer that has been out of touch for this long is away, perhaps for days.
const AWAY: Duration = Duration::from_secs(5);

impl Session {
    /// Whether the peer has been gone for so long that this end sends no shares, and calls sparingly.
    pub fn is_peer_away(&self, now: Instant) -> bool {
        !self.is_in_touch(now) && now >= self.handshake.last_contact + AWAY
    }

    /// Dials if the peer is not heard, or if it is time for a new key exchange.
    pub(super) fn dial_if_due(&mut self, now: Instant) {
        let is_in_touch = self.is_in_touch(now);
        if is_in_touch && !self.is_renewal_due(now) {
            self.handshake.rounds = 0;
            return;
        }

        let reachable = self.paths.select(|path| path.remote().is_some());
        if reachable.is_empty() && !self.handshake.awaits_call {
            debug!(tunnel = self.config.title(), "no path has a remote address; awaiting a call");
        }
        self.handshake.awaits_call = reachable.is_empty();
        if self.handshake.awaits_call || now < self.handshake.next_dial {
            return;
        }

        let labels = match is_in_touch {
            true => vec![self.pairing.label(&self.config)],
            false => self.pairing.labels_to_call(&self.config),
        };
        debug!(
            tunnel = self.config.title(),
            round = self.handshake.rounds,
            cause = self.reason_to_call(now),
            frames_rejected = self.rejected,
            "calling the peer"
        );

        if self.is_peer_away(now) {
            self.call_sparingly(now, &labels, reachable);
        } else {
            self.call_eagerly(now, &labels, reachable);
        }

        let is_urgent = self.handshake.rounds == 0 && !is_in_touch;
        let interval = if is_urgent {
            FIRST_CALL_PATIENCE
        } else if self.is_refused_at_a_cost(now) {
            REFUSED_INTERVAL
        } else {
            DIAL_INTERVAL
        };
        self.handshake.next_dial = now + interval;
        self.handshake.rounds += 1;
    }

    /// Whether the peer answers calls on a metered path, and has long refused them.
    fn is_refused_at_a_cost(&self, now: Instant) -> bool {
        self.is_peer_away(now)
            && self.problem.as_ref().is_some_and(|(problem, _)| problem.stops_packets())
            && self.paths.iter().any(|(_, path)| path.is_metered())
    }

    fn call_eagerly(&mut self, now: Instant, labels: &[Label], reachable: PathSet) {
        let single_paths = self.single_paths_to_call(reachable);

        for &label in labels {
            self.quic.dial(now, None, label, Resend::Yes);
            for &path_id in &single_paths {
                self.quic.dial(now, Some(path_id), label, Resend::Yes);
            }
        }
    }

    /// Puts one call on each path, which is 2.7 kB. The labels and the two kinds of call take turns.
    fn call_sparingly(&mut self, now: Instant, labels: &[Label], reachable: PathSet) {
        let round = self.handshake.rounds;
        let label = labels[round % labels.len()];

        if (round / labels.len()).is_multiple_of(2) {
            return self.quic.dial(now, None, label, Resend::No);
        }
        for path_id in reachable.iter() {
            self.quic.dial(now, Some(path_id), label, Resend::No);
        }
    }

    /// Probes under the key of each connection whose hello has had no answer. A leader that learns
    /// its addresses may so far know only a hostile path's, and be answering there in vain.
    pub(super) fn probe_candidates(&mut self, now: Instant) {
        // These probes say that nothing is heard, and the leader would believe it.
        if self.is_peer_heard(now) {
            return;
        }

        let probe = PathMessage::Probe(Probe::blank(self.paths.clock(now)));
        let mut sealed_probes = Vec::new();
        for candidate in self.handshake.candidates.values_mut() {
            if now < candidate.since + PROBE_INTERVAL {
                continue;
            }
            for (path_id, path) in self.paths.iter() {
                let Some(to) = path.configured_remote() else { continue };
                sealed_probes.push((path_id, to.into(), candidate.sealer.seal(path_id, &probe)));
            }
        }

        let label = self.pairing.label(&self.config);
        for (path_id, to, sealed) in sealed_probes {
            self.queue(path_id, to, label, Channel::Sealed, &sealed);
        }
    }

    /// The paths that get a call of their own in this round.
    ///
    /// A call on all paths is the quickest, and works where each path works one way only. But whoever
    /// sees a handshake's first packet can spoil it (RFC 9000, section 21.2). So later rounds also
    /// call on single paths: on one more than may be hostile, taking them in turn.
    fn single_paths_to_call(&self, reachable: PathSet) -> Vec<PathId> {
        let round = self.handshake.rounds;
        if round == 0 || self.paths.iter().count() <= 1 {
            return Vec::new();
        }

        let hostile = self.config.threshold.n() - self.config.threshold.k();
        let mut in_turn: Vec<_> = reachable.iter().collect();
        in_turn.rotate_left(round % reachable.len());
        in_turn.truncate(hostile + 1);
        in_turn
    }

    /// Whether it is time for a new key exchange, which shuts out whoever has stolen this one's state.
    fn is_renewal_due(&self, now: Instant) -> bool {
        let Some(established) = &self.established else { return false };

        let mut due = established.since + self.config.rekey_after;
        if !self.handshake.is_leader {
            due += FOLLOWER_LAG;
        }
        if !established.has_keyed || !established.peer_has_keyed {
            due += KEYING_LIMIT;
        }
        now >= due
    }

    fn reason_to_call(&self, now: Instant) -> &'static str {
        if self.established.is_none() {
            "there is no connection"
        } else if self.is_peer_heard(now) {
            "a new key exchange is due"
        } else {
            "the peer is not heard"
        }
    }
}
