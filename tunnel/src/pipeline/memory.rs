//! A pipeline with one tunnel, whose paths and host are queues in memory. The simulation, the tests,
//! the fuzzers and the benchmarks move the queues' contents themselves.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Instant;

use braid_codec::{Frames, Packet, PathId};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::io::{ControlIo, FromHost, HostIo, PathIo, QueuedFrame, RejectedFrame};
use super::layout::TunnelLayout;
use super::loops::ReturnedProbe;
use super::state::ForwardingState;
use super::{Frame, Pipeline};
use crate::Destination;

/// A pipeline and its queues.
pub struct MemoryTunnel {
    pub pipeline: Pipeline,
    pub io: MemoryIo,
    buffer: Vec<u8>,
}

/// The queues around one tunnel.
pub struct MemoryIo {
    /// The forwarding state that the pipeline has yet to take up.
    pub new_state: Option<ForwardingState>,
    pub from_host: VecDeque<Vec<u8>>,
    /// Trains are cut into their packets.
    pub to_host: Vec<Vec<u8>>,
    pub to_paths: Vec<SentFrame>,
    pub control_frames: Vec<QueuedFrame>,
    /// Each with the lane that it is for.
    pub to_other_lanes: Vec<(usize, QueuedFrame)>,
    pub returned: Vec<ReturnedProbe>,
    pub rejected: Vec<RejectedFrame>,
    rng: StdRng,
}

/// A frame that the pipeline has sent.
pub struct SentFrame {
    pub path_id: PathId,
    pub to: SocketAddr,
    pub bytes: Vec<u8>,
}

impl MemoryTunnel {
    /// The only lane of the tunnel that `layout` describes.
    pub fn new(now: Instant, layout: TunnelLayout, rng: StdRng) -> Self {
        let mut pipeline = Pipeline::new(now, 0, 1, Default::default());
        let mut io = MemoryIo::new(rng);
        pipeline.configure(now, &[layout], &mut io);

        Self { pipeline, io, buffer: vec![0; Packet::MAX_LEN] }
    }

    /// Sends all that waits in `from_host`.
    pub fn send(&mut self, now: Instant) {
        while !self.io.from_host.is_empty() {
            self.pipeline.send(now, 0, &mut self.buffer, &mut self.io);
        }
    }

    /// Receives `frames` as one batch, and then does what is due.
    pub fn receive<'a>(&mut self, now: Instant, frames: impl IntoIterator<Item = Frame<'a>>) {
        for frame in frames {
            self.pipeline.receive(now, frame, &mut self.io);
        }
        self.pipeline.end_batch(now, &mut self.io);

        if now >= self.pipeline.deadline() {
            self.pipeline.expire(now, &mut self.io);
        }
        self.pipeline.transmit(now, &mut self.io);
    }
}

impl MemoryIo {
    /// Empty queues. The pipeline's secrets are drawn from `rng`.
    pub fn new(rng: StdRng) -> Self {
        Self {
            new_state: None,
            from_host: VecDeque::new(),
            to_host: Vec::new(),
            to_paths: Vec::new(),
            control_frames: Vec::new(),
            to_other_lanes: Vec::new(),
            returned: Vec::new(),
            rejected: Vec::new(),
            rng,
        }
    }
}

impl PathIo for MemoryIo {
    fn send(&mut self, _: usize, destination: Destination, frames: Frames<'_>) -> usize {
        let to = destination.address;
        for frame in frames.iter() {
            self.to_paths.push(SentFrame { path_id: frames.slot, to, bytes: frame.to_vec() });
        }
        frames.bytes.len()
    }
}

impl HostIo for MemoryIo {
    fn read<'a>(&mut self, _: usize, buffer: &'a mut [u8]) -> FromHost<'a> {
        let Some(packet) = self.from_host.pop_front() else { return FromHost::Empty };
        let Some(room) = buffer.get_mut(..packet.len()) else { return FromHost::Malformed };

        room.copy_from_slice(&packet);
        FromHost::Packet(Packet::single(room))
    }

    fn write(&mut self, _: usize, packet: Packet<'_>) -> usize {
        packet.singly(&mut Vec::new(), |bytes| self.to_host.push(bytes.to_vec()));
        0
    }
}

impl ControlIo for MemoryIo {
    fn new_state(&mut self, _: usize) -> Option<ForwardingState> {
        self.new_state.take()
    }

    fn rng(&mut self) -> StdRng {
        StdRng::from_rng(&mut self.rng)
    }

    fn queue_control_frame(&mut self, frame: QueuedFrame) -> bool {
        self.control_frames.push(frame);
        true
    }

    fn queue_share(&mut self, lane: usize, frame: QueuedFrame) -> bool {
        self.to_other_lanes.push((lane, frame));
        true
    }

    fn report_returned(&mut self, probe: ReturnedProbe) {
        self.returned.push(probe);
    }

    fn sample_rejected(&mut self, _: usize, frame: RejectedFrame) {
        self.rejected.push(frame);
    }
}

/// Fixed keys and addresses, for a tunnel that is to carry packets without a session.
pub mod fixture {
    use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
    use std::sync::Arc;
    use std::time::{Duration, Instant};

    use braid_codec::wire::{Label, LabelStack, PORT};
    use braid_codec::{
        DataKey, EgressConfig, IngressConfig, MAX_PATHS, OutgoingPath, PathId, ReorderLimits,
        Threshold,
    };

    use crate::config::ProtectionMode;
    use crate::congestion::Link;
    use crate::pipeline::layout::{PathLayout, TunnelLayout};
    use crate::pipeline::state::ForwardingState;
    use crate::sender::{PathLink, SenderConfig};

    /// The far address of every path, which is one for documentation (RFC 5737).
    pub const PEER: SocketAddr =
        SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::new(192, 0, 2, 2), PORT));

    /// The tunnel's label, the same both ways.
    pub fn label() -> Label {
        Label::unreserved(0)
    }

    /// A tunnel of `n` paths, each of which arrives on the port of its own number.
    pub fn layout(n: usize) -> TunnelLayout {
        let paths = PathId::all().take(n).map(|id| PathLayout {
            id,
            is_learning: false,
            source: Some(Ipv4Addr::new(192, 0, 2, 1).into()),
            arrivals: vec![(id.index(), None)],
        });
        TunnelLayout {
            takes_udp_trains: true,
            labels: vec![label()],
            paths: paths.collect(),
            ..TunnelLayout::default()
        }
    }

    /// A state that sends and receives under `key`, over paths with an MTU of 1500.
    pub fn state(threshold: Threshold, key: Arc<DataKey>, max_bytes: usize) -> ForwardingState {
        let path_ids: Vec<_> = PathId::all().take(threshold.n()).collect();
        let stack = LabelStack::new(&[], label());

        let ingress = IngressConfig {
            key: key.clone(),
            threshold,
            max_payload: 1468,
            outlets: path_ids
                .iter()
                .map(|&slot| OutgoingPath { slot, stack: stack.clone() })
                .collect(),
            hopper: None,
        };
        let limits = ReorderLimits {
            skew: Duration::ZERO,
            max_wait: Duration::from_millis(200),
            max_bytes,
            paths: path_ids.into_iter().collect(),
        };

        ForwardingState {
            ingress: Some(ingress),
            egress: Some(EgressConfig { keys: vec![key], lanes: 1, limits }),
            remotes: [Some(PEER.into()); MAX_PATHS],
            ..ForwardingState::default()
        }
    }

    /// The same in version 2 of the wire format, over links of which nothing is known yet.
    pub fn state_v2(
        now: Instant,
        threshold: Threshold,
        key: Arc<DataKey>,
        max_bytes: usize,
    ) -> ForwardingState {
        let path_ids = PathId::all().take(threshold.n());
        let sender = SenderConfig {
            protection: ProtectionMode::default(),
            live: path_ids.clone().collect(),
            is_peer_away: false,
            metered: Default::default(),
            in_doubt: Default::default(),
            max_wait: Duration::from_millis(200),
            max_bytes,
        };
        let links = path_ids.map(|id| PathLink {
            rivals: Vec::new(),
            id,
            link: Link::new(now, "", ""),
            remote: Some(PEER),
            overhead: 28,
        });

        ForwardingState {
            sender: Some(sender),
            links: links.collect(),
            ..state(threshold, key, max_bytes)
        }
    }
}
