//! Making control frames, and choosing the paths and addresses that they go to.

use std::net::SocketAddr;

use braid_codec::PathId;
use braid_codec::wire::{Channel, ChannelHeader, Label};
use rand::Rng;

use super::quic::Route;
use super::{Session, Transmit, pieces};
use crate::paths;
use crate::paths::sealed::{PathMessage, Sealer};

impl Session {
    /// Sends a frame of padding on the path in `path_id`, with `len` bytes after its labels.
    pub fn send_padding(&mut self, path_id: PathId, len: u16) {
        if let Some(path) = self.paths.get(path_id) {
            self.send_sealed(path_id, &PathMessage::Padding(len), path.destinations().collect());
        }
    }

    fn sealer(&mut self) -> Option<&mut Sealer> {
        let current = self.established.as_mut().map(|established| &mut established.sealer);
        current.or(self.retired.as_mut().map(|retired| &mut retired.sealer))
    }

    pub(super) fn send_sealed(
        &mut self,
        path_id: PathId,
        message: &PathMessage,
        destinations: Vec<SocketAddr>,
    ) {
        let Some(sealed) = self.sealer().map(|sealer| sealer.seal(path_id, message)) else {
            return;
        };
        let Some(path) = self.paths.get(path_id) else { return };

        let frame =
            [path.stack.as_bytes(), &ChannelHeader::encode(Channel::Sealed), &sealed].concat();
        for to in destinations {
            self.transmits.push_back(Transmit {
                path_id,
                to,
                frame: frame.clone(),
                is_sealed: true,
            });
        }
    }

    /// Sends a QUIC datagram on every path of its `route`. Until a probe has proved the address of a
    /// peer behind NAT, that includes the connection's own sources, which nothing else trusts.
    pub(super) fn send_datagram(&mut self, datagram: &[u8], route: &Route) {
        let mut targets = Vec::new();
        for (path_id, path) in self.paths.iter().filter(|(path_id, _)| route.takes(*path_id)) {
            let source = route.sources[path_id.index()].filter(|_| path.is_learning());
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

    /// The id is new for each path. One that a hostile path could foresee would let it slip a forged
    /// piece in among another path's.
    pub(super) fn queue_pieces(
        &mut self,
        datagram: &[u8],
        path_id: PathId,
        to: SocketAddr,
        label: Label,
    ) {
        for piece in pieces::cut(self.rng.random(), datagram) {
            self.queue(path_id, to, label, Channel::Quic, &piece);
        }
    }

    pub(super) fn queue(
        &mut self,
        path_id: PathId,
        to: SocketAddr,
        label: Label,
        channel: Channel,
        body: &[u8],
    ) {
        if let Some(path) = self.paths.get(path_id) {
            let stack = paths::label_stack(&self.config, &path.config, label);
            let frame = [stack.as_bytes(), &ChannelHeader::encode(channel), body].concat();
            self.transmits.push_back(Transmit {
                path_id,
                to,
                frame,
                is_sealed: channel == Channel::Sealed,
            });
        }
    }
}
