//! When to change the data key, and the steps of a change. [`keys`](super::keys) has the secrets.

use std::time::Instant;

use braid_codec::PathId;
use tracing::debug;

use super::Session;
use super::keys::Offer;
use super::message::Message;
use crate::keyring::REKEY_BYTES;
use crate::paths::sealed::{KeyShare, PathMessage};

impl Session {
    pub(super) fn offer_key_if_due(&mut self, now: Instant) {
        let sent = self.total(|counters| &counters.bytes_sent);
        let (Some(established), Some(stream)) = (&mut self.established, &self.stream) else {
            return;
        };

        let (since, sent_before) = stream.sending_since;
        let is_worn = now >= since + self.config.rekey_after || sent - sent_before >= REKEY_BYTES;
        let is_compatible = stream.peer.scheme == self.config.scheme.name();
        if established.offer.is_none() && (is_worn || !established.has_keyed) && is_compatible {
            established.offer = Some(Offer::new(self.next_epoch, &mut self.rng));
            self.next_epoch = self.next_epoch.wrapping_add(1);
        }
    }

    /// Sends the shares of the secret on offer, with each probe until the peer is ready.
    pub(super) fn send_key_shares(&mut self, now: Instant) {
        let threshold = self.threshold(now);
        let Some(offer) = self.established.as_mut().and_then(|it| it.offer.as_mut()) else {
            return;
        };

        let mut shares = Vec::new();
        for (path_id, path) in self.paths.iter().filter(|(_, path)| !path.uplink.loops) {
            let mut destinations = Vec::from_iter(path.config.via.remote());
            for (&peer_path_id, sender) in &path.senders {
                if path.is_learning() && sender.is_alive && offer.entrust(path_id, peer_path_id) {
                    destinations.push(sender.address);
                }
            }
            shares.push((path_id, offer.share(threshold, path_id, &mut self.rng), destinations));
        }
        for (path_id, share, destinations) in &shares {
            self.send_sealed(*path_id, &PathMessage::KeyShare(share.clone()), destinations.clone());
        }
    }

    pub(super) fn on_key_share(&mut self, path_id: PathId, peer_path_id: PathId, share: KeyShare) {
        let (Some(established), Some(stream)) = (&mut self.established, &mut self.stream) else {
            return;
        };

        let min_paths = self.config.min_threshold;
        if let Some(key) =
            established.gatherer.push((peer_path_id, path_id), share, min_paths, stream.id)
        {
            self.quic.send(established.id, &Message::KeyReady { epoch: key.epoch() });
            stream.receiving.add(key);
        }
    }

    /// Seals with the key on offer, now that the peer has it.
    pub(super) fn on_key_ready(&mut self, now: Instant, epoch: u16) {
        let sent = self.total(|counters| &counters.bytes_sent);
        let (Some(established), Some(stream)) = (&mut self.established, &mut self.stream) else {
            return;
        };
        let Some(offer) = established.offer.take_if(|offer| offer.epoch == epoch) else { return };

        debug!(tunnel = self.config.title(), epoch, "sealing with a new key");
        stream.sending = Some(offer.into_key(&mut established.chain, stream.id));
        stream.sending_since = (now, sent);
        established.has_keyed = true;
        self.keys += 1;
        self.tell(&Message::KeyInUse { epoch });
    }
}
