//! A running node: the control plane's event loop, which joins sessions to the data plane.

mod diagnose;
mod host;
mod serve;
mod tunnel;

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use self::diagnose::Diagnosis;
use self::host::Host;
use self::serve::Servers;
pub use self::serve::ask_status;
use self::tunnel::Tunnel;
use crate::config::Config;
use crate::dataplane::{self, Handover, TunnelId, Workers};
use crate::identity::Identity;
use crate::status::Status;

/// How often to look for interfaces that have come or gone.
const HOUSEKEEPING: Duration = Duration::from_millis(500);

/// Runs the node that `path` describes, until SIGTERM or SIGINT.
pub fn run(path: &Path) -> anyhow::Result<()> {
    // Keep keys out of core dumps, and allow the sockets of many tunnels.
    nix::sys::prctl::set_dumpable(false)?;
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most, most)?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(serve(path))
}

async fn serve(path: &Path) -> anyhow::Result<()> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut hangup = signal(SignalKind::hangup())?;
    let (control, mut frames) = mpsc::channel(dataplane::BACKLOG);
    let (config, identity) = load(path)?;
    let mut node = Node::start(config, identity, &control)?;
    let mut servers = Servers::start(&node.config.node)?;
    tracing::info!(public_key = %node.identity.public(), kernel = braid_codec::Kernel::best().name(), "running");
    notify(&[NotifyState::Ready]);

    let mut batch = Vec::new();
    loop {
        let deadline = node.poll(Instant::now());
        tokio::select! {
            _ = frames.recv_many(&mut batch, 256) => batch.drain(..).for_each(|frame| node.receive(frame)),
            () = tokio::time::sleep_until(deadline.into()) => {}
            asker = servers.next_request() => drop(asker.send(node.status())),
            _ = hangup.recv() => node.reload(path),
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    notify(&[NotifyState::Stopping]);
    node.tunnels.values_mut().for_each(|tunnel| tunnel.close(Instant::now()));
    tracing::info!("stopped");
    Ok(())
}

fn load(path: &Path) -> anyhow::Result<(Config, Identity)> {
    let config = Config::load(path)?;
    let identity = config.identity()?;
    config.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok((config, identity))
}

fn notify(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(false, states) {
        tracing::warn!("cannot notify the service manager: {error}");
    }
}

struct Node {
    config: Config,
    identity: Identity,
    workers: Workers,
    host: Host,
    tunnels: BTreeMap<TunnelId, Tunnel>,
    next_id: u64,
    next_housekeeping: Instant,
    /// Why the last reload was refused, if it was.
    reload_error: Option<String>,
}

impl Node {
    fn start(
        config: Config,
        identity: Identity,
        control: &mpsc::Sender<Handover>,
    ) -> anyhow::Result<Self> {
        let mut host = Host::new(config.node.workers)?;
        host.provide(&config.tunnels)?;
        let mut node = Self {
            workers: Workers::start(config.node.workers, control)
                .context("cannot start the workers")?,
            config,
            identity,
            host,
            tunnels: BTreeMap::new(),
            next_id: 0,
            next_housekeeping: Instant::now() + HOUSEKEEPING,
            reload_error: None,
        };
        node.align_tunnels();
        Ok(node)
    }

    fn reload(&mut self, path: &Path) {
        notify(&[NotifyState::Reloading]);
        self.reload_error = self.try_reload(path).err().map(|error| format!("{error:#}"));
        match &self.reload_error {
            None => tracing::info!("reloaded"),
            Some(error) => {
                tracing::error!("reload refused, so the old configuration stays: {error}")
            }
        }
        notify(&[NotifyState::Ready]);
    }

    fn try_reload(&mut self, path: &Path) -> anyhow::Result<()> {
        let (config, identity) = load(path)?;
        let (old, new) = (&self.config.node, &config.node);
        let fixed = [
            ("workers", old.workers == new.workers),
            ("control_socket", old.control_socket == new.control_socket),
            ("metrics", old.metrics == new.metrics),
        ];
        if let Some((setting, _)) = fixed.into_iter().find(|(_, same)| !same) {
            bail!("`{setting}` cannot change while the node runs; restart it");
        }
        self.host.provide(&config.tunnels)?;
        if identity.public() != self.identity.public() {
            self.tunnels.clear();
        }
        (self.config, self.identity) = (config, identity);
        self.align_tunnels();
        Ok(())
    }

    /// Makes the tunnels those of the configuration, on what the host now provides.
    fn align_tunnels(&mut self) {
        let now = Instant::now();
        let mut old: BTreeMap<_, _> = std::mem::take(&mut self.tunnels)
            .into_iter()
            .map(|(id, tunnel)| (tunnel.name().to_owned(), (id, tunnel)))
            .collect();
        let first_new = self.next_id + 1;
        for config in &self.config.tunnels {
            let (id, tunnel) =
                match old.remove(&config.name).filter(|(_, tunnel)| tunnel.can_become(config)) {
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
                                &self.identity,
                                config,
                                self.config.node.workers,
                                (self.next_id - first_new) as u32,
                            ),
                        )
                    }
                };
            self.tunnels.insert(id, tunnel);
        }
        old.values_mut().for_each(|(_, tunnel)| tunnel.close(now));
        let wirings =
            self.tunnels.iter_mut().filter_map(|(&id, tunnel)| tunnel.wire(now, id, &self.host));
        self.workers.wire(wirings.collect());
    }

    fn receive(&mut self, Handover { tunnel, slot, from, payload }: Handover) {
        if let Some(tunnel) = self.tunnels.get_mut(&tunnel) {
            tunnel.receive(Instant::now(), slot, from, &payload);
        }
    }

    /// Does what is due, and returns when more will be.
    fn poll(&mut self, now: Instant) -> Instant {
        if now >= self.next_housekeeping {
            self.next_housekeeping = now + HOUSEKEEPING;
            if self.host.repair(&self.config.tunnels) {
                self.align_tunnels();
            }
            let diagnosis = Diagnosis::new(&self.host);
            self.tunnels.values_mut().for_each(|tunnel| tunnel.diagnose(now, &diagnosis));
        }
        self.tunnels
            .values_mut()
            .map(|tunnel| tunnel.poll(now))
            .fold(self.next_housekeeping, Instant::min)
    }

    fn status(&self) -> Status {
        let now = Instant::now();
        let mut tunnels: Vec<_> = self.tunnels.values().map(|tunnel| tunnel.status(now)).collect();
        tunnels.sort_by_cached_key(|status| {
            self.config.tunnels.iter().position(|t| t.name == status.name)
        });
        Status {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            public_key: self.identity.public().to_string(),
            reload_error: self.reload_error.clone(),
            datagrams_stray: self.workers.strays(),
            logs_suppressed: crate::logging::suppressed(),
            tunnels,
        }
    }
}
