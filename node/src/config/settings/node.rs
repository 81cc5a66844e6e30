//! The settings of a whole node.

use std::net::SocketAddr;
use std::path::PathBuf;

use braid_tunnel::config::TunnelConfig;
use ipnet::IpNet;

use super::group::Group;
use super::pce::Pce;
use super::rsvp::Rsvp;

/// Everything that a configuration file says.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub node: Node,
    /// Each tunnel, followed by its classes; and then the groups' sessions.
    pub tunnels: Vec<TunnelConfig>,
    pub groups: Vec<Group>,
    pub rsvp: Option<Rsvp>,
    pub pce: Option<Pce>,
}

/// The settings of the `[node]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// The file, and where it is named, as `file:line`. A node without tunnels needs none.
    pub private_key: Option<(PathBuf, String)>,
    /// Where `braid status` asks.
    pub control_socket: PathBuf,
    /// Where Prometheus asks.
    pub metrics: Option<SocketAddr>,
    /// How many threads move packets.
    pub workers: usize,
}

/// The settings of a tunnel's or a group's TUN device.
#[derive(Clone, Copy)]
pub struct Interface<'a> {
    /// Where its table is, as `file:line`.
    pub place: &'a str,
    pub name: &'a str,
    pub addresses: &'a [IpNet],
    pub routes: &'a [IpNet],
    pub mtu: u16,
    /// Whether it may give and take trains: many packets of one flow, under one set of headers.
    pub offloads: bool,
}

impl Config {
    /// The tunnels and classes that carry packets.
    pub fn data_tunnels(&self) -> impl Iterator<Item = &TunnelConfig> {
        self.tunnels.iter().filter(|tunnel| !tunnel.is_session())
    }

    /// The devices of the tunnels, and of the groups of which this node is a member.
    pub fn interfaces(&self) -> impl Iterator<Item = Interface<'_>> {
        let tunnels = self.tunnels.iter().filter(|tunnel| tunnel.class.is_none());
        let groups = self.groups.iter().filter(|group| group.own_key.is_some());

        tunnels.map(Interface::of_tunnel).chain(groups.map(Interface::of_group))
    }
}

impl<'a> Interface<'a> {
    fn of_tunnel(tunnel: &'a TunnelConfig) -> Self {
        Self {
            place: &tunnel.place,
            name: &tunnel.name,
            addresses: &tunnel.addresses,
            routes: &tunnel.routes,
            mtu: tunnel.mtu,
            offloads: true,
        }
    }

    fn of_group(group: &'a Group) -> Self {
        Self {
            place: &group.place,
            name: &group.name,
            addresses: &group.addresses,
            routes: &group.routes,
            mtu: group.mtu,
            offloads: false,
        }
    }
}
