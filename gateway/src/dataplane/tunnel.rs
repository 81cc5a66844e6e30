//! One worker's part of one tunnel.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use braid_codec::hopping::Gate;
use braid_codec::wire::{Channel, ChannelHeader, FrameHeader};
use braid_codec::{
    Coalescer, Counters, Egress, Frames, Ingress, MAX_PATHS, Packet, PathId, Reject, Transport,
};
use rand::SeedableRng;
use rand::rngs::StdRng;
use tokio::sync::watch;

use super::loops::Steps;
use super::path::Path;
use super::{Rejected, Scope, TunnelId, Wiring};
use crate::pacer::Pacer;
use crate::session::Directive;
use crate::sys::tun::{Device, Queue};
use crate::sys::udp;

/// A batch from the host ends at this many bytes for each path. The shares of two trains just
/// overflow one GSO send, so it is worth going on to fill a second.
const BATCH_BYTES: usize = udp::MAX_GSO_BYTES * 3 / 2;

/// The least time between control frames of one kind and origin, on average, and how far ahead of
/// that a burst may run. A QUIC datagram can cost a signature; a sealed message costs little.
const QUIC_SPACING: Duration = Duration::from_micros(1000);
const SEALED_SPACING: Duration = Duration::from_micros(20);
const BURST: u32 = 200;

/// Rejected frames are sampled this far apart after a burst, and cut to this length.
const SAMPLE_SPACING: Duration = Duration::from_millis(10);
const SAMPLE_LEN: usize = 256;

pub(super) struct Tunnel {
    pub(super) id: TunnelId,
    pub(super) counters: Arc<Counters>,
    /// For each DSCP, the position of the tunnel that carries it: this one, or one of its classes.
    /// It is empty for a class, which reads nothing itself.
    pub(super) carriers: Vec<usize>,
    /// Whether the batch in hand has had to do with it.
    pub(super) touched: bool,
    pub(super) steps: Steps,
    directive: watch::Receiver<Directive>,
    outlets: Outlets,
    ingress: Ingress,
    gate: Gate,
    rejects: Option<SyncSender<Rejected>>,
    sampling: Pacer,
    egress: Egress,
    host: Host,
    warned_of_loop: bool,
}

/// The ways to the peer.
#[derive(Default)]
struct Outlets {
    paths: [Path; MAX_PATHS],
    remotes: [Option<SocketAddr>; MAX_PATHS],
    rivals: Vec<(PathId, SocketAddr)>,
}

/// The way to the host, through the TUN device.
struct Host {
    writer: Writer,
    coalescer: Coalescer,
    scope: Option<Scope>,
}

struct Writer {
    name: String,
    lane: usize,
    device: Arc<Device>,
    counters: Arc<Counters>,
    scratch: Vec<u8>,
    warned_of_refusal: bool,
}

impl Tunnel {
    pub(super) fn new(now: Instant, lane: usize, wiring: &Wiring) -> Self {
        let counters = wiring.counters[lane].clone();
        let writer = Writer {
            name: wiring.name.clone(),
            lane,
            device: wiring.device.clone(),
            counters: counters.clone(),
            scratch: Vec::new(),
            warned_of_refusal: false,
        };
        let mut tunnel = Self {
            id: wiring.id,
            carriers: Vec::new(),
            touched: false,
            steps: Steps::default(),
            directive: wiring.directive.clone(),
            outlets: Outlets::default(),
            ingress: Ingress::new(
                wiring.scheme,
                lane as u8,
                StdRng::from_os_rng(),
                counters.clone(),
            ),
            gate: Gate::default(),
            rejects: None,
            sampling: Pacer::default(),
            egress: Egress::new(wiring.scheme, counters.clone()),
            host: Host {
                writer,
                coalescer: Coalescer::new(wiring.device.offloads.udp),
                scope: None,
            },
            warned_of_loop: false,
            counters,
        };

        tunnel.rewire(now, wiring);
        tunnel
    }

    pub(super) fn rewire(&mut self, now: Instant, wiring: &Wiring) {
        self.host.writer.device = wiring.device.clone();
        self.directive = wiring.directive.clone();
        self.directive.mark_changed();
        self.rejects = wiring.rejects.clone();
        let mut old = std::mem::take(&mut self.outlets.paths);
        for path in &wiring.paths {
            self.outlets.paths[path.slot.index()] =
                std::mem::take(&mut old[path.slot.index()]).rewired(path);
        }
        self.host.scope = wiring.scope.clone();
        self.refresh(now);
    }

    pub(super) fn queue(&self) -> &Queue {
        self.host.writer.queue()
    }

    pub(super) fn remote(&self, slot: PathId) -> Option<SocketAddr> {
        self.outlets.remotes[slot.index()]
    }

    /// Takes up the time, and the latest directive for the price of one atomic load if there is none.
    #[inline]
    pub(super) fn refresh(&mut self, now: Instant) {
        // A closed channel has been replaced, and the mail that brings the next is on its way. Its last
        // directive may still be news.
        if self.directive.has_changed().unwrap_or_else(|_| self.directive.borrow().has_changed()) {
            let Directive { sending, receiving, admission, remotes, rivals } =
                self.directive.borrow_and_update().clone();
            self.outlets.remotes = remotes;
            self.outlets.rivals = rivals;
            self.ingress.configure(sending);
            self.egress.configure(now, receiving, &mut |packet| self.host.deliver(packet));
            self.gate.configure(admission);
        }
        self.ingress.tick(now);
        self.gate.tick(now);
    }

    /// Adds a packet to the batch: pack, split, seal. Returns whether the batch is now full.
    #[inline]
    pub(super) fn push(&mut self, packet: Packet<'_>) -> bool {
        if !self.host.admits(packet) {
            return false;
        }
        match self.is_own_frame(packet.bytes) {
            true => self.counters.packets_dropped.add(1),
            false => self.ingress.push(packet),
        }
        self.ingress.queued() >= BATCH_BYTES
    }

    /// Ends the batch, and sends each path its shares.
    pub(super) fn send(&mut self) {
        self.ingress.flush(|frames| self.outlets.send(&self.host.writer, frames));
    }

    /// Sends a fragment of padding for each of `share_lens`.
    pub(super) fn send_padding(&mut self, share_lens: &[usize]) {
        for &len in share_lens {
            self.ingress.send_padding(len, |frames| self.outlets.send(&self.host.writer, frames));
        }
    }

    /// Whether a share's `frame` has the right hopping labels. If not, it is counted and sampled.
    #[inline]
    pub(super) fn admit_share(
        &mut self,
        now: Instant,
        slot: PathId,
        from: SocketAddr,
        outline: FrameHeader,
        frame: &[u8],
    ) -> bool {
        let Err(cause) = self.gate.check(outline.hops, &frame[outline.offset..]) else {
            return true;
        };
        self.counters.path(slot).refused(cause).add(1);
        if let Some(rejects) = &self.rejects
            && self.sampling.admit(now, SAMPLE_SPACING, BURST)
        {
            let frame = frame[..frame.len().min(SAMPLE_LEN)].to_vec();
            // A sample may have gaps.
            let _ = rejects.try_send(Rejected { slot, from, frame });
        }
        false
    }

    /// Moves one share towards the host: check, order, join, unpack, write.
    #[inline]
    pub(super) fn receive(
        &mut self,
        now: Instant,
        slot: PathId,
        from: SocketAddr,
        payload: &mut [u8],
    ) {
        match self.egress.receive(now, slot, payload, &mut |packet| self.host.deliver(packet)) {
            Ok(()) => {}
            // A stranger's forgery says nothing of the path.
            Err(Reject::Corrupt) if self.is_from_peer(slot, from) => {
                self.counters.path(slot).corrupt.add(1)
            }
            Err(_) => self.counters.frames_rejected.add(1),
        }
    }

    /// Whether a control frame is within its origin's allowance.
    pub(super) fn admit_control(
        &mut self,
        now: Instant,
        slot: PathId,
        from: SocketAddr,
        payload: &[u8],
    ) -> bool {
        let known = self.is_from_peer(slot, from);
        let Ok((channel, _)) = ChannelHeader::parse(payload) else { return false };
        let quic = channel == Channel::Quic;
        let spacing = if quic { QUIC_SPACING } else { SEALED_SPACING };
        self.outlets.paths[slot.index()].control[usize::from(known)][usize::from(quic)]
            .admit(now, spacing, BURST)
    }

    /// Writes what is held for coalescing. Returns when [`expire`](Self::expire) is next due.
    pub(super) fn flush(&mut self, now: Instant) -> Option<Instant> {
        self.host.coalescer.flush(&mut |packet| self.host.writer.write(packet));
        self.egress.deadline(now)
    }

    /// Releases the packets that have waited long enough.
    pub(super) fn expire(&mut self, now: Instant) {
        self.egress.poll(now, &mut |packet| self.host.deliver(packet));
    }

    fn is_from_peer(&self, slot: PathId, from: SocketAddr) -> bool {
        self.remote(slot).is_some_and(|remote| remote.ip() == from.ip())
    }

    /// Whether a route has led one of this tunnel's frames back into it. The configuration cannot
    /// ask for that, but a learned address or a route added later can.
    #[inline]
    fn is_own_frame(&mut self, packet: &[u8]) -> bool {
        let Some((source, destination)) = udp_addresses(packet) else { return false };
        let mut paths = self
            .outlets
            .paths
            .iter()
            .zip(self.outlets.remotes)
            .filter(|(_, remote)| *remote == Some(destination));
        let sent_from = |ip: IpAddr| ip == source || ip.is_unspecified();
        let looped = paths.any(|(path, _)| {
            path.exit
                .as_ref()
                .and_then(|exit| exit.senders.endpoint())
                .is_some_and(|local| sent_from(local.address.ip()))
        });
        if looped && !std::mem::replace(&mut self.warned_of_loop, true) {
            tracing::warn!(
                tunnel = self.host.writer.name,
                "the route to {} leads into the tunnel, so that path's shares are dropped; add a \
                 narrower route, or set the path's `interface`",
                destination.ip()
            );
        }
        looped
    }
}

/// The source address and the destination of a UDP packet without IP options.
fn udp_addresses(packet: &[u8]) -> Option<(IpAddr, SocketAddr)> {
    fn at<const N: usize>(packet: &[u8], offset: usize) -> Option<[u8; N]> {
        packet.get(offset..)?.first_chunk().copied()
    }
    let port = |offset| at(packet, offset).map(u16::from_be_bytes);
    let is_udp = |offset| packet.get(offset) == Some(&(Transport::Udp as u8));
    match packet.first()? {
        0x45 if is_udp(9) => {
            Some((at::<4>(packet, 12)?.into(), (at::<4>(packet, 16)?, port(22)?).into()))
        }
        0x60..=0x6f if is_udp(6) => {
            Some((at::<16>(packet, 8)?.into(), (at::<16>(packet, 24)?, port(42)?).into()))
        }
        _ => None,
    }
}

impl Outlets {
    /// Sends one path's frames for `writer`'s tunnel and lane, and counts them.
    fn send(&mut self, writer: &Writer, frames: Frames<'_>) {
        let Writer { name, lane, counters, .. } = writer;
        let path = &mut self.paths[frames.slot.index()];
        let remote = self.remotes[frames.slot.index()];

        let sent = remote.map_or(0, |remote| path.send(name, *lane, remote, frames));
        for &(_, rival) in self.rivals.iter().filter(|(slot, _)| *slot == frames.slot) {
            path.send(name, *lane, rival, frames);
        }

        let counts = counters.path(frames.slot);
        counts.sent.add(sent.div_ceil(frames.stride));
        counts.dropped.add((frames.bytes.len() - sent).div_ceil(frames.stride));
    }
}

impl Host {
    #[inline]
    fn deliver(&mut self, packet: Packet<'_>) {
        match self.admits(packet) {
            true => self.coalescer.push(packet, &mut |packet| self.writer.write(packet)),
            false => self.writer.counters.packets_dropped.add(packet.count()),
        }
    }

    #[inline]
    fn admits(&self, packet: Packet<'_>) -> bool {
        self.scope.as_ref().is_none_or(|scope| scope.admits(packet.bytes))
    }
}

impl Writer {
    fn queue(&self) -> &Queue {
        &self.device.queues[self.lane]
    }

    /// A packet that the device does not take is dropped, not kept: none can then overtake it.
    fn write(&mut self, packet: Packet<'_>) {
        let queue = &self.device.queues[self.lane];
        let Err(error) = queue.write(packet) else { return };
        if packet.train.is_none() || error.raw_os_error() != Some(libc::EINVAL) {
            return self.counters.packets_dropped.add(packet.count());
        }
        if !std::mem::replace(&mut self.warned_of_refusal, true) {
            tracing::warn!(
                tunnel = self.name,
                "the TUN device refused a coalesced write; writing singly"
            );
        }
        packet.singly(&mut self.scratch, |bytes| {
            self.counters.packets_dropped.add(queue.write(Packet::single(bytes)).is_err().into());
        });
    }
}
