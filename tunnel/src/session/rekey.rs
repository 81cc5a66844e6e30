//! When to change the data key, and the steps of a change. [`keys`](super::keys) has the secrets.

use std::time::Instant;

use braid_codec::PathId;
use tracing::debug;

use super::Session;
use super::keys::{KeyOffer, ReceivedShare};
use super::message::Message;
use crate::keyring::{KEY_OVERLAP, REKEY_BYTES};
use crate::paths::message::{KeyShare, PathMessage};

impl Session {
    pub(super) fn offer_key_if_due(&mut self, now: Instant) {
        let sent = self.total(|counters| &counters.bytes_sent);
        let Some(established) = &mut self.established else { return };
        let Some(stream) = &self.stream else { return };
        if established.offer.is_some() || stream.peer.scheme != self.config.scheme.name() {
            return;
        }

        let cause = if !established.has_keyed {
            "the connection is new"
        } else if now >= stream.sending_since + self.config.rekey_after {
            "the key has had its time"
        } else if sent - stream.bytes_before >= REKEY_BYTES {
            "the key has sealed its bytes"
        } else {
            return;
        };

        let epoch = self.next_epoch;
        debug!(tunnel = self.config.title(), epoch, cause, "offering a key, which needs k paths");
        established.offer = Some(KeyOffer::new(epoch, &mut self.rng));
        self.next_epoch = epoch.wrapping_add(1);
    }

    /// Sends the shares of the secret on offer, with each probe until the peer is ready.
    pub(super) fn send_key_shares(&mut self, now: Instant) {
        if self.is_peer_away(now) {
            return;
        }

        let threshold = self.threshold(now);
        let Some(established) = &mut self.established else { return };
        let Some(offer) = &mut established.offer else { return };

        let mut shares = Vec::new();
        for (path_id, path) in self.paths.iter().filter(|(_, path)| !path.uplink.loops) {
            let mut destinations =
                Vec::from_iter(path.destination().filter(|_| !path.is_learning()));
            for (&peer_path_id, far_end) in &path.far_ends {
                if path.is_learning()
                    && far_end.is_alive
                    && offer.assign_share(path_id, peer_path_id)
                {
                    destinations.push(far_end.destination);
                }
            }
            shares.push((path_id, offer.share(threshold, path_id, &mut self.rng), destinations));
        }

        // By reference, so that each share is wiped where it lies.
        for (path_id, share, destinations) in &shares {
            self.send_sealed(*path_id, &PathMessage::KeyShare(share.clone()), destinations);
        }
    }

    pub(super) fn on_key_share(&mut self, path_id: PathId, peer_path_id: PathId, share: KeyShare) {
        let Some(established) = &mut self.established else { return };
        let Some(stream) = &mut self.stream else { return };

        let received = ReceivedShare { peer_path_id, path_id, share };
        let min_paths = self.config.min_threshold;
        let Some(key) = established.collector.push(received, min_paths, stream.id) else { return };

        let epoch = key.epoch();
        debug!(tunnel = self.config.title(), epoch, "enough paths have brought the peer's new key");
        self.quic.send(established.id, &Message::KeyReady { epoch });
        stream.receiving.add(key);
    }

    /// Seals with the key on offer, now that the peer has it.
    pub(super) fn on_key_ready(&mut self, now: Instant, epoch: u16) {
        let sent = self.total(|counters| &counters.bytes_sent);
        let Some(established) = &mut self.established else { return };
        let Some(stream) = &mut self.stream else { return };
        let Some(offer) = established.offer.take_if(|offer| offer.epoch == epoch) else { return };

        debug!(tunnel = self.config.title(), epoch, "sealing with a new key");
        stream.sending = Some(offer.into_key(&mut established.chain, stream.id));
        stream.sending_since = now;
        stream.bytes_before = sent;
        established.has_keyed = true;

        self.keys += 1;
        self.tell(&Message::KeyInUse { epoch });
    }

    /// Lets the peer's earlier keys go, once their last shares have had time to come.
    pub(super) fn on_key_in_use(&mut self, now: Instant, epoch: u16) {
        let Some(established) = &mut self.established else { return };
        let Some(stream) = &mut self.stream else { return };

        debug!(tunnel = self.config.title(), epoch, "the peer seals with a new key");
        established.peer_has_keyed = true;
        stream.receiving.retire_before(epoch, now, self.config.max_wait + KEY_OVERLAP);
    }
}
