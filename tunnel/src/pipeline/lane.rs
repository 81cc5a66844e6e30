//! One worker's part of one tunnel, and the steps that the pipeline takes in it.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::hopping::Gate;
use braid_codec::wire::{ChannelHeader, FrameHeader, Label};
use braid_codec::{
    Coalescer, Counters, Egress, Frames, Ingress, MAX_PATHS, Packet, PathId, Reject,
};
use rand::rngs::StdRng;
use tracing::warn;

use super::io::{ControlIo, HostIo, Io, PathIo, QueuedFrame, RejectedFrame};
use super::layout::{self, TunnelId, TunnelLayout};
use super::limits::{ControlLimits, FrameSender};
use super::loops::{self, LengthSteps, SentProbes};
use super::scope::Scope;
use crate::rate_limiter::RateLimiter;

/// A batch from the host ends at this many bytes for each path, which is one and a half GSO sends.
/// The shares of two trains just overflow one send, so it is worth going on to fill a second.
const BATCH_BYTES: usize = 65_507 * 3 / 2;
/// No frame that is queued for another thread is longer than the largest MTU.
const MAX_QUEUED_LEN: usize = 9000;

/// Rejected frames are sampled this far apart after a burst of so many, and cut to this length.
const SAMPLE_SPACING: Duration = Duration::from_millis(10);
const SAMPLE_BURST: u32 = 200;
const SAMPLE_LEN: usize = 256;

pub(super) struct TunnelLane {
    pub(super) id: TunnelId,
    /// Whether the current batch has had to do with it.
    pub(super) is_active: bool,
    name: String,
    counters: Arc<Counters>,

    /// For each DSCP, the index of the tunnel that carries it: this one, or one of its classes.
    by_dscp: Vec<usize>,
    steps: LengthSteps,
    has_warned_of_loop: bool,
    ingress: Ingress,
    paths: PathSide,

    control_limits: [ControlLimits; MAX_PATHS],
    gate: Gate,
    /// `None` if no sample of rejected frames is kept.
    sampling: Option<RateLimiter>,
    egress: Egress,
    host: HostSide,
}

/// Where a frame has come from.
#[derive(Clone, Copy)]
pub(super) struct FrameOrigin {
    pub(super) path_id: PathId,
    pub(super) from: SocketAddr,
    /// Its bottom label.
    pub(super) label: Label,
}

/// The last step of the way out.
#[derive(Default)]
struct PathSide {
    index: usize,
    sources: [Option<IpAddr>; MAX_PATHS],
    remotes: [Option<SocketAddr>; MAX_PATHS],
    rivals: Vec<(PathId, SocketAddr)>,
}

/// The last step of the way in.
struct HostSide {
    index: usize,
    scope: Option<Scope>,
    coalescer: Coalescer,
    counters: Arc<Counters>,
}

impl TunnelLane {
    /// It does nothing until it has been [configured](Self::configure) and refreshed.
    pub(super) fn new(lane: usize, layout: &TunnelLayout, rng: StdRng) -> Self {
        let counters = &layout.counters;
        let host = HostSide {
            index: 0,
            scope: None,
            coalescer: Coalescer::new(layout.takes_udp_trains),
            counters: counters.clone(),
        };

        Self {
            id: layout.id,
            is_active: false,
            name: layout.name.clone(),
            counters: counters.clone(),
            by_dscp: Vec::new(),
            steps: LengthSteps::default(),
            has_warned_of_loop: false,
            ingress: Ingress::new(layout.scheme, lane as u8, rng, counters.clone()),
            paths: PathSide::default(),
            control_limits: Default::default(),
            gate: Gate::default(),
            sampling: None,
            egress: Egress::new(layout.scheme, counters.clone()),
            host,
        }
    }

    /// Takes its place, at `index`, in a new list of tunnels.
    pub(super) fn configure(&mut self, index: usize, layouts: &[TunnelLayout]) {
        let layout = &layouts[index];
        self.by_dscp = layout::tunnels_by_dscp(layouts, index);
        self.sampling = layout.samples_rejects.then(|| self.sampling.unwrap_or_default());
        self.host.index = index;
        self.host.scope = layout.scope.clone();

        self.paths.index = index;
        self.paths.sources = [None; MAX_PATHS];
        for path in &layout.paths {
            self.paths.sources[path.id.index()] = path.source;
        }
    }

    /// Takes up the time, and the forwarding state if that has changed.
    #[inline]
    pub(super) fn refresh(&mut self, now: Instant, io: &mut impl Io) {
        if let Some(state) = io.new_state(self.host.index) {
            self.paths.remotes = state.remotes;
            self.paths.rivals = state.rivals;
            self.ingress.configure(state.ingress);
            self.gate.configure(state.gate);
            self.egress.configure(now, state.egress, &mut |it| self.host.deliver(it, io));
        }

        self.ingress.tick(now);
        self.gate.tick(now);
    }

    /// A path's far address.
    pub(super) fn remote(&self, path_id: PathId) -> Option<SocketAddr> {
        self.paths.remotes[path_id.index()]
    }
}

/// The steps of the way out.
impl TunnelLane {
    /// The index of the tunnel or class that carries the packets with `dscp` that this one reads.
    #[inline]
    pub(super) fn tunnel_by_dscp(&self, dscp: u8) -> usize {
        self.by_dscp[usize::from(dscp)]
    }

    pub(super) fn count_dropped_packet(&self) {
        self.counters.packets_dropped.add(1);
    }

    /// Tells the control plane if `packet` carries one of the node's own probes.
    #[inline]
    pub(super) fn watch_for_loops(
        &mut self,
        sent_probes: &SentProbes,
        packet: Packet<'_>,
        io: &mut impl ControlIo,
    ) {
        if let Some(probe) = sent_probes.find(self.id, packet.bytes, &mut self.steps) {
            io.report_returned(probe);
        }
    }

    /// Whether `packet` is for this tunnel, and is not one of its own frames.
    #[inline]
    pub(super) fn may_send(&mut self, packet: Packet<'_>) -> bool {
        if !self.host.is_in_scope(packet) {
            return false;
        }
        let Some(remote) = self.paths.destination_of_own_frame(packet.bytes) else { return true };

        if !self.has_warned_of_loop {
            self.has_warned_of_loop = true;
            warn!(
                tunnel = self.name,
                "the route to {remote} leads into the tunnel, so that path's shares are dropped; add \
                 a narrower route, or set the path's `interface`"
            );
        }
        self.count_dropped_packet();
        false
    }

    /// Packs `packet` into fragments, and splits and seals each one that it fills.
    #[inline]
    pub(super) fn split_and_seal(&mut self, packet: Packet<'_>) {
        self.ingress.push(packet);
    }

    #[inline]
    pub(super) fn is_batch_full(&self) -> bool {
        self.ingress.queued() >= BATCH_BYTES
    }

    /// Ends the last fragment, and sends each path its shares.
    pub(super) fn send_shares(&mut self, io: &mut impl PathIo) {
        self.ingress.flush(|frames| self.paths.send(frames, &self.counters, io));
    }

    pub(super) fn send_padding(&mut self, share_lens: &[usize], io: &mut impl PathIo) {
        for &len in share_lens {
            self.ingress.send_padding(len, |frames| self.paths.send(frames, &self.counters, io));
        }
    }
}

/// The steps of the way in.
impl TunnelLane {
    /// Queues a control frame for the session, if its sender has not used up its allowance.
    pub(super) fn pass_to_control_plane(
        &mut self,
        now: Instant,
        origin: FrameOrigin,
        payload: &[u8],
        io: &mut impl ControlIo,
    ) {
        let sender = self.sender(origin);
        let limits = &mut self.control_limits[origin.path_id.index()];
        let is_allowed = payload.len() <= MAX_QUEUED_LEN
            && ChannelHeader::parse(payload).is_ok_and(|(it, _)| limits.admit(now, sender, it));

        if !is_allowed || !io.queue_control_frame(self.queued(origin, payload)) {
            self.counters.frames_rejected.add(1);
        }
    }

    /// Whether a share's `frame` has the right hopping labels. If not, it is counted and sampled.
    #[inline]
    pub(super) fn check_hopping_labels(
        &mut self,
        now: Instant,
        origin: FrameOrigin,
        header: &FrameHeader,
        frame: &[u8],
        io: &mut impl ControlIo,
    ) -> bool {
        let Err(cause) = self.gate.check(header.hops, &frame[header.offset..]) else { return true };
        self.counters.path(origin.path_id).refused(cause).add(1);

        if let Some(sampling) = &mut self.sampling
            && sampling.admit(now, SAMPLE_SPACING, SAMPLE_BURST)
        {
            let FrameOrigin { path_id, from, .. } = origin;
            let frame = frame[..frame.len().min(SAMPLE_LEN)].to_vec();
            io.sample_rejected(self.host.index, RejectedFrame { path_id, from, frame });
        }
        false
    }

    /// Queues a share that the kernel has given to the wrong worker.
    pub(super) fn pass_to_lane(
        &self,
        lane: usize,
        origin: FrameOrigin,
        share: &[u8],
        io: &mut impl ControlIo,
    ) {
        if share.len() > MAX_QUEUED_LEN || !io.queue_share(lane, self.queued(origin, share)) {
            self.counters.frames_rejected.add(1);
        }
    }

    /// Opens a share, and delivers the packets that it completes, in order.
    #[inline]
    pub(super) fn receive_share(
        &mut self,
        now: Instant,
        origin: FrameOrigin,
        share: &mut [u8],
        io: &mut impl HostIo,
    ) {
        let path_id = origin.path_id;
        match self.egress.receive(now, path_id, share, &mut |it| self.host.deliver(it, io)) {
            Ok(()) => {}
            // A stranger's forgery says nothing of the path.
            Err(Reject::Corrupt) if self.sender(origin) == FrameSender::Peer => {
                self.counters.path(path_id).corrupt.add(1);
            }
            Err(_) => self.counters.frames_rejected.add(1),
        }
    }

    /// Writes the packets that were held back to be merged.
    pub(super) fn flush(&mut self, io: &mut impl HostIo) {
        self.host.flush(io);
    }

    /// When [`expire`](Self::expire) is next due.
    pub(super) fn deadline(&self, now: Instant) -> Option<Instant> {
        self.egress.deadline(now)
    }

    /// Delivers the packets that have waited long enough for an earlier one.
    pub(super) fn expire(&mut self, now: Instant, io: &mut impl HostIo) {
        self.egress.poll(now, &mut |packet| self.host.deliver(packet, io));
    }

    fn sender(&self, origin: FrameOrigin) -> FrameSender {
        match self.remote(origin.path_id) {
            Some(remote) if remote.ip() == origin.from.ip() => FrameSender::Peer,
            _ => FrameSender::Stranger,
        }
    }

    fn queued(
        &self,
        FrameOrigin { path_id, from, label }: FrameOrigin,
        payload: &[u8],
    ) -> QueuedFrame {
        QueuedFrame { tunnel: self.id, path_id, from, label, payload: payload.to_vec() }
    }
}

impl PathSide {
    /// Sends one path's frames, and counts them.
    fn send(&self, frames: Frames<'_>, counters: &Counters, io: &mut impl PathIo) {
        let path_id = frames.slot;
        let remote = self.remotes[path_id.index()];

        let sent = remote.map_or(0, |remote| io.send(self.index, remote, frames));
        for &(_, rival) in self.rivals.iter().filter(|(other, _)| *other == path_id) {
            io.send(self.index, rival, frames);
        }

        let counts = counters.path(path_id);
        counts.sent.add(sent.div_ceil(frames.stride));
        counts.dropped.add((frames.bytes.len() - sent).div_ceil(frames.stride));
    }

    /// Where `packet` was going, if it is a frame of this tunnel that a route has led back into it.
    /// The configuration cannot ask for that, but a learned address or a route added later can.
    #[inline]
    fn destination_of_own_frame(&self, packet: &[u8]) -> Option<IpAddr> {
        let (from, to) = loops::udp_addresses(packet)?;

        let mut paths = self.remotes.iter().zip(&self.sources);
        let is_own = paths.any(|(remote, source)| {
            *remote == Some(to) && source.is_some_and(|ip| ip == from || ip.is_unspecified())
        });
        is_own.then_some(to.ip())
    }
}

impl HostSide {
    /// Merges `packet` with others of its flow, and writes what can be merged no further. A packet
    /// that the host does not take is dropped, not kept: none can then overtake it.
    #[inline]
    fn deliver(&mut self, packet: Packet<'_>, io: &mut impl HostIo) {
        if !self.is_in_scope(packet) {
            return self.counters.packets_dropped.add(packet.count());
        }
        self.coalescer.push(packet, &mut |it| write(self.index, it, &self.counters, io));
    }

    fn flush(&mut self, io: &mut impl HostIo) {
        self.coalescer.flush(&mut |it| write(self.index, it, &self.counters, io));
    }

    #[inline]
    fn is_in_scope(&self, packet: Packet<'_>) -> bool {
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
