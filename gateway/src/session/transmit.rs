//! Making control frames, and choosing the paths and addresses that they go to.

use std::net::SocketAddr;

use braid_codec::PathId;
use braid_codec::wire::{Channel, ChannelHeader, Label};
use rand::Rng;

use super::quic::Route;
use super::sealed::{PathMessage, Sealer};
use super::{Session, Transmit, paths, pieces};

impl Session {
    /// Sends a frame of padding on the path in `slot`, with `len` bytes after its labels.
    pub fn send_padding(&mut self, slot: PathId, len: u16) {
        if let Some(path) = self.paths.get(slot) {
            self.send_sealed(slot, &PathMessage::Padding(len), path.destinations().collect());
        }
    }

    fn sealer(&mut self) -> Option<&mut Sealer> {
        let current = self.established.as_mut().map(|established| &mut established.sealer);
        current.or(self.retired.as_mut().map(|retired| &mut retired.sealer))
    }

    pub(super) fn send_sealed(
        &mut self,
        slot: PathId,
        message: &PathMessage,
        destinations: Vec<SocketAddr>,
    ) {
        let Some(sealed) = self.sealer().map(|sealer| sealer.seal(slot, message)) else { return };
        let Some(path) = self.paths.get(slot) else { return };

        let frame =
            [path.stack.as_bytes(), &ChannelHeader::encode(Channel::Sealed), &sealed].concat();
        for to in destinations {
            self.transmits.push_back(Transmit { slot, to, frame: frame.clone(), is_sealed: true });
        }
    }

    /// Sends a QUIC datagram on every path of its `route`. Until a probe has proved the address of a
    /// peer behind NAT, that includes the connection's own sources, which nothing else trusts.
    pub(super) fn send_datagram(&mut self, datagram: &[u8], route: &Route) {
        let mut targets = Vec::new();
        for (slot, path) in self.paths.iter().filter(|(slot, _)| route.takes(*slot)) {
            let source = route.sources[slot.index()].filter(|_| path.is_learning());
            for to in path.destinations().chain(source) {
                if !targets.contains(&(slot, to)) {
                    targets.push((slot, to));
                }
            }
        }

        for (slot, to) in targets {
            self.queue_pieces(datagram, slot, to, route.label);
        }
    }

    /// The id is new for each path. One that a hostile path could foresee would let it slip a forged
    /// piece in among another path's.
    pub(super) fn queue_pieces(
        &mut self,
        datagram: &[u8],
        slot: PathId,
        to: SocketAddr,
        label: Label,
    ) {
        for piece in pieces::cut(self.rng.random(), datagram) {
            self.queue(slot, to, label, Channel::Quic, &piece);
        }
    }

    pub(super) fn queue(
        &mut self,
        slot: PathId,
        to: SocketAddr,
        label: Label,
        channel: Channel,
        body: &[u8],
    ) {
        if let Some(path) = self.paths.get(slot) {
            let stack = paths::label_stack(&self.config, &path.config, label);
            let frame = [stack.as_bytes(), &ChannelHeader::encode(channel), body].concat();
            self.transmits.push_back(Transmit {
                slot,
                to,
                frame,
                is_sealed: channel == Channel::Sealed,
            });
        }
    }
}
