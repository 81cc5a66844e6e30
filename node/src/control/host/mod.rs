//! What a node holds of the host: TUN devices with their addresses and routes, and sockets.

mod acquire;
mod block;
mod changes;
mod pass;
mod pins;
mod resources;
mod restore;
mod settings;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Context;
use ipnet::IpNet;
use tracing::{debug, error, info, warn};

use self::acquire::Acquisition;
pub use self::block::unblock;
pub(super) use self::changes::ChangeWatch;
use self::pass::Carrying;
use self::pins::Pins;
use self::resources::{HostResources, ListenAddress};
use self::settings::DeviceSetting;
use crate::config::{Config, DeviceConfig, Endpoint, Via};
use crate::dataplane::{RxSockets, TxSockets};
use crate::sys::netlink::Netlink;
use crate::sys::tun::TunDevice;

/// The node's devices and sockets, which it keeps as configured while the host changes under them.
pub(super) struct HostState {
    pub(super) netlink: Netlink,
    workers: usize,
    resources: HostResources,
    pins: Pins,
    /// The ports from which paths send in place of their own, by the tunnel's name and the path.
    source_ports: BTreeMap<(String, Via), u16>,
    carrying: Carrying,
    /// All that the configuration routes into its devices.
    prefixes: BTreeSet<IpNet>,
    /// Whether the devices and sockets may not be the ones that are needed.
    is_stale: bool,
    /// What could not be put back, by the device's name.
    problems: BTreeMap<String, Vec<String>>,
    /// How many settings were put back.
    pub(super) repairs: u64,
}

impl HostState {
    /// Holds nothing yet. Each device will have a queue, and each port a socket, for each worker.
    pub(super) fn new(workers: usize) -> anyhow::Result<Self> {
        let netlink = Netlink::open().context("cannot open a netlink socket")?;
        Ok(Self {
            netlink,
            workers,
            resources: HostResources::default(),
            pins: Pins::default(),
            source_ports: BTreeMap::new(),
            carrying: Carrying::default(),
            prefixes: BTreeSet::new(),
            is_stale: false,
            problems: BTreeMap::new(),
            repairs: 0,
        })
    }

    /// Comes to hold what `config` needs, keeping what still serves. On an error nothing changes.
    pub(super) fn configure(&mut self, config: &Config) -> anyhow::Result<()> {
        let (new, errors) = self.acquire(config);
        if let Some(error) = errors.into_iter().next() {
            return Err(error);
        }

        let outcome = settings::change(&self.netlink, &self.resources.settings, &new.settings);
        if let Err(refusal) = outcome {
            let mut interfaces = config.interfaces();
            let owner = interfaces.find(|it| new.indices[it.name] == Some(refusal.device));
            let place = owner.map_or("", |owner| owner.place);
            return Err(refusal.error.context(place.to_owned()));
        }

        match block::configure(&self.netlink, config, &self.prefixes) {
            Ok(prefixes) => self.prefixes = prefixes,
            Err(error) => {
                let _ = settings::change(&self.netlink, &new.settings, &self.resources.settings);
                return Err(error);
            }
        }

        for interface in config.interfaces() {
            self.carrying.set_carrier(interface, &new.devices[interface.name]);
        }
        self.pins.retain(|path| new.tx_sockets.contains_key(path));
        self.source_ports.retain(|path, _| new.tx_sockets.contains_key(path));
        self.resources.replace_with(new);
        Ok(())
    }

    /// Keeps the packets of tunnels with `when_down = "block"` from leaving, though `config` has failed.
    pub(super) fn fail_closed(&self, config: &Config) {
        block::fail_closed(&self.netlink, config);
        self.remind_of_block();
    }

    /// Says how to lift the routes that will outlast the node, if there are any.
    pub(super) fn remind_of_block(&self) {
        if self.netlink.block_routes().is_ok_and(|routes| !routes.is_empty()) {
            info!("routes with when_down = \"block\" stay blocked; `braid unblock` lifts that");
        }
    }

    /// Tells whether the tunnel of `interface` carries packets, for `when_down = "pass"`.
    pub(super) fn set_carrying(&mut self, interface: DeviceConfig<'_>, is_carrying: bool) {
        let tunnel = interface.name;
        let was_withdrawn = self.carrying.is_withdrawn(interface);
        self.carrying.set(tunnel, is_carrying);
        if self.carrying.is_withdrawn(interface) == was_withdrawn {
            return;
        }
        let Some((device, index)) = self.device(tunnel).zip(self.index(tunnel)) else { return };

        let change = if is_carrying { "taking" } else { "giving up" };
        info!(tunnel, "{change} the carrier and the routes");
        self.carrying.set_carrier(interface, device);

        // What fails here is tried again, and reported, when the news of the carrier comes.
        let items =
            settings::wanted(interface).map(|setting| DeviceSetting { setting, device: index });
        for route in items.filter(|item| item.is_route()) {
            if is_carrying {
                let _ = route.add(&self.netlink);
                self.resources.settings.insert(route);
            } else {
                let _ = route.remove(&self.netlink);
                self.resources.settings.remove(&route);
            }
        }
    }

    /// Notes that interfaces may have come or gone.
    pub(super) fn mark_stale(&mut self) {
        self.is_stale = true;
    }

    /// Follows interfaces that have come or gone, and the pins. A failure with one holds up no other,
    /// and is tried again next time. Returns whether anything may have changed.
    pub(super) fn refresh(&mut self, config: &Config) -> bool {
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
        self.resources.replace_with(new);
        true
    }

    /// Puts back the devices' addresses, routes and other settings, if another program has
    /// changed them.
    pub(super) fn restore_settings(&mut self, config: &Config) {
        let old_problems = std::mem::take(&mut self.problems);
        for interface in config.interfaces() {
            let name = interface.name;
            let Some(index) = self.index(name) else { continue };

            let mut findings = restore::restore(&self.netlink, interface, index, &self.carrying);
            block::restore(&self.netlink, config, interface, &mut findings);

            for what in &findings.restored {
                warn!(tunnel = name, "{what}; it has been put back");
            }
            log_problems(
                name,
                old_problems.get(name).map_or(&[], Vec::as_slice),
                &findings.problems,
            );

            self.repairs += findings.restored.len() as u64;
            self.problems.insert(name.to_owned(), findings.problems);
        }
    }

    /// What is wrong with the settings of the device `name`, and could not be put right.
    pub(super) fn problems(&self, name: &str) -> &[String] {
        self.problems.get(name).map_or(&[], Vec::as_slice)
    }

    /// The TUN device of the tunnel or group `name`.
    pub(super) fn device(&self, name: &str) -> Option<&Arc<TunDevice>> {
        self.resources.devices.get(name)
    }

    /// The index of an interface that the configuration names, if it exists.
    pub(super) fn index(&self, interface: &str) -> Option<u32> {
        *self.resources.indices.get(interface)?
    }

    /// The sockets that take MPLS frames from the interface with this index.
    pub(super) fn ethernet_rx_sockets(&self, interface: u32) -> Option<&Arc<RxSockets>> {
        self.resources.rx_sockets.get(&ListenAddress::Ethernet(interface))
    }

    /// The sockets on which a UDP path's frames arrive: its own, and those of the paths that are pinned
    /// at the same address, since the kernel prefers a socket that is bound to the interface.
    pub(super) fn udp_rx_sockets(&self, local: &Endpoint) -> impl Iterator<Item = &Arc<RxSockets>> {
        let from_own = self.resources.rx_sockets.range(ListenAddress::Udp(local.clone())..);
        let overlapping = from_own.take_while(|(listen, _)| {
            listen
                .udp()
                .is_some_and(|other| other.address == local.address && other.overlaps(local))
        });
        overlapping.map(|(_, sockets)| sockets)
    }

    /// The sockets with which a path sends; `None` while its interface does not exist. The `owner` is
    /// a tunnel's title, or a group's name.
    pub(super) fn tx_sockets(&self, owner: &str, via: &Via) -> Option<&Arc<TxSockets>> {
        self.resources.tx_sockets_of(owner, via)
    }

    /// The interface to which a path of `tunnel` is pinned.
    pub(super) fn pin(&self, tunnel: &str, via: &Via) -> Option<&String> {
        self.pins.get(tunnel, via)
    }

    /// Pins a path to `interface`, or lifts its pin, at the next [`refresh`](Self::refresh). Returns
    /// whether that is a change.
    pub(super) fn set_pin(&mut self, tunnel: &str, via: &Via, interface: Option<&str>) -> bool {
        if self.pin(tunnel, via).map(String::as_str) == interface {
            return false;
        }

        match interface {
            Some(interface) => self.pins.insert(tunnel, via, interface),
            None => self.pins.remove(tunnel, via),
        }
        self.is_stale = true;
        true
    }

    /// The port from which a path of `tunnel` sends, if that is not its own.
    pub(super) fn source_port(&self, tunnel: &str, via: &Via) -> Option<u16> {
        self.source_ports.get(&(tunnel.to_owned(), via.clone())).copied()
    }

    /// Changes that at the next [`refresh`](Self::refresh). Returns whether it is a change.
    pub(super) fn set_source_port(&mut self, tunnel: &str, via: &Via, port: Option<u16>) -> bool {
        let path = (tunnel.to_owned(), via.clone());
        let old = match port {
            Some(port) => self.source_ports.insert(path, port),
            None => self.source_ports.remove(&path),
        };

        self.is_stale |= old != port;
        old != port
    }

    /// Opens all the devices and sockets that it can, and says why not the others.
    fn acquire(&self, config: &Config) -> (HostResources, Vec<anyhow::Error>) {
        let acquisition = Acquisition {
            netlink: &self.netlink,
            workers: self.workers,
            pins: &self.pins,
            source_ports: &self.source_ports,
            carrying: &self.carrying,
            old: &self.resources,
            new: HostResources::default(),
        };
        acquisition.run(config)
    }
}

/// Logs which problems with the settings of a `tunnel`'s device have begun, and which have ended.
fn log_problems(tunnel: &str, old: &[String], new: &[String]) {
    for cause in new.iter().filter(|problem| !old.contains(problem)) {
        debug!(tunnel, cause, "a setting of the device cannot be put back");
    }
    for problem in old.iter().filter(|problem| !new.contains(problem)) {
        debug!(tunnel, problem, "a problem with the device has ended");
    }
}
