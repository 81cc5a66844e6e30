//! What a node holds of the host: TUN devices with their addresses and routes, and sockets.

mod changes;
mod settings;

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use tracing::{error, info, warn};

pub(super) use self::changes::ChangeWatch;
use self::settings::Settings;
use crate::config::{self, Config, Endpoint, Via};
use crate::dataplane::{RxSockets, TxSockets};
use crate::sys::netlink::{Netlink, interface_index};
use crate::sys::tun::Device;

/// The packets that may wait in a TUN device while its worker is off the core.
const QUEUE_LEN: u32 = 2048;

pub(super) struct Host {
    pub(super) netlink: Netlink,
    workers: usize,
    held: Held,
    /// The interfaces to which paths are [pinned](super::uplinks), by their tunnel's name.
    pins: BTreeMap<(String, Via), String>,
    /// Whether the devices and sockets may not be the ones that are needed.
    is_stale: bool,
    /// What could not be put back, by the device's name.
    problems: BTreeMap<String, Vec<String>>,
    /// How many settings were put back.
    pub(super) restored: u64,
}

#[derive(Default)]
struct Held {
    /// Every interface that is named, and the number that it had when its sockets were opened.
    indices: BTreeMap<String, Option<u32>>,
    devices: BTreeMap<String, Arc<Device>>,
    ports: BTreeMap<Local, Arc<RxSockets>>,
    /// By the tunnel's title, or the group's name.
    senders: BTreeMap<(String, Via), Arc<TxSockets>>,
    settings: Settings,
}

/// Where a port listens.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Local {
    Udp(Endpoint),
    /// For MPLS, on the interface of this number.
    Ethernet(u32),
}

impl Host {
    pub(super) fn new(workers: usize) -> anyhow::Result<Self> {
        let netlink = Netlink::open().context("cannot open a netlink socket")?;
        Ok(Self {
            netlink,
            workers,
            held: Held::default(),
            pins: BTreeMap::new(),
            is_stale: false,
            problems: BTreeMap::new(),
            restored: 0,
        })
    }

    pub(super) fn device(&self, tunnel: &str) -> Option<&Arc<Device>> {
        self.held.devices.get(tunnel)
    }

    /// The number of an interface that a path names, if it exists.
    pub(super) fn index(&self, interface: &str) -> Option<u32> {
        *self.held.indices.get(interface)?
    }

    pub(super) fn port(&self, local: &Local) -> Option<&Arc<RxSockets>> {
        self.held.ports.get(local)
    }

    /// The ports on which a UDP path's frames arrive: its own, and those of the paths that are pinned
    /// at the same address, since the kernel prefers a socket that is bound to the interface.
    pub(super) fn udp_ports(&self, local: &Endpoint) -> impl Iterator<Item = &Arc<RxSockets>> {
        let ports = self.held.ports.range(Local::Udp(local.clone())..);
        let overlapping = ports.take_while(|(key, _)| {
            matches!(key, Local::Udp(other) if other.address == local.address && other.overlaps(local))
        });
        overlapping.map(|(_, port)| port)
    }

    /// A path's sockets; `None` while its interface does not exist.
    pub(super) fn senders(&self, title: &str, via: &Via) -> Option<&Arc<TxSockets>> {
        self.held.senders.get(&(title.to_owned(), via.clone()))
    }

    /// The interface to which a path of `tunnel` is pinned.
    pub(super) fn pin(&self, tunnel: &str, via: &Via) -> Option<&String> {
        self.pins.get(&(tunnel.to_owned(), via.clone()))
    }

    /// Pins a path to `interface`, or lifts its pin, at the next [`repair`](Self::repair). Returns
    /// whether that is a change.
    pub(super) fn set_pin(&mut self, tunnel: &str, via: &Via, interface: Option<&str>) -> bool {
        if self.pin(tunnel, via).map(String::as_str) == interface {
            return false;
        }
        let key = (tunnel.to_owned(), via.clone());
        let local = via.endpoint().map(|local| local.address.to_string());
        match interface {
            Some(interface) => {
                info!(
                    tunnel,
                    local, interface, "binding a path to its own uplink, to part it from another"
                );
                self.pins.insert(key, interface.to_owned());
            }
            None => _ = self.pins.remove(&key),
        }
        self.is_stale = true;
        true
    }

    /// What is wrong with the settings of the device `name`, and could not be put right.
    pub(super) fn problems(&self, name: &str) -> &[String] {
        self.problems.get(name).map_or(&[], Vec::as_slice)
    }

    /// Notes that interfaces may have come or gone.
    pub(super) fn mark_stale(&mut self) {
        self.is_stale = true;
    }

    /// Follows interfaces that have come or gone, and the pins. A failure with one holds up no other,
    /// and is tried again next time. Returns whether anything may have changed.
    pub(super) fn repair(&mut self, config: &Config) -> bool {
        if !self.is_stale {
            return false;
        }

        let (new, errors) = self.acquire(config);
        for error in &errors {
            error!("{error:#}");
        }
        for (name, device) in &new.devices {
            if self.device(name).is_none_or(|old| !Arc::ptr_eq(old, device)) {
                warn!(tunnel = name, "the interface was gone; it has been made anew");
            }
        }
        self.is_stale = !errors.is_empty();
        self.held = new;
        true
    }

    /// Puts back the devices' addresses, routes and other settings, if another program has changed them.
    pub(super) fn restore(&mut self, config: &Config) {
        self.problems.clear();
        for interface in config.interfaces() {
            let name = interface.name;
            let Some(index) = self.index(name) else { continue };

            let findings = settings::restore(&self.netlink, interface, index);
            for what in &findings.restored {
                warn!(tunnel = name, "{what}; it has been put back");
            }
            self.restored += findings.restored.len() as u64;
            self.problems.insert(name.to_owned(), findings.problems);
        }
    }

    /// Comes to hold what `config` needs, keeping what still serves. On an error nothing changes.
    pub(super) fn provide(&mut self, config: &Config) -> anyhow::Result<()> {
        let (new, errors) = self.acquire(config);
        errors.into_iter().next().map_or(Ok(()), Err)?;
        if let Err((index, error)) =
            settings::change(&self.netlink, &self.held.settings, &new.settings)
        {
            let owner = config.interfaces().find(|it| new.indices[it.name] == Some(index));
            return Err(error.context(owner.map_or("", |it| it.place).to_owned()));
        }

        self.pins.retain(|path, _| new.senders.contains_key(path));
        self.held = new;
        Ok(())
    }

    /// Opens all the devices and sockets that it can, and says why not the others.
    fn acquire(&self, config: &Config) -> (Held, Vec<anyhow::Error>) {
        let mut new = Held::default();
        let mut errors: Vec<_> =
            config.interfaces().filter_map(|it| self.provide_device(&mut new, it).err()).collect();
        for group in config.groups.iter().filter(|group| group.sends) {
            let provide = |tree| self.provide_ethernet(&mut new, &group.name, &Via::Lsp(tree), []);
            let outcome = (0..group.threshold().n()).try_for_each(provide);
            errors.extend(
                outcome.err().map(|error| explain_socket(error).context(group.place.clone())),
            );
        }
        for (tunnel, path) in config
            .tunnels
            .iter()
            .flat_map(|tunnel| tunnel.paths.iter().map(move |path| (tunnel, path)))
        {
            let outcome = match &path.via {
                Via::Udp { local, .. } => self.provide_udp(&mut new, tunnel, &path.via, local),
                Via::Native { interface, .. } => {
                    self.provide_ethernet(&mut new, &tunnel.title(), &path.via, [interface])
                }
                // An LSP may come to arrive by any of them.
                Via::Lsp(_) => self.provide_ethernet(
                    &mut new,
                    &tunnel.title(),
                    &path.via,
                    config.rsvp.iter().flat_map(|rsvp| rsvp.interfaces.keys()),
                ),
            };
            let what = path
                .via
                .endpoint()
                .map_or("native MPLS".to_owned(), |local| local.address.to_string());
            errors.extend(outcome.err().map(|error| {
                explain_socket(error)
                    .context(format!("{}: path \"{}\" cannot use {what}", path.place, path.name))
            }));
        }
        (new, errors)
    }

    /// Whether the interface `name` is still the one that it was.
    fn is_unchanged(&self, name: &str) -> bool {
        self.held.indices.get(name) == Some(&interface_index(name).ok())
    }

    fn provide_device(
        &self,
        new: &mut Held,
        interface: config::Interface<'_>,
    ) -> anyhow::Result<()> {
        let config::Interface { place, name, offloads, .. } = interface;
        let create = || {
            let device = Device::create(name, self.workers, offloads)?;
            self.netlink.set_queue_len(name, QUEUE_LEN)?;
            self.netlink.set_up(name, true)?;
            if offloads && !device.offloads.tcp {
                info!(tunnel = name, "the TUN device has no offloads; reading singly");
            }
            Ok(Arc::new(device))
        };
        let serves = |it: &&Arc<Device>| self.is_unchanged(name) && (offloads || !it.offloads.tcp);
        let kept = self.device(name).filter(serves).cloned();
        let device = kept.map_or_else(create, Ok).map_err(explain_device);
        let device =
            device.with_context(|| format!("{place}: cannot create the interface {name}"))?;
        let index = interface_index(name)?;

        new.settings.extend(settings::wanted(interface).map(|setting| (setting, index)));
        new.indices.insert(name.to_owned(), Some(index));
        new.devices.insert(name.to_owned(), device);
        Ok(())
    }

    fn provide_udp(
        &self,
        new: &mut Held,
        tunnel: &config::TunnelConfig,
        via: &Via,
        local: &Endpoint,
    ) -> io::Result<()> {
        if local.interface.as_ref().is_some_and(|name| new.look_up(name).is_none()) {
            return Ok(());
        }
        self.provide_port(new, local)?;

        // A pinned path still listens on all interfaces, as its settings say.
        let pin = self.pin(&tunnel.name, via).filter(|name| new.look_up(name).is_some());
        let mut source = local.clone();
        if let Some(pin) = pin {
            source.interface = Some(pin.clone());
            self.provide_port(new, &source)?;
        }

        let title = tunnel.title();
        let serves =
            |it: &&Arc<TxSockets>| it.endpoint() == Some(&source) && self.still_serves(&source);
        let kept = self.senders(&title, via).filter(serves);
        let senders = kept_or(kept, || TxSockets::udp(&source, self.workers))?;
        new.senders.insert((title, via.clone()), senders);
        Ok(())
    }

    fn provide_port(&self, new: &mut Held, local: &Endpoint) -> io::Result<()> {
        let key = Local::Udp(local.clone());
        let mut ports = self.held.ports.keys().chain(new.ports.keys());
        let ours = ports.any(|other| matches!(other, Local::Udp(other) if local.overlaps(other)));

        let kept = new.ports.get(&key).or(self.port(&key).filter(|_| self.still_serves(local)));
        let port = kept_or(kept, || RxSockets::udp(local, self.workers, ours))?;
        new.ports.insert(key, port);
        Ok(())
    }

    /// Whether the sockets that were opened for `local` are still bound to the right interface.
    fn still_serves(&self, local: &Endpoint) -> bool {
        local.interface.as_ref().is_none_or(|name| self.is_unchanged(name))
    }

    fn provide_ethernet<'a>(
        &self,
        new: &mut Held,
        title: &str,
        via: &Via,
        interfaces: impl IntoIterator<Item = &'a String>,
    ) -> io::Result<()> {
        new.senders.insert(
            (title.to_owned(), via.clone()),
            kept_or(self.senders(title, via), || TxSockets::ethernet(self.workers))?,
        );
        for name in interfaces {
            let Some(index) = new.look_up(name) else { continue };
            let key = Local::Ethernet(index);
            let port = kept_or(new.ports.get(&key).or(self.port(&key)), || {
                RxSockets::ethernet(index, self.workers)
            })?;
            new.ports.insert(key, port);
        }
        Ok(())
    }
}

impl Held {
    fn look_up(&mut self, interface: &str) -> Option<u32> {
        *self.indices.entry(interface.to_owned()).or_insert_with(|| interface_index(interface).ok())
    }
}

fn kept_or<T>(kept: Option<&Arc<T>>, open: impl FnOnce() -> io::Result<T>) -> io::Result<Arc<T>> {
    kept.cloned().map_or_else(|| open().map(Arc::new), Ok)
}

const CAPABILITY: &str = "run as root, or grant it with `setcap cap_net_admin+ep braid`";

fn explain_device(error: io::Error) -> anyhow::Error {
    match error.raw_os_error() {
        Some(libc::EPERM) => anyhow!("the process lacks CAP_NET_ADMIN; {CAPABILITY}"),
        Some(libc::EACCES) => anyhow!(
            "/dev/net/tun is closed to this user, who also needs CAP_NET_ADMIN; {CAPABILITY}"
        ),
        Some(libc::EBUSY | libc::EINVAL) => {
            anyhow!(
                "the name is taken; stop what uses it (perhaps another braid), or rename the tunnel"
            )
        }
        Some(libc::ENOENT | libc::ENODEV) => anyhow!("/dev/net/tun is missing; run `modprobe tun`"),
        _ => error.into(),
    }
}

fn explain_socket(error: io::Error) -> anyhow::Error {
    match error.raw_os_error() {
        Some(libc::EADDRINUSE) => {
            anyhow!("the port is in use; stop what `ss -ulpn` shows there, or choose another")
        }
        Some(libc::EACCES) => {
            anyhow!("a port below 1024 needs CAP_NET_BIND_SERVICE; grant it, or choose another")
        }
        Some(libc::EPERM) => anyhow!("the process lacks CAP_NET_RAW; run as root, or grant it"),
        Some(libc::EAFNOSUPPORT) => anyhow!("the kernel has no IPv6; enable it, or use IPv4"),
        _ => error.into(),
    }
}
