//! The last step of each way: to the paths, and to the host.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use braid_codec::{Coalescer, Counters, Frames, MAX_PATHS, Packet, PathId};

use super::io::{HostIo, PathIo};
use super::loops;
use super::scope::Scope;
use crate::destination::{Destination, headers_len};
use crate::sender::PathLink;
use crate::sources::AllowedSources;

/// The last step of the way out.
#[derive(Default)]
pub(super) struct PathSide {
    pub(super) index: usize,
    pub(super) sources: [Option<IpAddr>; MAX_PATHS],
    pub(super) remotes: [Option<Destination>; MAX_PATHS],
    pub(super) links: Vec<PathLink>,
}

/// The last step of the way in.
pub(super) struct HostSide {
    pub(super) index: usize,
    pub(super) scope: Option<Scope>,
    pub(super) allowed_sources: Option<AllowedSources>,
    pub(super) coalescer: Coalescer,
    pub(super) counters: Arc<Counters>,
}

impl PathSide {
    /// Sends one path's frames, and counts them as shares but for so many `signals`.
    pub(super) fn send(
        &self,
        frames: Frames<'_>,
        signals: usize,
        counters: &Counters,
        io: &mut impl PathIo,
    ) {
        let path_id = frames.slot;
        let counts = counters.path(path_id);
        let mut send_to = |to: Destination| {
            let sent = io.send(self.index, to, frames);
            counts.bytes_sent.add(sent + sent.div_ceil(frames.stride) * headers_len(to.address));
            sent
        };

        let sent = self.remotes[path_id.index()].map_or(0, &mut send_to);
        for &rival in self.link(path_id).into_iter().flat_map(|path| &path.rivals) {
            send_to(rival);
        }

        counts.sent.add(sent.div_ceil(frames.stride).saturating_sub(signals));
        counts.dropped.add((frames.bytes.len() - sent).div_ceil(frames.stride));
    }

    /// The same for frames that no queue has paced. Those beyond the path's `rate` are dropped.
    pub(super) fn send_policed(
        &self,
        now: Instant,
        frames: Frames<'_>,
        counters: &Counters,
        io: &mut impl PathIo,
    ) {
        let count = frames.iter().len();
        let allowed = match self.link(frames.slot) {
            Some(path) => path.link.police(now, count, frames.bytes.len() / count + path.overhead),
            None => count,
        };

        let bytes = &frames.bytes[..frames.bytes.len().min(allowed * frames.stride)];
        counters.path(frames.slot).dropped.add(count - allowed);
        if !bytes.is_empty() {
            self.send(Frames { bytes, ..frames }, 0, counters, io);
        }
    }

    /// Where `packet` was going, if it is a frame of this tunnel that a route has led back into it.
    /// The configuration cannot ask for that, but a learned address or a route added later can.
    #[inline]
    pub(super) fn destination_of_own_frame(&self, packet: &[u8]) -> Option<IpAddr> {
        let (from, to) = loops::udp_addresses(packet)?;

        let mut paths = self.remotes.iter().zip(&self.sources);
        let is_own = paths.any(|(remote, source)| {
            remote.is_some_and(|remote| remote.address == to)
                && source.is_some_and(|ip| ip == from || ip.is_unspecified())
        });
        is_own.then_some(to.ip())
    }

    fn link(&self, path_id: PathId) -> Option<&PathLink> {
        self.links.iter().find(|path| path.id == path_id)
    }
}

impl HostSide {
    /// Merges `packet` with others of its flow, and writes what can be merged no further. A packet
    /// that the host does not take is dropped, not kept: none can then overtake it.
    #[inline]
    pub(super) fn deliver(&mut self, packet: Packet<'_>, io: &mut impl HostIo) {
        if !self.is_in_scope(packet) {
            return self.counters.packets_dropped.add(packet.count());
        }
        if self.allowed_sources.as_ref().is_some_and(|allowed| !allowed.admits(packet.bytes)) {
            self.counters.packets_disallowed.add(packet.count());
            return self.counters.packets_dropped.add(packet.count());
        }
        self.coalescer.push(packet, &mut |it| write(self.index, it, &self.counters, io));
    }

    pub(super) fn flush(&mut self, io: &mut impl HostIo) {
        self.coalescer.flush(&mut |it| write(self.index, it, &self.counters, io));
    }

    #[inline]
    pub(super) fn is_in_scope(&self, packet: Packet<'_>) -> bool {
        self.scope.as_ref().is_none_or(|scope| scope.admits(packet.bytes))
    }
}

#[inline]
fn write(tunnel: usize, packet: Packet<'_>, counters: &Counters, io: &mut impl HostIo) {
    let dropped = io.write(tunnel, packet);
    if dropped > 0 {
        counters.packets_dropped.add(dropped);
    }
}
