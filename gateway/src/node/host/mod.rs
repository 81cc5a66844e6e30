//! What a node holds of the host: TUN devices with their addresses and routes, and sockets.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use ipnet::IpNet;

use crate::config::{self, Config, Endpoint, Via};
use crate::dataplane::{Port, Senders};
use crate::sys::netlink::{LinkWatch, Netlink, interface_index};
use crate::sys::tun::Device;

/// The packets that may wait in a TUN device while its worker is off the core.
const QUEUE_LEN: u32 = 2048;

pub(super) struct Host {
    pub(super) netlink: Netlink,
    links: LinkWatch,
    workers: usize,
    held: Held,
    /// Whether the last repair left something undone.
    damaged: bool,
}

#[derive(Default)]
struct Held {
    /// Every interface that is named, and the number that it had when its sockets were opened.
    indices: BTreeMap<String, Option<u32>>,
    devices: BTreeMap<String, Arc<Device>>,
    ports: BTreeMap<Local, Arc<Port>>,
    /// By the tunnel's title, or the group's name.
    senders: BTreeMap<(String, Via), Arc<Senders>>,
    settings: BTreeSet<(Setting, u32)>,
}

/// Where a port listens.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Local {
    Udp(Endpoint),
    /// For MPLS, on the interface of this number.
    Ethernet(u32),
}

/// Something set on a TUN device, in the order in which they are set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Setting {
    Mtu(u16),
    Address(IpNet),
    Route(IpNet),
}

impl Host {
    pub(super) fn new(workers: usize) -> anyhow::Result<Self> {
        let netlink = Netlink::open().context("cannot open a netlink socket")?;
        let links = LinkWatch::open().context("cannot watch the interfaces")?;
        Ok(Self { netlink, links, workers, held: Held::default(), damaged: false })
    }

    pub(super) fn device(&self, tunnel: &str) -> Option<&Arc<Device>> {
        self.held.devices.get(tunnel)
    }

    /// The number of an interface that a path names, if it exists.
    pub(super) fn index(&self, interface: &str) -> Option<u32> {
        *self.held.indices.get(interface)?
    }

    pub(super) fn port(&self, local: &Local) -> Option<&Arc<Port>> {
        self.held.ports.get(local)
    }

    /// A path's sockets; `None` while its interface does not exist.
    pub(super) fn senders(&self, title: &str, via: &Via) -> Option<&Arc<Senders>> {
        self.held.senders.get(&(title.to_owned(), via.clone()))
    }

    /// Follows interfaces that have come, gone, or been down and lost their routes. A failure with
    /// one holds up no other, and is tried again next time. Returns whether anything may have changed.
    pub(super) fn repair(&mut self, config: &Config) -> bool {
        if !(self.links.have_changed() | std::mem::take(&mut self.damaged)) {
            return false;
        }
        let (new, errors) = self.acquire(config);
        errors.iter().for_each(|error| tracing::error!("{error:#}"));
        self.damaged = !errors.is_empty();
        for &item in &new.settings {
            // Setting an MTU would be a change of its own, so that is done only for a new device.
            if !matches!(item.0, Setting::Mtu(_)) || !self.held.settings.contains(&item) {
                drop(self.set(item, true));
            }
        }
        self.held = new;
        true
    }

    /// Comes to hold what `config` needs, keeping what still serves. On an error nothing changes.
    pub(super) fn provide(&mut self, config: &Config) -> anyhow::Result<()> {
        let (new, errors) = self.acquire(config);
        errors.into_iter().next().map_or(Ok(()), Err)?;
        if let Err((setting, index, error)) =
            self.change_settings(&self.held.settings, &new.settings)
        {
            new.settings
                .difference(&self.held.settings)
                .for_each(|&item| drop(self.set(item, false)));
            self.held.settings.iter().for_each(|&item| drop(self.set(item, true)));
            let owner = config.interfaces().find(|it| new.indices[it.name] == Some(index));
            let place = owner.map_or("", |it| it.place);
            return Err(explain_setting(setting, error).context(place.to_owned()));
        }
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
        let config::Interface { place, name, addresses, routes, mtu, offloads } = interface;
        let create = || {
            let device = Device::create(name, self.workers, offloads)?;
            self.netlink.set_queue_len(name, QUEUE_LEN)?;
            self.netlink.set_up(name, true)?;
            if offloads && !device.offloads.tcp {
                tracing::info!(tunnel = name, "the TUN device has no offloads; reading singly");
            }
            Ok(Arc::new(device))
        };
        let serves = |it: &&Arc<Device>| self.is_unchanged(name) && (offloads || !it.offloads.tcp);
        let kept = self.device(name).filter(serves).cloned();
        let device = kept.map_or_else(create, Ok).map_err(explain_device);
        let device =
            device.with_context(|| format!("{place}: cannot create the interface {name}"))?;
        let index = interface_index(name)?;

        // An address brings the route to its own network.
        let implied = |route: &&IpNet| addresses.iter().any(|net| net.trunc() == **route);
        let routes = routes.iter().filter(|route| !implied(route)).copied().map(Setting::Route);
        let addresses = addresses.iter().copied().map(Setting::Address);
        let settings = [Setting::Mtu(mtu)].into_iter().chain(addresses).chain(routes);
        new.settings.extend(settings.map(|setting| (setting, index)));
        new.indices.insert(name.to_owned(), Some(index));
        new.devices.insert(name.to_owned(), device);
        Ok(())
    }

    fn provide_udp(
        &self,
        new: &mut Held,
        tunnel: &config::Tunnel,
        via: &Via,
        local: &Endpoint,
    ) -> io::Result<()> {
        if local.interface.as_ref().is_some_and(|name| new.look_up(name).is_none()) {
            return Ok(());
        }
        let (key, unchanged) = (
            Local::Udp(local.clone()),
            local.interface.as_ref().is_none_or(|name| self.is_unchanged(name)),
        );

        let ours = self
            .held
            .ports
            .keys()
            .any(|other| matches!(other, Local::Udp(other) if local.overlaps(other)));
        let kept = new.ports.get(&key).or(self.port(&key).filter(|_| unchanged));
        let port = kept_or(kept, || Port::udp(local, self.workers, ours))?;
        new.ports.insert(key, port);
        let open = || Senders::udp(local, self.workers, may_spread(tunnel, via));
        new.senders.insert(
            (tunnel.title(), via.clone()),
            kept_or(self.senders(&tunnel.title(), via).filter(|_| unchanged), open)?,
        );
        Ok(())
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
            kept_or(self.senders(title, via), || Senders::ethernet(self.workers))?,
        );
        for name in interfaces {
            let Some(index) = new.look_up(name) else { continue };
            let key = Local::Ethernet(index);
            let port = kept_or(new.ports.get(&key).or(self.port(&key)), || {
                Port::ethernet(index, self.workers)
            })?;
            new.ports.insert(key, port);
        }
        Ok(())
    }

    fn change_settings(
        &self,
        old: &BTreeSet<(Setting, u32)>,
        new: &BTreeSet<(Setting, u32)>,
    ) -> Result<(), (Setting, u32, io::Error)> {
        // Routes go first, so that one can move between tunnels; addresses last, since an interface
        // loses its routes with its last address.
        let (routes, addresses): (Vec<_>, Vec<_>) =
            old.difference(new).partition(|item| matches!(item.0, Setting::Route(_)));
        routes.into_iter().for_each(|&item| drop(self.set(item, false)));
        for &item in new.difference(old) {
            match self.set(item, true) {
                // The same address with another prefix length: it is set again below.
                Err(error)
                    if error.kind() == io::ErrorKind::AlreadyExists
                        && matches!(item.0, Setting::Address(_)) => {}
                other => other.map_err(|error| (item.0, item.1, error))?,
            }
        }
        addresses.into_iter().for_each(|&item| drop(self.set(item, false)));
        // That, or an operator, may have taken away what should stay.
        new.iter().for_each(|&item| drop(self.set(item, true)));
        Ok(())
    }

    fn set(&self, (setting, index): (Setting, u32), present: bool) -> io::Result<()> {
        match setting {
            Setting::Mtu(_) if !present => Ok(()),
            Setting::Mtu(mtu) => {
                self.netlink.set_mtu(&nix::net::if_::if_indextoname(index)?.to_string_lossy(), mtu)
            }
            Setting::Address(net) => self.netlink.set_address(index, net, present),
            Setting::Route(net) => self.netlink.set_route(index, net, None, present),
        }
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

/// Workers may send from ports of their own, unless a NAT or the peer needs the configured one.
fn may_spread(tunnel: &config::Tunnel, via: &Via) -> bool {
    let ip = |via: &Via| via.endpoint().map(|local| local.address.ip());
    via.remote().is_some()
        && tunnel.paths.iter().filter(|other| ip(&other.via) == ip(via)).count() == 1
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

fn explain_setting(setting: Setting, error: io::Error) -> anyhow::Error {
    let what = match setting {
        Setting::Mtu(mtu) => format!("cannot set the MTU to {mtu}"),
        Setting::Address(net) => format!("cannot add the address {net}"),
        Setting::Route(net) => format!("cannot add the route {net}"),
    };
    match error.raw_os_error() {
        Some(libc::EEXIST) => {
            anyhow!("{what}: the host has one already; remove it, or use narrower prefixes")
        }
        Some(libc::EACCES) => {
            anyhow!("{what}: IPv6 is off; set the sysctl net.ipv6.conf.default.disable_ipv6 to 0")
        }
        _ => anyhow!("{what}: {error}"),
    }
}
