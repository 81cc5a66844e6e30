//! A running node: the control plane's event loop, which joins sessions to the data plane.

mod diagnose;
mod group;
mod host;
mod lsps;
mod pcc;
mod readiness;
mod rejects;
mod routes;
mod serve;
mod signalling;
mod tunnel;
mod underlay;
mod uplinks;

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use self::diagnose::Diagnosis;
use self::group::Group;
use self::host::{ChangeWatch, Host};
use self::lsps::Silence;
use self::readiness::Readiness;
use self::serve::Servers;
pub use self::serve::ask_status;
use self::signalling::Signalling;
use self::tunnel::Tunnel;
use self::underlay::Underlay;
use crate::config::{Config, ForwarderKind};
use crate::dataplane::{self, WorkerEvent, Workers};
use crate::input::source::BadInput;
use crate::neighbours::Neighbours;
use crate::status::{Status, TunnelStatus};
use crate::sys::notify;
use braid_tunnel::identity::Identity;
use braid_tunnel::pipeline::TunnelId;

/// How often to look for the causes of faults, and to try again what has failed.
const HOUSEKEEPING: Duration = Duration::from_millis(500);

/// A node's configuration file, and what the command line puts before it.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub path: &'a Path,
    pub forwarder: Option<ForwarderKind>,
}

/// Runs a node until SIGTERM or SIGINT.
pub fn run(origin: Origin<'_>) -> anyhow::Result<()> {
    // Keep keys out of core dumps, and allow the sockets of many tunnels.
    nix::sys::prctl::set_dumpable(false)?;
    crate::sys::allow_many_files()?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(serve(origin))
}

async fn serve(origin: Origin<'_>) -> anyhow::Result<()> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut hangup = signal(SignalKind::hangup())?;
    let (control, mut frames) = mpsc::channel(dataplane::BACKLOG);
    let (config, identity) = load(origin)?;
    let mut changes = ChangeWatch::open(Instant::now()).context("cannot watch the interfaces")?;
    let mut node = Node::start(config, identity, &control)?;
    let mut servers = Servers::start(&node.config.node)?;
    tracing::info!(
        public_key = node.public_key(),
        kernel = braid_codec::Kernel::best().name(),
        "running"
    );

    let mut batch = Vec::new();
    loop {
        let deadline = node.poll(Instant::now());
        node.host.restored += u64::from(servers.keep_socket(Instant::now()));
        tokio::select! {
            _ = frames.recv_many(&mut batch, 256) => batch.drain(..).for_each(|frame| node.receive(frame)),
            () = tokio::time::sleep_until(deadline.into()) => {}
            () = node.receive_signalling() => {}
            () = changes.wait() => node.follow_changes(&mut changes),
            asker = servers.next_request() => drop(asker.send(node.status())),
            _ = hangup.recv() => node.reload(origin),
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    notify(&[NotifyState::Stopping]);
    node.tunnels.values_mut().for_each(|tunnel| tunnel.close(Instant::now(), &node.workers));
    node.signalling.iter_mut().for_each(|signalling| signalling.close(Instant::now()));
    tracing::info!("stopped");
    Ok(())
}

fn load(origin: Origin<'_>) -> anyhow::Result<(Config, Option<Identity>)> {
    let mut config = Config::load(origin.path)?;
    if config.tunnels.is_empty() && config.rsvp.is_none() {
        bail!(BadInput(format!(
            "{} has only a [pce] table; run it with `braid pce`",
            origin.path.display()
        )));
    }
    if let Some(kind) = origin.forwarder {
        let needless =
            || BadInput(format!("--forwarder needs an [rsvp] table in {}", origin.path.display()));
        config.rsvp.as_mut().ok_or_else(needless)?.forwarder.kind = kind;
    }
    let identity = config.identity()?;
    config.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok((config, identity))
}

struct Node {
    config: Config,
    /// A node without tunnels may have none.
    identity: Option<Identity>,
    workers: Workers,
    host: Host,
    neighbours: Neighbours,
    signalling: Option<Signalling>,
    tunnels: BTreeMap<TunnelId, Tunnel>,
    /// By name.
    groups: BTreeMap<String, Group>,
    next_id: u64,
    next_housekeeping: Instant,
    readiness: Readiness,
    /// Why the last reload was refused, if it was.
    reload_error: Option<String>,
}

impl Node {
    fn start(
        config: Config,
        identity: Option<Identity>,
        control: &mpsc::Sender<WorkerEvent>,
    ) -> anyhow::Result<Self> {
        let (now, mut host) = (Instant::now(), Host::new(config.node.workers)?);
        host.provide(&config)?;
        let mut node = Self {
            workers: Workers::start(config.node.workers, control)
                .context("cannot start the workers")?,
            signalling: config
                .rsvp
                .as_ref()
                .map(|rsvp| Signalling::start(now, rsvp))
                .transpose()?,
            config,
            identity,
            host,
            neighbours: Neighbours::default(),
            tunnels: BTreeMap::new(),
            groups: BTreeMap::new(),
            next_id: 0,
            next_housekeeping: now + HOUSEKEEPING,
            readiness: Readiness::new(now),
            reload_error: None,
        };
        node.follow_host(now);
        Ok(node)
    }

    fn reload(&mut self, origin: Origin<'_>) {
        let is_ready = !self.readiness.is_starting();
        if is_ready {
            notify(&[NotifyState::Reloading]);
        }
        self.reload_error = self.try_reload(origin).err().map(|error| format!("{error:#}"));
        match &self.reload_error {
            None => tracing::info!("reloaded"),
            Some(error) => {
                tracing::error!("reload refused, so the old configuration stays: {error}")
            }
        }
        if is_ready {
            notify(&[NotifyState::Ready]);
        }
    }

    fn try_reload(&mut self, origin: Origin<'_>) -> anyhow::Result<()> {
        let (mut config, identity) = load(origin)?;
        config.succeed(&self.config);
        let (old, new) = (&self.config.node, &config.node);
        let router_id = |config: &Config| config.rsvp.as_ref().map(|rsvp| rsvp.settings.router_id);
        let forwarder = |config: &Config| config.rsvp.as_ref().map(|rsvp| rsvp.forwarder.clone());
        let fixed = [
            ("router_id", router_id(&self.config) == router_id(&config)),
            ("forwarder", forwarder(&self.config) == forwarder(&config)),
            ("workers", old.workers == new.workers),
            ("control_socket", old.control_socket == new.control_socket),
            ("metrics", old.metrics == new.metrics),
        ];
        if let Some((setting, _)) = fixed.into_iter().find(|(_, same)| !same) {
            bail!("`{setting}` cannot change while the node runs; restart it");
        }
        self.host.provide(&config)?;
        let old_key = self.public_key();
        (self.config, self.identity) = (config, identity);
        if self.public_key() != old_key {
            self.tunnels.clear();
            self.groups.clear();
        }
        self.follow_host(Instant::now());
        self.restore_host();
        Ok(())
    }

    fn public_key(&self) -> String {
        self.identity.as_ref().map(|identity| identity.public().to_string()).unwrap_or_default()
    }

    /// Takes up a change of the configuration, or of the host's interfaces.
    fn follow_host(&mut self, now: Instant) {
        if let Some((signalling, rsvp)) = self.signalling.as_mut().zip(self.config.rsvp.as_ref()) {
            signalling.configure(now, rsvp, &self.config);
        }
        self.follow_neighbours(now);
        self.align_tunnels(now);
        self.follow_routes(now);
    }

    /// Makes the tunnels and groups those of the configuration, on the sockets and LSPs that there are now.
    fn align_tunnels(&mut self, now: Instant) {
        let underlay = Underlay {
            host: &self.host,
            neighbours: &self.neighbours,
            lsps: self.signalling.as_ref().map(|signalling| &signalling.lsps),
        };
        let old = std::mem::take(&mut self.tunnels).into_iter();
        let mut old: BTreeMap<_, _> =
            old.map(|(id, tunnel)| (tunnel.title.clone(), (id, tunnel))).collect();
        let first_new = self.next_id + 1;
        for (config, identity) in self.config.tunnels.iter().zip(self.identity.iter().cycle()) {
            let config = &underlay.with_labels(config);
            let (id, tunnel) =
                match old.remove(&config.title()).filter(|(_, tunnel)| tunnel.can_become(config)) {
                    Some((id, mut tunnel)) => {
                        tunnel.reconfigure(now, config);
                        (id, tunnel)
                    }
                    None => {
                        self.next_id += 1;
                        (
                            TunnelId(self.next_id),
                            Tunnel::new(
                                now,
                                TunnelId(self.next_id),
                                identity,
                                config,
                                self.config.node.workers,
                                (self.next_id - first_new) as u32,
                            ),
                        )
                    }
                };
            self.tunnels.insert(id, tunnel);
        }
        old.values_mut().for_each(|(_, tunnel)| tunnel.close(now, &self.workers));
        // What cannot be wired starts afresh: the workers forget its counters, so its keys must go too.
        let mut wirings = Vec::new();
        self.tunnels
            .retain(|_, tunnel| tunnel.wire(now, underlay).map(|it| wirings.push(it)).is_some());
        let mut old = std::mem::take(&mut self.groups);
        for config in &self.config.groups {
            let kept = old.remove(&config.name).filter(|group| group.can_become(config));
            let mut group = kept.unwrap_or_else(|| {
                Group::new(now, config, self.config.node.workers, &mut self.next_id)
            });
            group.reconfigure(now, config, &self.tunnels, &mut self.next_id);
            if let Some(own) = group.wire(now, underlay) {
                wirings.extend(own);
                self.groups.insert(config.name.clone(), group);
            }
        }
        self.workers.configure(wirings);
    }

    fn underlay(&self) -> Underlay<'_> {
        Underlay {
            host: &self.host,
            neighbours: &self.neighbours,
            lsps: self.signalling.as_ref().map(|signalling| &signalling.lsps),
        }
    }

    fn receive(&mut self, report: WorkerEvent) {
        let now = Instant::now();
        match report {
            WorkerEvent::ControlFrame(frame) => {
                if let Some(tunnel) = self.tunnels.get_mut(&frame.tunnel) {
                    tunnel.receive(now, &frame);
                }
            }
            WorkerEvent::Returned(probe) => {
                let is_loop = self.is_loop(&probe);
                if let Some(tunnel) = self.tunnels.get_mut(&probe.tunnel) {
                    tunnel.on_returned(now, &self.host, &probe, is_loop);
                }
            }
        }
    }

    async fn receive_signalling(&mut self) {
        match &mut self.signalling {
            Some(signalling) => signalling.receive().await,
            None => std::future::pending().await,
        }
    }

    /// Does what is due, and returns when more will be.
    fn poll(&mut self, now: Instant) -> Instant {
        if now >= self.next_housekeeping {
            self.next_housekeeping = now + HOUSEKEEPING;
            self.keep_house(now);
        }
        let (signalling_due, lsps_changed) =
            self.signalling.as_mut().map(|signalling| signalling.poll(now)).unzip();
        if lsps_changed == Some(true) {
            self.follow_neighbours(now);
        }
        if self.neighbours.poll(now, &self.host.netlink) || lsps_changed == Some(true) {
            self.align_tunnels(now);
        }
        if lsps_changed == Some(true) {
            self.follow_routes(now);
        }

        self.poll_tunnels(now);
        if self.readiness.is_starting() {
            self.readiness.report(now, self.tunnels.values());
        }

        let deadline =
            self.tunnels.values().map(Tunnel::deadline).fold(self.next_housekeeping, Instant::min);
        let groups = self.groups.values_mut().map(|group| group.poll(now, &mut self.tunnels));
        groups.chain(signalling_due).chain(self.neighbours.deadline()).fold(deadline, Instant::min)
    }

    fn poll_tunnels(&mut self, now: Instant) {
        // A peer's new address may have another route, and the status must not be ahead of that.
        let due = self.tunnels.iter().filter(|(_, tunnel)| now >= tunnel.deadline());
        let moved: Vec<_> =
            due.filter(|(_, tunnel)| tunnel.has_moved()).map(|(&id, _)| id).collect();
        self.survey(now, &moved);

        for tunnel in self.tunnels.values_mut().filter(|tunnel| now >= tunnel.deadline()) {
            tunnel.poll(now, &self.workers);
        }
    }

    fn keep_house(&mut self, now: Instant) {
        if self.host.repair(&self.config) {
            self.restore_host();
            self.follow_host(now);
        }
        self.readiness.report(now, self.tunnels.values());
        self.trace_paths();

        let underlay = Underlay {
            host: &self.host,
            neighbours: &self.neighbours,
            lsps: self.signalling.as_ref().map(|signalling| &signalling.lsps),
        };
        let diagnosis = Diagnosis::new(underlay);
        self.tunnels.values_mut().for_each(|tunnel| tunnel.diagnose(now, &diagnosis));
        self.groups.values_mut().for_each(|group| group.log_changes(now, underlay, &self.tunnels));
        let Some(signalling) = &mut self.signalling else { return };
        for tunnel in self.tunnels.values_mut() {
            for place in tunnel.silent_lsps(now) {
                signalling.on_silence(now, Silence::Path(&tunnel.title, place));
            }
        }
        self.groups
            .values()
            .flat_map(Group::silent_legs)
            .for_each(|leg| signalling.on_silence(now, leg));
    }

    /// Has the Ethernet addresses of just the next hops in use kept up to date.
    fn follow_neighbours(&mut self, now: Instant) {
        let paths = self
            .config
            .tunnels
            .iter()
            .flat_map(|tunnel| tunnel.paths.iter().map(move |path| (tunnel, &path.via)));
        let own = paths.filter_map(|(tunnel, via)| self.underlay().next_hop(tunnel, via));
        let branches = self.underlay().lsps.into_iter().flat_map(|lsps| lsps.all_branches());
        let all: Vec<_> =
            own.chain(branches.map(|it| (it.via.interface, it.via.address.into()))).collect();
        self.neighbours.follow(now, all.into_iter());
    }

    fn status(&self) -> Status {
        let (now, by_title) = (
            Instant::now(),
            self.tunnels.values().map(|tunnel| (&tunnel.title, tunnel)).collect::<BTreeMap<_, _>>(),
        );
        let mut tunnels = Vec::<TunnelStatus>::new();
        for config in self.config.data_tunnels() {
            let status =
                by_title.get(&config.title()).map(|tunnel| tunnel.status(now, self.underlay()));
            match tunnels.last_mut().filter(|_| config.class.is_some()) {
                Some(parent) => parent.classes.extend(status),
                None => tunnels.extend(status),
            }
        }
        Status {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            public_key: self.public_key(),
            reload_error: self.reload_error.clone(),
            datagrams_stray: self.workers.strays(),
            logs_suppressed: crate::logging::suppressed(),
            host_repairs: self.host.restored,
            rsvp: self.signalling.as_ref().map(Signalling::status),
            tunnels,
            groups: self
                .groups
                .values()
                .map(|it| it.status(self.underlay(), &self.tunnels))
                .collect(),
        }
    }
}
