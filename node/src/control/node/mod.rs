//! All that a running node owns, and what it does on each turn of the event loop.

mod addresses;
mod reconcile;
mod reload;
mod routes;
mod status;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::Context;
use braid_tunnel::config::PathIdentity;
use braid_tunnel::congestion::Link;
use braid_tunnel::identity::Identity;
use tokio::sync::mpsc;

use super::group::RunningGroup;
use super::host::HostState;
use super::inspect::HostInspector;
use super::lsps::SilentLsp;
use super::readiness::Readiness;
use super::resolver::Resolver;
use super::signalling::Signalling;
use super::tunnel::{RunningTunnel, TunnelsById};
use super::tunnel_ids::TunnelIds;
use super::underlay::Underlay;
use crate::config::{Config, DeviceConfig};
use crate::dataplane::{WorkerEvent, Workers};
use crate::neighbours::NeighbourCache;
use crate::status::TunnelState;

/// How often to look for the causes of faults, and to try again what has failed.
const HOUSEKEEPING_INTERVAL: Duration = Duration::from_millis(500);
/// For how long a class puts off its calls: until just after the next housekeeping.
const CLASS_HOLD: Duration = Duration::from_millis(600);

/// A node's tunnels and groups, and the workers, devices and LSPs that they run on.
pub(super) struct RunningNode {
    config: Config,
    /// A node without tunnels may have none.
    identity: Option<Identity>,
    workers: Workers,
    host: HostState,
    neighbours: NeighbourCache,
    resolver: Resolver,
    signalling: Option<Signalling>,
    tunnels: TunnelsById,
    /// The congestion control of each path, which all tunnels and classes on it share.
    links: BTreeMap<PathIdentity, Link>,
    /// By name.
    groups: BTreeMap<String, RunningGroup>,
    ids: TunnelIds,
    next_housekeeping: Instant,
    readiness: Readiness,
    /// Why the last reload was refused, if it was.
    reload_error: Option<String>,
}

impl RunningNode {
    /// Sets up the host, and starts the workers, which send their `events` to the event loop.
    pub(super) fn start(
        config: Config,
        identity: Option<Identity>,
        events: &mpsc::Sender<WorkerEvent>,
    ) -> anyhow::Result<Self> {
        let now = Instant::now();
        let mut host = HostState::new(config.node.workers)?;
        if let Err(error) = host.configure(&config) {
            host.fail_closed(&config);
            return Err(error);
        }

        let workers =
            Workers::start(config.node.workers, events).context("cannot start the workers")?;
        let signalling = match &config.rsvp {
            Some(rsvp) => Some(Signalling::start(now, rsvp)?),
            None => None,
        };

        let mut node = Self {
            config,
            identity,
            workers,
            host,
            neighbours: NeighbourCache::default(),
            resolver: Resolver::new(),
            signalling,
            tunnels: BTreeMap::new(),
            links: BTreeMap::new(),
            groups: BTreeMap::new(),
            ids: TunnelIds::default(),
            next_housekeeping: now + HOUSEKEEPING_INTERVAL,
            readiness: Readiness::new(now),
            reload_error: None,
        };
        node.reconcile(now);
        Ok(node)
    }

    /// The configuration in force.
    pub(super) fn config(&self) -> &Config {
        &self.config
    }

    /// The node's public key in Base64, or an empty string if it has none.
    pub(super) fn public_key(&self) -> String {
        self.identity.as_ref().map(|identity| identity.public().to_string()).unwrap_or_default()
    }

    /// Counts, for the status, something that had gone from the host and has been put back.
    pub(super) fn count_host_repair(&mut self) {
        self.host.repairs += 1;
    }

    pub(super) fn on_worker_event(&mut self, event: WorkerEvent) {
        let now = Instant::now();
        match event {
            WorkerEvent::ControlFrame(frame) => {
                if let Some(tunnel) = self.tunnels.get_mut(&frame.tunnel) {
                    tunnel.receive(now, &frame);
                }
            }
            WorkerEvent::Returned(probe) => self.on_returned_probe(now, &probe),
        }
    }

    /// Waits for RSVP messages, and handles some. Without RSVP it waits for ever.
    pub(super) async fn receive_signalling(&mut self) {
        match &mut self.signalling {
            Some(signalling) => signalling.receive().await,
            None => std::future::pending().await,
        }
    }

    /// Does what is due, and returns when more will be.
    pub(super) fn poll(&mut self, now: Instant) -> Instant {
        if now >= self.next_housekeeping {
            self.next_housekeeping = now + HOUSEKEEPING_INTERVAL;
            self.keep_house(now);
        }

        if self.resolver.poll(now) {
            self.follow_names(now);
        }

        let signalling_deadline = self.poll_underlay(now);
        self.poll_tunnels(now);
        if self.readiness.is_starting() {
            self.readiness.report(now, self.tunnels.values());
        }

        let tunnel_deadlines = self.tunnels.values().map(RunningTunnel::deadline);
        let mut deadline = tunnel_deadlines
            .chain(signalling_deadline)
            .chain(self.neighbours.deadline())
            .chain(self.resolver.deadline(now))
            .fold(self.next_housekeeping, Instant::min);

        for group in self.groups.values_mut() {
            let group_deadline = group.poll(now, &mut self.tunnels);
            deadline = deadline.min(group_deadline);
        }
        deadline
    }

    /// Tells the peers and the other routers that this node is stopping.
    pub(super) fn close(&mut self) {
        self.host.remind_of_block();

        for tunnel in self.tunnels.values_mut() {
            tunnel.close(Instant::now(), &self.workers);
        }
        if let Some(signalling) = &mut self.signalling {
            signalling.close(Instant::now());
        }
    }

    fn underlay(&self) -> Underlay<'_> {
        Underlay::new(&self.host, &self.neighbours, self.signalling.as_ref())
    }

    /// Runs RSVP and neighbour resolution, and moves the tunnels onto what they have changed.
    /// Returns when RSVP has more to do.
    fn poll_underlay(&mut self, now: Instant) -> Option<Instant> {
        let mut deadline = None;
        let mut have_lsps_changed = false;
        if let Some(signalling) = &mut self.signalling {
            deadline = Some(signalling.poll(now));
            have_lsps_changed = signalling.lsps.take_changed();
        }

        if have_lsps_changed {
            self.follow_neighbours(now);
        }
        let have_neighbours_changed = self.neighbours.poll(now, &self.host.netlink);

        if have_lsps_changed || have_neighbours_changed {
            self.configure_data_plane(now);
        }
        if have_lsps_changed {
            self.follow_routes(now);
        }
        deadline
    }

    fn poll_tunnels(&mut self, now: Instant) {
        // A peer's new address may have another route, and the status must not be ahead of that.
        let mut moved = Vec::new();
        for (&id, tunnel) in &self.tunnels {
            if now >= tunnel.deadline() && tunnel.has_peer_moved() {
                moved.push(id);
            }
        }
        self.find_uplinks(now, &moved);

        for tunnel in self.tunnels.values_mut() {
            if now < tunnel.deadline() {
                continue;
            }
            tunnel.poll(now, &self.workers);

            let config = tunnel.session.config();
            if config.class.is_none() {
                let is_carrying = tunnel.state() != TunnelState::Down;
                self.host.set_carrying(DeviceConfig::of_tunnel(config), is_carrying);
            }
        }
    }

    fn keep_house(&mut self, now: Instant) {
        let may_have_changed = self.host.refresh(&self.config);
        if may_have_changed {
            self.restore_host_settings();
            self.reconcile(now);
        }

        self.readiness.report(now, self.tunnels.values());
        self.follow_names(now);
        self.try_source_ports(now);
        self.hold_classes(now);
        self.trace_paths();
        self.diagnose(now);
        self.replace_silent_lsps(now);
    }

    /// While a peer is away, its tunnel calls it for the classes too.
    fn hold_classes(&mut self, now: Instant) {
        let mut away = BTreeSet::new();
        for tunnel in self.tunnels.values().filter(|it| it.session.config().class.is_none()) {
            if tunnel.session.is_peer_away(now) {
                away.insert(tunnel.device_name().to_owned());
            }
        }

        for class in self.tunnels.values_mut().filter(|it| it.session.config().class.is_some()) {
            if away.contains(class.device_name()) && class.session.is_peer_away(now) {
                class.session.hold_dial(now + CLASS_HOLD);
            }
        }
    }

    /// Logs what on this host keeps paths down, and what has become of the groups' members.
    fn diagnose(&mut self, now: Instant) {
        let underlay = Underlay::new(&self.host, &self.neighbours, self.signalling.as_ref());
        let inspector = HostInspector::new(underlay);

        for tunnel in self.tunnels.values_mut() {
            tunnel.diagnose(now, &inspector);
        }
        for group in self.groups.values_mut() {
            group.log_changes(now, underlay, &self.tunnels);
        }
    }

    fn replace_silent_lsps(&mut self, now: Instant) {
        let Some(signalling) = &mut self.signalling else { return };

        for tunnel in self.tunnels.values_mut() {
            let silent = tunnel.find_silent_lsps(now);
            for index in silent {
                signalling.on_silence(now, SilentLsp::Path { tunnel: &tunnel.title, index });
            }
        }
        for leg in self.groups.values().flat_map(RunningGroup::silent_legs) {
            signalling.on_silence(now, leg);
        }
    }
}
