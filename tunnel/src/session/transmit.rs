//! Making control frames, and choosing the paths and addresses that they go to.

use std::time::Instant;

use braid_codec::PathId;
use braid_codec::wire::{Channel, ChannelHeader, Label};
use rand::Rng;

use super::quic::DatagramRoute;
use super::{Session, Transmit, pieces};
use crate::Destination;
use crate::paths::message::PathMessage;
use crate::paths::sealer::Sealer;
use crate::paths::{self, Contact};

impl Session {
    /// Sends a frame of padding on a path, with `len` bytes after its labels.
    pub fn send_padding(&mut self, path_id: PathId, len: u16) {
        self.send_on_path(path_id, &PathMessage::Padding(len));
    }

    pub(super) fn send_probes(&mut self, now: Instant) {
        let threshold = self.threshold(now).k();
        let packets_sent = self.total(|counters| &counters.packets_sent);

        let is_young = self.stream.as_ref().is_none_or(|stream| stream.is_young(now));
        let contact = match is_young {
            _ if self.is_peer_away(now) => Contact::Away,
            true => Contact::New,
            false => Contact::Settled,
        };

        let scheme = self.config.scheme;
        for (path_id, message) in self.paths.probes(now, scheme, threshold, packets_sent, contact) {
            self.send_on_path(path_id, &message);
        }
    }

    /// Seals `message` once, and sends it on a path to each of `destinations`.
    pub(super) fn send_sealed(
        &mut self,
        path_id: PathId,
        message: &PathMessage,
        destinations: &[Destination],
    ) {
        let Some(sealer) = self.sealer_for(message) else { return };
        let sealed = sealer.seal(path_id, message);
        let Some(path) = self.paths.get(path_id) else { return };

        let header = ChannelHeader::encode(Channel::Sealed);
        for &to in destinations {
            let frame = [path.stack.as_bytes(), &header, &sealed].concat();
            self.transmits.push_back(Transmit { path_id, to, frame, is_sealed: true });
        }
    }

    /// Sends a QUIC datagram on every path of its `route`. Until a probe has proved the address of a
    /// peer behind NAT, that includes the connection's own sources, which nothing else trusts.
    pub(super) fn send_datagram(&mut self, datagram: &[u8], route: &DatagramRoute) {
        let mut targets = Vec::new();
        for (path_id, path) in self.paths.iter().filter(|(path_id, _)| route.takes(*path_id)) {
            let source = route.sources[path_id.index()]
                .filter(|source| path.is_learning() || path.remote() == Some(source.address));
            for to in path.destinations().chain(source) {
                if !targets.contains(&(path_id, to)) {
                    targets.push((path_id, to));
                }
            }
        }

        for (path_id, to) in targets {
            self.queue_pieces(datagram, path_id, to, route.label);
        }
    }

    /// The pieces' id is new for each path. One that a hostile path could foresee would let it slip a
    /// forged piece in among another path's.
    pub(super) fn queue_pieces(
        &mut self,
        datagram: &[u8],
        path_id: PathId,
        to: Destination,
        label: Label,
    ) {
        for piece in pieces::cut(self.rng.random(), datagram) {
            self.queue(path_id, to, label, Channel::Quic, &piece);
        }
    }

    /// Queues one frame, with `label` at the bottom of its stack.
    pub(super) fn queue(
        &mut self,
        path_id: PathId,
        to: Destination,
        label: Label,
        channel: Channel,
        body: &[u8],
    ) {
        let Some(path) = self.paths.get(path_id) else { return };

        let stack = paths::label_stack(&self.config, &path.config, label);
        let frame = [stack.as_bytes(), &ChannelHeader::encode(channel), body].concat();
        let is_sealed = channel == Channel::Sealed;
        self.transmits.push_back(Transmit { path_id, to, frame, is_sealed });
    }

    fn send_on_path(&mut self, path_id: PathId, message: &PathMessage) {
        let Some(path) = self.paths.get(path_id) else { return };

        let destinations: Vec<_> = path.destinations().collect();
        self.send_sealed(path_id, message, &destinations);
    }

    /// The key of the session's connection, or else of the one before.
    ///
    /// The leader's hello can be held up, and probes that the follower cannot yet open would count as
    /// lost. So they stay under the old key until then, unless the peer is of the first release, which
    /// does not keep that key.
    fn sealer_for(&mut self, message: &PathMessage) -> Option<&mut Sealer> {
        let Some(established) = &mut self.established else {
            return Some(&mut self.retired.as_mut()?.sealer);
        };

        if let Some(retired) = &mut self.retired
            && !established.is_sealer_confirmed
            && !matches!(message, PathMessage::KeyShare(_))
            && self.paths.peer_health().is_some()
        {
            return Some(&mut retired.sealer);
        }
        Some(&mut established.sealer)
    }
}
