//! One worker's part of one tunnel. The steps that the pipeline takes in it are in `outgoing` and
//! `incoming`.

mod incoming;
mod outgoing;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use braid_codec::hopping::Gate;
use braid_codec::wire::Label;
use braid_codec::{
    Coalescer, Counters, Egress, EgressConfig, Ingress, IngressConfig, MAX_PATHS, PathId, Scheme,
};
use rand::rngs::StdRng;

use super::io::{ControlIo, HostIo, Io};
use super::layout::{self, TunnelId, TunnelLayout};
use super::limits::ControlLimits;
use super::loops::LengthSteps;
use super::sides::{HostSide, PathSide};
use crate::feedback::Reporter;
use crate::rate_limiter::RateLimiter;
use crate::sender::{Sender, SenderConfig, SenderIdentity};

pub(super) struct TunnelLane {
    pub(super) id: TunnelId,
    /// Whether the current batch has had to do with it.
    pub(super) is_active: bool,
    /// Whether it is among those that have something to transmit.
    pub(super) is_busy: bool,
    name: String,
    lane: u8,
    scheme: Scheme,
    counters: Arc<Counters>,

    /// For each DSCP, the index of the tunnel that carries it: this one, or one of its classes.
    by_dscp: Vec<usize>,
    steps: LengthSteps,
    has_warned_of_loop: bool,
    /// The way out in version 1 of the wire format, and in version 2 with its stream.
    ingress: Ingress,
    sender: Option<(u64, Box<Sender>)>,
    paths: PathSide,

    control_limits: [ControlLimits; MAX_PATHS],
    gate: Gate,
    /// `None` if no sample of rejected frames is kept.
    sampling: Option<RateLimiter>,
    egress: Egress,
    /// One for each of the peer's lanes that this worker has heard in the stream.
    reporters: Vec<Reporter>,
    incoming_stream: Option<u64>,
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

impl TunnelLane {
    /// It does nothing until it has been [configured](Self::configure) and refreshed.
    pub(super) fn new(lane: usize, layout: &TunnelLayout, rng: StdRng) -> Self {
        let counters = &layout.counters;
        let host = HostSide {
            index: 0,
            scope: None,
            allowed_sources: None,
            coalescer: Coalescer::new(layout.takes_udp_trains),
            counters: counters.clone(),
        };

        Self {
            id: layout.id,
            is_active: false,
            is_busy: false,
            name: layout.name.clone(),
            lane: lane as u8,
            scheme: layout.scheme,
            counters: counters.clone(),
            by_dscp: Vec::new(),
            steps: LengthSteps::default(),
            has_warned_of_loop: false,
            ingress: Ingress::new(layout.scheme, lane as u8, rng, counters.clone()),
            sender: None,
            paths: PathSide::default(),
            control_limits: Default::default(),
            gate: Gate::default(),
            sampling: None,
            egress: Egress::new(layout.scheme, counters.clone()),
            reporters: Vec::new(),
            incoming_stream: None,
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
        self.host.allowed_sources = layout.allowed_sources.clone();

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
            self.paths.links = state.links;
            self.configure_way_out(now, state.ingress, state.sender, io);

            self.gate.configure(state.gate);
            self.egress.set_far_ends(state.far_ends);
            self.configure_way_in(now, state.egress, io);
        }

        self.ingress.tick(now);
        self.gate.tick(now);
        if let Some((_, sender)) = &mut self.sender {
            sender.tick(now);
        }
    }

    /// A sender is replaced only with its stream, whose keys are new too: so no nonce repeats.
    fn configure_way_out(
        &mut self,
        now: Instant,
        ingress: Option<IngressConfig>,
        config: Option<SenderConfig>,
        io: &mut impl ControlIo,
    ) {
        let (ingress, config) = match (ingress, config) {
            (Some(ingress), Some(config)) => (ingress, config),
            (ingress, _) => {
                if let Some((_, sender)) = &mut self.sender {
                    sender.suspend(now);
                }
                return self.ingress.configure(ingress);
            }
        };
        self.ingress.configure(None);

        let stream = ingress.key.stream();
        self.sender.take_if(|(old_stream, _)| *old_stream != stream);
        let (_, sender) = self.sender.get_or_insert_with(|| {
            let identity = SenderIdentity {
                name: &self.name,
                lane: self.lane,
                scheme: self.scheme,
                counters: &self.counters,
            };
            (stream, Box::new(Sender::new(now, identity, config.clone(), io.rng())))
        });
        sender.configure(now, ingress, config, &self.paths.links);
    }

    fn configure_way_in(
        &mut self,
        now: Instant,
        config: Option<EgressConfig>,
        io: &mut impl HostIo,
    ) {
        let stream = config.as_ref().and_then(EgressConfig::stream);
        if stream != self.incoming_stream {
            self.incoming_stream = stream;
            self.reporters.clear();
        }
        self.egress.configure(now, config, &mut |packet| self.host.deliver(packet, io));
    }

    /// A path's far address.
    pub(super) fn remote(&self, path_id: PathId) -> Option<SocketAddr> {
        Some(self.paths.remotes[path_id.index()]?.address)
    }
}
