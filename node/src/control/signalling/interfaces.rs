//! The interfaces on which RSVP runs, and their sockets.

use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};

use braid_signaling::forwarding::ETHER_TYPE_IPV4;
use braid_signaling::rsvp::{Interface, Transmit, wire};
use nix::ifaddrs::InterfaceAddress;
use nix::net::if_::InterfaceFlags;
use socket2::Socket;
use tracing::error;

use crate::config;
use crate::sys::netlink::interface_index;
use crate::sys::packet::{self, FrameView};
use crate::sys::readable::SocketSet;

/// The configured interfaces that are up and have an address. Both maps are by the interface's index.
#[derive(Default)]
pub(super) struct RsvpInterfaces {
    up: BTreeMap<u32, Interface>,
    sockets: BTreeMap<u32, RsvpSockets>,
}

struct RsvpSockets {
    rx: Socket,
    tx: Socket,
}

/// One of the host's IPv4 addresses.
pub(super) struct HostAddress {
    pub(super) address: Ipv4Addr,
    prefix_len: u8,
    interface: String,
    /// Whether the interface is up and has a carrier.
    is_running: bool,
}

/// The host's IPv4 addresses, other than those of the loopback network.
pub(super) fn host_addresses() -> Vec<HostAddress> {
    let entries = nix::ifaddrs::getifaddrs().into_iter().flatten();
    entries.filter_map(HostAddress::parse).filter(|entry| !entry.address.is_loopback()).collect()
}

impl RsvpInterfaces {
    /// Follows the host's `addresses`: opens sockets where RSVP can now run, and closes the others.
    /// A message on a new socket wakes `readable`.
    pub(super) fn update(
        &mut self,
        config: &config::RsvpConfig,
        addresses: &[HostAddress],
        readable: &SocketSet,
    ) {
        self.up.clear();
        for entry in addresses.iter().filter(|entry| entry.is_running) {
            let name = entry.interface.as_str();
            let Some(&bandwidth) = config.interfaces.get(name) else { continue };
            let Ok(index) = interface_index(name) else { continue };

            if let Err(error) = self.listen(name, index, readable) {
                error!("cannot run RSVP on {name}: {error}");
                continue;
            }

            let interface = self.up.entry(index).or_insert(Interface {
                addresses: Vec::new(),
                bandwidth,
                external: config.external.contains(name),
            });
            interface.addresses.push((entry.address, entry.prefix_len));
        }

        self.sockets.retain(|index, _| self.up.contains_key(index));
    }

    /// The interfaces that are up, with their indices.
    pub(super) fn up(&self) -> impl Iterator<Item = (u32, &Interface)> {
        self.up.iter().map(|(&index, interface)| (index, interface))
    }

    pub(super) fn is_up(&self, index: u32) -> bool {
        self.up.contains_key(&index)
    }

    /// The sockets on which messages come, each with its interface's index.
    pub(super) fn receiving_sockets(&self) -> impl Iterator<Item = (u32, &Socket)> {
        self.sockets.iter().map(|(&index, sockets)| (index, &sockets.rx))
    }

    pub(super) fn send(&self, transmit: Transmit) {
        let Transmit { via, source, destination, message } = transmit;
        let Some(sockets) = self.sockets.get(&via.interface) else { return };
        let packet = message.in_ip(source, destination);
        let next_hop = SocketAddrV4::new(via.address, 0);

        // A message that cannot be sent is a lost one, and soft state mends those.
        let _ = sockets.tx.send_to(&packet, &next_hop.into());
    }

    /// Messages are read below IP. So they reach a transit router whether or not it has a route to
    /// the egress or forwards IP at all, and reverse-path filtering does not drop them.
    fn listen(&mut self, name: &str, index: u32, readable: &SocketSet) -> io::Result<()> {
        if self.sockets.contains_key(&index) {
            return Ok(());
        }

        let only_rsvp = packet::ipv4_protocol(wire::PROTOCOL);
        let rx = packet::open(index, ETHER_TYPE_IPV4, FrameView::Payload, Some(&only_rsvp))?;
        readable.add(&rx)?;
        let tx = packet::raw_ipv4(name, wire::PROTOCOL)?;

        self.sockets.insert(index, RsvpSockets { rx, tx });
        Ok(())
    }
}

impl HostAddress {
    /// `None` unless `entry` is an IPv4 address with a mask.
    fn parse(entry: InterfaceAddress) -> Option<Self> {
        let address = entry.address?.as_sockaddr_in()?.ip();
        let mask = entry.netmask?.as_sockaddr_in()?.ip();
        // An address with a label of its own appears under `eth0:1`.
        let interface = entry.interface_name.split(':').next().unwrap_or_default();

        Some(Self {
            address,
            prefix_len: mask.to_bits().leading_ones() as u8,
            interface: interface.to_owned(),
            is_running: entry.flags.contains(InterfaceFlags::IFF_RUNNING),
        })
    }
}
