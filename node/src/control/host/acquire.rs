//! Opening the devices and sockets that a configuration needs, and saying why one cannot be had.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use tracing::info;

use super::pass::Carrying;
use super::pins::Pins;
use super::resources::{HostResources, ListenAddress};
use super::settings::{self, DeviceSetting};
use crate::config::{self, Config, Endpoint, TunnelConfig, Via};
use crate::dataplane::{RxSockets, TxSockets};
use crate::sys::netlink::{Netlink, interface_index};
use crate::sys::tun::TunDevice;

/// The packets that may wait in a TUN device while its worker is off the core.
const QUEUE_LEN: u32 = 2048;

const CAPABILITY_REMEDY: &str = "run as root, or grant it with `setcap cap_net_admin+ep braid`";

/// Builds a new set of resources beside the old one, which it leaves as it is.
pub(super) struct Acquisition<'a> {
    pub(super) netlink: &'a Netlink,
    pub(super) workers: usize,
    pub(super) pins: &'a Pins,
    pub(super) source_ports: &'a BTreeMap<(String, Via), u16>,
    pub(super) carrying: &'a Carrying,
    pub(super) old: &'a HostResources,
    pub(super) new: HostResources,
}

impl Acquisition<'_> {
    /// Returns all that `config` needs and can be had, and an error for each of the rest.
    pub(super) fn run(mut self, config: &Config) -> (HostResources, Vec<anyhow::Error>) {
        let mut errors = Vec::new();
        for interface in config.interfaces() {
            if let Err(error) = self.add_device(interface) {
                errors.push(error);
            }
        }

        for group in config.groups.iter().filter(|group| group.sends) {
            if let Err(error) = self.add_trees(group) {
                errors.push(explain_socket_error(error).context(group.place.clone()));
            }
        }

        for tunnel in &config.tunnels {
            for path in &tunnel.paths {
                let Err(error) = self.add_path(config, tunnel, &path.via) else { continue };
                let what = match path.via.endpoint() {
                    Some(local) => local.address.to_string(),
                    None => "native MPLS".to_owned(),
                };
                let context = format!("{}: path \"{}\" cannot use {what}", path.place, path.name);
                errors.push(explain_socket_error(error).context(context));
            }
        }
        (self.new, errors)
    }

    fn add_device(&mut self, interface: config::DeviceConfig<'_>) -> anyhow::Result<()> {
        let config::DeviceConfig { place, name, offloads, .. } = interface;
        let device = match self.old.devices.get(name) {
            Some(old) if self.old.is_unchanged(name) && (offloads || !old.offloads.tcp) => {
                old.clone()
            }
            _ => self
                .create_device(interface)
                .map_err(explain_device_error)
                .with_context(|| format!("{place}: cannot create the interface {name}"))?,
        };
        let index = interface_index(name)?;

        for setting in settings::wanted(self.carrying.in_force(interface)) {
            self.new.settings.insert(DeviceSetting { setting, device: index });
        }
        self.new.indices.insert(name.to_owned(), Some(index));
        self.new.devices.insert(name.to_owned(), device);
        Ok(())
    }

    fn create_device(&self, interface: config::DeviceConfig<'_>) -> io::Result<Arc<TunDevice>> {
        let config::DeviceConfig { name, offloads, .. } = interface;
        let device = TunDevice::create(name, self.workers, offloads)?;
        self.carrying.set_carrier(interface, &device);
        self.netlink.set_queue_len(name, QUEUE_LEN)?;
        self.netlink.set_up(name, true)?;

        if offloads && !device.offloads.tcp {
            info!(tunnel = name, "the TUN device has no offloads; reading singly");
        }
        Ok(Arc::new(device))
    }

    fn add_trees(&mut self, group: &config::GroupConfig) -> io::Result<()> {
        for tree in 0..group.threshold().n() {
            self.add_ethernet_tx(&group.name, &Via::Lsp(tree))?;
        }
        Ok(())
    }

    fn add_path(&mut self, config: &Config, tunnel: &TunnelConfig, via: &Via) -> io::Result<()> {
        match via {
            Via::Udp { local, .. } => self.add_udp_path(tunnel, via, local),
            Via::Native { interface, .. } => {
                self.add_ethernet_tx(&tunnel.title(), via)?;
                self.add_ethernet_rx(interface)
            }
            Via::Lsp(_) => {
                self.add_ethernet_tx(&tunnel.title(), via)?;
                // An LSP may come to arrive by any of them.
                for interface in config.rsvp.iter().flat_map(|rsvp| rsvp.interfaces.keys()) {
                    self.add_ethernet_rx(interface)?;
                }
                Ok(())
            }
        }
    }

    fn add_udp_path(
        &mut self,
        tunnel: &TunnelConfig,
        via: &Via,
        local: &Endpoint,
    ) -> io::Result<()> {
        if let Some(interface) = &local.interface {
            let index = self.new.record_index(interface);
            if index.is_none() {
                return Ok(());
            }
        }

        // A path listens as its settings say, whatever interface and port it sends from.
        self.add_udp_rx(local)?;

        let mut source = local.clone();
        if let Some(&port) = self.source_ports.get(&(tunnel.name.clone(), via.clone())) {
            source = local.at(port);
            self.add_udp_rx(&source)?;
        }
        if let Some(pin) = self.pins.get(&tunnel.name, via) {
            let index = self.new.record_index(pin);
            if index.is_some() {
                source.interface = Some(pin.clone());
                self.add_udp_rx(&source)?;
            }
        }
        self.add_udp_tx(tunnel, via, &source)
    }

    fn add_udp_tx(
        &mut self,
        tunnel: &TunnelConfig,
        via: &Via,
        source: &Endpoint,
    ) -> io::Result<()> {
        let owner = tunnel.title();
        let dscp = tunnel.outer_dscp;

        let sockets = match self.old.tx_sockets_of(&owner, via) {
            Some(old) if old.is_for(source, dscp) && self.old.still_serves(source) => old.clone(),
            _ => Arc::new(TxSockets::udp(source, dscp, self.workers)?),
        };

        self.new.tx_sockets.insert((owner, via.clone()), sockets);
        Ok(())
    }

    fn add_udp_rx(&mut self, local: &Endpoint) -> io::Result<()> {
        let listen = ListenAddress::Udp(local.clone());
        if self.new.rx_sockets.contains_key(&listen) {
            return Ok(());
        }

        let sockets = match self.old.rx_sockets.get(&listen) {
            Some(old) if self.old.still_serves(local) => old.clone(),
            _ => Arc::new(RxSockets::udp(local, self.workers, self.is_port_ours(local))?),
        };
        self.new.rx_sockets.insert(listen, sockets);
        Ok(())
    }

    /// Whether this node has sockets already that could take datagrams for `local`.
    fn is_port_ours(&self, local: &Endpoint) -> bool {
        let all = self.old.rx_sockets.keys().chain(self.new.rx_sockets.keys());
        all.filter_map(ListenAddress::udp).any(|other| local.overlaps(other))
    }

    fn add_ethernet_tx(&mut self, owner: &str, via: &Via) -> io::Result<()> {
        let sockets = match self.old.tx_sockets_of(owner, via) {
            Some(old) => old.clone(),
            None => Arc::new(TxSockets::ethernet(self.workers)?),
        };

        self.new.tx_sockets.insert((owner.to_owned(), via.clone()), sockets);
        Ok(())
    }

    fn add_ethernet_rx(&mut self, interface: &str) -> io::Result<()> {
        let Some(index) = self.new.record_index(interface) else { return Ok(()) };
        let listen = ListenAddress::Ethernet(index);
        if self.new.rx_sockets.contains_key(&listen) {
            return Ok(());
        }

        let sockets = match self.old.rx_sockets.get(&listen) {
            Some(old) => old.clone(),
            None => Arc::new(RxSockets::ethernet(index, self.workers)?),
        };
        self.new.rx_sockets.insert(listen, sockets);
        Ok(())
    }
}

fn explain_device_error(error: io::Error) -> anyhow::Error {
    match error.raw_os_error() {
        Some(libc::EPERM) => anyhow!("the process lacks CAP_NET_ADMIN; {CAPABILITY_REMEDY}"),
        Some(libc::EACCES) => anyhow!(
            "/dev/net/tun is closed to this user, who also needs CAP_NET_ADMIN; {CAPABILITY_REMEDY}"
        ),
        Some(libc::EBUSY | libc::EINVAL) => anyhow!(
            "the name is taken; stop what uses it (perhaps another braid), or rename the tunnel"
        ),
        Some(libc::ENOENT | libc::ENODEV) => anyhow!("/dev/net/tun is missing; run `modprobe tun`"),
        _ => error.into(),
    }
}

fn explain_socket_error(error: io::Error) -> anyhow::Error {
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
