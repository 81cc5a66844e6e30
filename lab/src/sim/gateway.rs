//! One simulated gateway: a session and a pipeline, joined as a node joins them.

use std::net::SocketAddr;
use std::time::Instant;

use braid_codec::PathId;
use braid_codec::wire::PORT;
use braid_node::datagram::Datagram;
use braid_tunnel::config::TunnelConfig;
use braid_tunnel::identity::Identity;
use braid_tunnel::pipeline::memory::{MemoryTunnel, SentFrame};
use braid_tunnel::pipeline::{ForwardingState, Frame, PathLayout, TunnelId, TunnelLayout};
use braid_tunnel::session::{Session, Transmit};
use rand::SeedableRng;
use rand::rngs::StdRng;

/// A gateway with one tunnel and one worker.
pub struct SimulatedGateway {
    pub session: Session,
    tunnel: MemoryTunnel,
    /// The addresses on which it listens, by the pipeline's number for the port.
    ports: Vec<SocketAddr>,
    /// What the pipeline was last told.
    state: ForwardingState,
    session_deadline: Instant,
}

impl SimulatedGateway {
    pub(super) fn new(
        now: Instant,
        identity: &Identity,
        config: TunnelConfig,
        rng: &mut StdRng,
    ) -> Self {
        let session = Session::new(now, identity, config, 1, StdRng::from_rng(rng));
        let (layout, ports) = layout(&session);

        Self {
            tunnel: MemoryTunnel::new(now, layout, StdRng::from_rng(rng)),
            session,
            ports,
            state: ForwardingState::default(),
            session_deadline: now,
        }
    }

    /// Takes new settings, as a reload does.
    pub fn reconfigure(&mut self, now: Instant, config: TunnelConfig) {
        self.session.reconfigure(now, config);
        self.session_deadline = now;

        let (layout, ports) = layout(&self.session);
        self.ports = ports;
        self.tunnel.pipeline.configure(now, &[layout], &mut self.tunnel.io);
    }

    /// Takes the datagrams that have arrived together.
    pub(super) fn receive(&mut self, now: Instant, datagrams: &mut [Datagram]) {
        let frames = datagrams.iter_mut().filter_map(|datagram| {
            let port = self.ports.iter().position(|&address| address == datagram.to)?;
            Some(Frame { port, from: datagram.from, called: None, bytes: &mut datagram.payload })
        });
        self.tunnel.receive(now, frames);

        for frame in self.tunnel.io.control_frames.drain(..) {
            self.session.receive(now, &frame);
            self.session_deadline = now;
        }
    }

    /// Lets the session do what is due, and adds its frames to `outgoing`.
    pub(super) fn poll_session(&mut self, now: Instant, outgoing: &mut Vec<Datagram>) {
        if now < self.session_deadline {
            return;
        }
        self.session_deadline = self.session.poll(now);

        let state = self.session.forwarding_state(now);
        if state != self.state {
            self.state = state.clone();
            self.tunnel.io.new_state = Some(state);
        }

        while let Some(Transmit { path_id, to, frame, .. }) = self.session.transmit() {
            outgoing.push(self.datagram(path_id, to.address, frame));
        }
    }

    /// Sends the host's `packets`, and any padding, and adds their shares to `outgoing`.
    pub(super) fn send(&mut self, now: Instant, packets: &[Vec<u8>], outgoing: &mut Vec<Datagram>) {
        self.tunnel.io.from_host.extend(packets.iter().cloned());
        self.tunnel.send(now);
        assert!(self.tunnel.io.returned.is_empty(), "no simulated path leads into the tunnel");

        let share_lens = self.session.take_test_fragments();
        if !share_lens.is_empty() {
            let MemoryTunnel { pipeline, io, .. } = &mut self.tunnel;
            pipeline.send_padding(now, TunnelId::default(), &share_lens, io);
            pipeline.end_batch(now, io);
        }

        for SentFrame { path_id, to, bytes } in std::mem::take(&mut self.tunnel.io.to_paths) {
            outgoing.push(self.datagram(path_id, to, bytes));
        }
    }

    /// The packets that have reached the host since the last call.
    pub(super) fn delivered(&mut self) -> impl Iterator<Item = Vec<u8>> {
        self.tunnel.io.to_host.drain(..)
    }

    fn datagram(&self, path_id: PathId, to: SocketAddr, payload: Vec<u8>) -> Datagram {
        let path = self.session.paths().find(|(other, _)| *other == path_id);
        let local = path.and_then(|(_, path)| path.config.via.endpoint());
        let from = local.map_or((to.ip(), PORT).into(), |local| local.address);

        Datagram { macs: [0; 12], from, to, payload }
    }
}

/// The session's tunnel as the pipeline sees it, and the address of each port.
fn layout(session: &Session) -> (TunnelLayout, Vec<SocketAddr>) {
    let mut ports = Vec::new();
    let mut paths = Vec::new();
    for (id, path) in session.paths() {
        let Some(local) = path.config.via.endpoint() else { continue };
        let known = ports.iter().position(|&address| address == local.address);
        let port = known.unwrap_or(ports.len());
        if known.is_none() {
            ports.push(local.address);
        }

        paths.push(PathLayout {
            id,
            is_learning: path.config.is_learning(),
            source: Some(local.address.ip()),
            arrivals: vec![(port, None)],
        });
    }

    let config = session.config();
    let layout = TunnelLayout {
        name: config.title(),
        scheme: config.scheme,
        counters: session.counters()[0].clone(),
        labels: config.peer_labels(),
        paths,
        ..TunnelLayout::default()
    };
    (layout, ports)
}
