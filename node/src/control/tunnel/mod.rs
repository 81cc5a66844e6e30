//! A tunnel's session, joined to its sockets, its workers, the log and the status.

mod addresses;
mod advice;
mod diagnosis;
mod log;
mod logged;
mod path;
mod rejects;
mod routing;
mod source_port;
mod status;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use braid_codec::PathId;
use braid_tunnel::group::GroupMessage;
use braid_tunnel::identity::Identity;
use braid_tunnel::pipeline::{ForwardingState, QueuedFrame, Scope, TunnelId};
use braid_tunnel::session::{Path, Session, Transmit};
use rand::SeedableRng;
use rand::rngs::StdRng;
use tokio::sync::watch;
use tracing::{debug, error};

pub(super) use self::addresses::FreePort;
use self::logged::LoggedTunnel;
pub(super) use self::path::DetourKind;
use self::path::HostPath;
use self::rejects::RejectsFile;
use super::shares;
use super::underlay::Underlay;
use crate::config::{TunnelConfig, Via};
use crate::dataplane::{PathSockets, TunnelIo, Workers};
use crate::status::TunnelState;

/// How long a new tunnel's paths have to come up before the log complains.
const GRACE_PERIOD: Duration = Duration::from_secs(1);
/// Tunnels dial this far apart, or their handshakes would overflow the peer's queue of control frames.
const DIAL_SPACING: Duration = Duration::from_millis(4);
/// An LSP that carries nothing for this long is replaced, even if its routers think it sound. Hellos
/// usually tell sooner, and tell where.
const LSP_SILENCE: Duration = Duration::from_secs(5);

/// All of a node's tunnels.
pub(super) type TunnelsById = BTreeMap<TunnelId, RunningTunnel>;

/// One session with a peer: for a tunnel, for one of its classes, or for a member of a group.
pub(super) struct RunningTunnel {
    pub(super) id: TunnelId,
    /// Its name in the log, which no other tunnel of the node has.
    pub(super) title: String,
    pub(super) session: Session,
    /// What is wrong with its interface's addresses and routes.
    pub(super) host_problems: Vec<String>,
    /// What is amiss in the networks around it: prefixes that clash, and forwarding that is off.
    overlaps: Vec<String>,
    forwarding: Vec<String>,
    /// Tells the workers the keys, the threshold and the paths to use.
    forwarding_state: watch::Sender<ForwardingState>,
    /// One for each of the session's paths, and so in the same order.
    paths: BTreeMap<PathId, HostPath>,
    rejects: Option<RejectsFile>,
    deadline: Instant,
    /// When the [`GRACE_PERIOD`] ends.
    grace_until: Instant,
    next_diagnosis: Instant,
    /// How many packets it had sent when its paths were last traced for loops.
    packets_when_traced: u64,
    state: TunnelState,
    logged: LoggedTunnel,
}

impl RunningTunnel {
    /// `turn` is its place, from 0, among the tunnels that start together.
    pub(super) fn new(
        now: Instant,
        id: TunnelId,
        identity: &Identity,
        config: &TunnelConfig,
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
            overlaps: Vec::new(),
            forwarding: Vec::new(),
            forwarding_state: watch::Sender::default(),
            paths: BTreeMap::new(),
            rejects: create_rejects_file(config),
            deadline: now,
            grace_until: now + GRACE_PERIOD,
            next_diagnosis: now + GRACE_PERIOD,
            packets_when_traced: 0,
            state: TunnelState::Down,
            logged: LoggedTunnel::default(),
        }
    }

    /// The name of its TUN device, which a tunnel shares with its classes.
    pub(super) fn device_name(&self) -> &str {
        &self.session.config().name
    }

    /// The state when the session was last polled.
    pub(super) fn state(&self) -> TunnelState {
        self.state
    }

    /// When [`poll`](Self::poll) next has something to do.
    pub(super) fn deadline(&self) -> Instant {
        self.deadline
    }

    /// Why the session cannot go on under `config`, if it cannot.
    pub(super) fn restart_cause(&self, config: &TunnelConfig) -> Option<&'static str> {
        let old = self.session.config();
        if old.peer_key != config.peer_key {
            Some("the peer's key has changed")
        } else if old.scheme != config.scheme {
            Some("the scheme has changed")
        } else if old.is_session() != config.is_session() {
            Some("it has become a group's session, or has ceased to be one")
        } else {
            None
        }
    }

    /// Takes up a `config` for which there is no [`restart_cause`](Self::restart_cause).
    pub(super) fn reconfigure(&mut self, now: Instant, config: &TunnelConfig) {
        if self.session.config().rejects_pcap != config.rejects_pcap {
            self.rejects = create_rejects_file(config);
        }

        if self.session.config() != config {
            debug!(tunnel = self.title, "the settings or labels have changed; the session goes on");
            self.session.reconfigure(now, config.clone());
            self.deadline = now;
        }
    }

    /// Takes up the host's sockets, and describes the tunnel for the workers. `None` if it has no
    /// device.
    pub(super) fn attach(&mut self, now: Instant, underlay: Underlay<'_>) -> Option<TunnelIo> {
        let device = underlay.host.device(self.device_name())?;

        // A new channel, so that a worker gets new paths and the threshold for them in one step.
        self.forwarding_state = watch::Sender::new(self.session.forwarding_state(now));
        let paths = self.attach_paths(now, underlay);

        let config = self.session.config();
        Some(TunnelIo {
            id: self.id,
            name: self.title.clone(),
            dscp: config.class.as_ref().map(|class| class.dscp),
            scope: config.is_session().then(Scope::default),
            allowed_sources: config.allowed_sources.clone(),
            scheme: config.scheme,
            device: device.clone(),
            counters: self.session.counters().to_vec(),
            state: self.forwarding_state.subscribe(),
            labels: config.peer_labels(),
            rejects: self.rejects.as_ref().map(|file| file.sender.clone()),
            paths,
        })
    }

    /// Takes a control frame from a worker.
    pub(super) fn receive(&mut self, now: Instant, frame: &QueuedFrame) {
        self.session.receive(now, frame);
        self.deadline = self.deadline.min(now);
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

        let protection = self.protection(now);
        self.state = protection.state;
        self.log_changes(now, protection);
        self.write_rejects();
    }

    /// Sends a group's `message` to the member at the far end.
    pub(super) fn tell_member(&mut self, now: Instant, message: GroupMessage) {
        self.session.tell_member(message);
        self.deadline = now;
    }

    /// Tells the peer that the session is over.
    pub(super) fn close(&mut self, now: Instant, workers: &Workers) {
        self.session.close(now);
        self.transmit(workers);
    }

    /// The indices of the LSPs that have carried nothing for a while, although the peer is heard.
    pub(super) fn find_silent_lsps(&mut self, now: Instant) -> Vec<usize> {
        let is_any_path_up = self.session.paths().any(|(_, path)| path.is_up());
        let mut silent = Vec::new();

        for ((_, path), host_path) in self.session.paths().zip(self.paths.values_mut()) {
            let is_unheard = is_any_path_up && host_path.tx.is_some() && !path.heard_by_peer();
            if !is_unheard {
                host_path.unheard_since = None;
                host_path.logged.is_silent_lsp = false;
                continue;
            }

            let unheard_since = *host_path.unheard_since.get_or_insert(now);
            let Via::Lsp(index) = host_path.via else { continue };
            if now < unheard_since + LSP_SILENCE {
                continue;
            }

            if !host_path.logged.is_silent_lsp {
                let cause = "the peer hears other paths, but not this one";
                debug!(tunnel = self.title, path = path.config.name, cause, "replacing the LSP");
                host_path.logged.is_silent_lsp = true;
            }
            silent.push(index);
        }
        silent
    }

    /// Gives each of the session's paths the sockets that it has now, and returns those.
    fn attach_paths(&mut self, now: Instant, underlay: Underlay<'_>) -> Vec<PathSockets> {
        let config = self.session.config();
        let mut old = std::mem::take(&mut self.paths);
        let mut all_sockets = Vec::new();

        for (path_id, path) in self.session.paths() {
            let via = &path.config.via;
            let mut host_path = match old.remove(&path_id) {
                Some(kept) if kept.via == *via => kept,
                _ => HostPath::new(now, via, shares::count(self.session.counters(), path_id)),
            };

            let sockets = underlay.path_sockets(config, path_id, &path.config);
            host_path.tx = sockets.tx.clone();
            all_sockets.push(sockets);
            self.paths.insert(path_id, host_path);
        }

        self.log_sockets(underlay);
        all_sockets
    }

    /// Sends the control frames that the session has queued.
    fn transmit(&mut self, workers: &Workers) {
        while let Some(Transmit { path_id, to, frame, is_sealed }) = self.session.transmit() {
            if is_sealed {
                workers.probes.remember(self.id, path_id, &frame);
            }
            if let Some(tx) = self.paths.get(&path_id).and_then(|path| path.tx.as_ref()) {
                // A frame that cannot be sent is a lost frame, and the session expects those.
                let _ = tx.send(&frame, to);
            }
        }
    }

    fn write_rejects(&mut self) {
        let Some(file) = &mut self.rejects else { return };

        let outcome = file.write(|path_id| {
            let path = find_path(&self.session, path_id)?;
            Some(path.config.via.endpoint()?.address)
        });
        if let Err(error) = outcome {
            error!(tunnel = self.title, "cannot write to rejects_pcap: {error:#}");
            self.rejects = None;
        }
    }

    /// A path's name in the configuration.
    fn path_name(&self, path_id: PathId) -> Option<&str> {
        Some(&find_path(&self.session, path_id)?.config.name)
    }
}

fn find_path(session: &Session, path_id: PathId) -> Option<&Path> {
    let (_, path) = session.paths().find(|(other, _)| *other == path_id)?;
    Some(path)
}

/// Starts the file that `rejects_pcap` names. If that fails, the tunnel runs without it.
fn create_rejects_file(config: &TunnelConfig) -> Option<RejectsFile> {
    let path = config.rejects_pcap.as_ref()?;
    match RejectsFile::create(path) {
        Ok(file) => Some(file),
        Err(error) => {
            error!(tunnel = config.title(), "cannot create {}: {error:#}", path.display());
            None
        }
    }
}
