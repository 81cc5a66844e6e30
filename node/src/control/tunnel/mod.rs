//! A tunnel's session, joined to its sockets, its workers, the log and the status.

mod report;
mod routing;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use braid_codec::PathId;
use rand::SeedableRng;
use rand::rngs::StdRng;
use tokio::sync::watch;
use tracing::error;

pub(super) use self::report::shares;
use self::report::{Logged, LoggedPath};
use self::routing::Detour;
use super::rejects::Sample;
use super::underlay::Underlay;
use super::uplinks::Egress;
use crate::config::{self, Via};
use crate::dataplane::{PathTx, TunnelIo, Workers};
use crate::status::{Shares, TunnelState};
use braid_tunnel::group::GroupMessage;
use braid_tunnel::identity::Identity;
use braid_tunnel::pipeline::ForwardingState;
use braid_tunnel::pipeline::{QueuedFrame, Scope, TunnelId};
use braid_tunnel::session::{Session, Transmit};

/// How long a new tunnel's paths have to come up before the log complains.
const SETTLING: Duration = Duration::from_secs(1);
/// Tunnels dial this far apart, or their handshakes would overflow the peer's queue of control frames.
const DIAL_SPACING: Duration = Duration::from_millis(4);
/// An LSP that carries nothing for this long is replaced, even if its routers think it sound. Hellos
/// usually tell sooner, and tell where.
const LSP_SILENCE: Duration = Duration::from_secs(5);

pub(super) struct Tunnel {
    id: TunnelId,
    pub(super) title: String,
    pub(super) session: Session,
    /// What is wrong with its interface's addresses and routes.
    pub(super) host_problems: Vec<String>,
    forwarding_state: watch::Sender<ForwardingState>,
    paths: BTreeMap<PathId, PathExtras>,
    rejects: Option<Sample>,
    deadline: Instant,
    settled: Instant,
    next_diagnosis: Instant,
    packets_when_traced: u64,
    state: TunnelState,
    logged: Logged,
}

/// What the node knows of a path beside what the session does.
struct PathExtras {
    via: Via,
    exit: Option<PathTx>,
    egress: Egress,
    detour: Option<Detour>,
    /// Since when the peer has not heard this path, although it hears another.
    unheard_since: Option<Instant>,
    /// What earlier paths in this slot had counted.
    before: Shares,
    /// What on this host keeps it down.
    cause: Option<String>,
    logged: LoggedPath,
}

impl Tunnel {
    /// `turn` is its place among the tunnels that start together.
    pub(super) fn new(
        now: Instant,
        id: TunnelId,
        identity: &Identity,
        config: &config::TunnelConfig,
        workers: usize,
        turn: u32,
    ) -> Self {
        let mut session =
            Session::new(now, identity, config.clone(), workers, StdRng::from_os_rng());
        session.hold_dial(now + turn * DIAL_SPACING);
        Self {
            id,
            title: config.title(),
            session,
            host_problems: Vec::new(),
            forwarding_state: watch::Sender::default(),
            paths: BTreeMap::new(),
            rejects: open_sample(config),
            deadline: now,
            settled: now + SETTLING,
            next_diagnosis: now + SETTLING,
            packets_when_traced: 0,
            state: TunnelState::Down,
            logged: Logged::default(),
        }
    }

    /// Whether the session can go on under `config`.
    pub(super) fn can_become(&self, config: &config::TunnelConfig) -> bool {
        let old = self.session.config();
        (old.peer_key, old.scheme, old.is_session())
            == (config.peer_key, config.scheme, config.is_session())
    }

    pub(super) fn reconfigure(&mut self, now: Instant, config: &config::TunnelConfig) {
        if self.session.config().rejects_pcap != config.rejects_pcap {
            self.rejects = open_sample(config);
        }
        if self.session.config() != config {
            self.session.reconfigure(now, config.clone());
            self.deadline = now;
        }
    }

    /// Takes up the host's sockets, and describes the tunnel for the workers.
    pub(super) fn wire(&mut self, now: Instant, underlay: Underlay<'_>) -> Option<TunnelIo> {
        let config = self.session.config();
        // A new channel, so that a worker gets new paths and the threshold for them in one step.
        self.forwarding_state = watch::Sender::new(self.session.forwarding_state(now));
        let mut old = std::mem::take(&mut self.paths);
        let mut paths = Vec::new();
        for (path_id, via) in
            self.session.paths().map(|(path_id, path)| (path_id, &path.config.via))
        {
            let mut extras = old
                .remove(&path_id)
                .filter(|extras| extras.via == *via)
                .unwrap_or_else(|| PathExtras {
                    via: via.clone(),
                    exit: None,
                    unheard_since: None,
                    before: shares(self.session.counters(), path_id, Shares::default()),
                    egress: Egress::default(),
                    detour: None,
                    cause: None,
                    logged: LoggedPath::new(now),
                });
            let wired = underlay.wire(config, path_id, via);
            extras.exit = wired.tx.clone();
            self.paths.insert(path_id, extras);
            paths.push(wired);
        }
        Some(TunnelIo {
            id: self.id,
            name: self.title.clone(),
            dscp: config.class.as_ref().map(|class| class.dscp),
            scope: config.is_session().then(Scope::default),
            scheme: config.scheme,
            device: underlay.host.device(&config.name)?.clone(),
            counters: self.session.counters().to_vec(),
            state: self.forwarding_state.subscribe(),
            labels: config.peer_labels(),
            rejects: self.rejects.as_ref().map(|sample| sample.sender.clone()),
            paths,
        })
    }

    pub(super) fn receive(&mut self, now: Instant, frame: &QueuedFrame) {
        self.session.receive(now, frame);
        self.deadline = self.deadline.min(now);
    }

    /// When [`poll`](Self::poll) next has something to do.
    pub(super) fn deadline(&self) -> Instant {
        self.deadline
    }

    /// Does what is due.
    pub(super) fn poll(&mut self, now: Instant, workers: &Workers) {
        self.update_uplinks(now);
        self.deadline = self.session.poll(now);
        let forwarding_state = self.session.forwarding_state(now);
        if *self.forwarding_state.borrow() != forwarding_state {
            self.forwarding_state.send_replace(forwarding_state);
        }

        self.transmit(workers);
        let test_fragments = self.session.take_test_fragments();
        if !test_fragments.is_empty() {
            workers.send_padding(self.id, test_fragments);
        }
        self.log_changes(now);
        self.sample_rejects();
    }

    /// Sends a message of its group's.
    pub(super) fn tell_member(&mut self, now: Instant, message: GroupMessage) {
        self.session.tell_member(message);
        self.deadline = now;
    }

    pub(super) fn close(&mut self, now: Instant, workers: &Workers) {
        self.session.close(now);
        self.transmit(workers);
    }

    fn sample_rejects(&mut self) {
        let local = |path_id| {
            let (_, path) = self.session.paths().find(|(other, _)| *other == path_id)?;
            Some(path.config.via.endpoint()?.address)
        };
        if let Some(Err(error)) = self.rejects.as_mut().map(|sample| sample.write(local)) {
            error!(tunnel = self.title, "cannot write to rejects_pcap: {error:#}");
            self.rejects = None;
        }
    }

    fn transmit(&mut self, workers: &Workers) {
        while let Some(Transmit { path_id, to, frame, is_sealed }) = self.session.transmit() {
            if is_sealed {
                workers.probes.remember(self.id, path_id, &frame);
            }
            if let Some(exit) = self.paths.get(&path_id).and_then(|path| path.exit.as_ref()) {
                // A frame that cannot be sent is a lost frame, and the session expects those.
                let _ = exit.send(&frame, to);
            }
        }
    }

    /// The places of the LSPs that have carried nothing for a while, although the peer is heard.
    pub(super) fn silent_lsps(&mut self, now: Instant) -> Vec<usize> {
        let (in_touch, mut silent) =
            (self.session.paths().any(|(_, path)| path.is_up()), Vec::new());
        for ((_, path), extras) in self.session.paths().zip(self.paths.values_mut()) {
            let unheard = in_touch && extras.exit.is_some() && !path.heard_by_peer();
            extras.unheard_since = unheard.then(|| extras.unheard_since.unwrap_or(now));
            if let Via::Lsp(place) = extras.via
                && extras.unheard_since.is_some_and(|since| now >= since + LSP_SILENCE)
            {
                silent.push(place);
            }
        }
        silent
    }
}

fn open_sample(config: &config::TunnelConfig) -> Option<Sample> {
    let file = config.rejects_pcap.as_ref()?;
    let complain =
        |error: &_| error!(tunnel = config.title(), "cannot create {}: {error:#}", file.display());
    Sample::create(file).inspect_err(complain).ok()
}
