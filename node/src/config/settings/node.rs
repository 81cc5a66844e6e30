//! The settings of a whole node.

use std::net::SocketAddr;
use std::path::PathBuf;

use braid_tunnel::config::{TunnelConfig, WhenDown};
use ipnet::IpNet;

use super::group::GroupConfig;
use super::pce::PceConfig;
use super::rsvp::RsvpConfig;

/// Everything that a configuration file says.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub node: NodeConfig,
    /// Each tunnel, followed by its classes; and then the groups' sessions.
    pub tunnels: Vec<TunnelConfig>,
    pub groups: Vec<GroupConfig>,
    pub rsvp: Option<RsvpConfig>,
    pub pce: Option<PceConfig>,
}

/// The settings of the `[node]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct NodeConfig {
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
pub struct DeviceConfig<'a> {
    /// Where its table is, as `file:line`.
    pub place: &'a str,
    pub name: &'a str,
    pub addresses: &'a [IpNet],
    pub routes: &'a [IpNet],
    pub when_down: Option<WhenDown>,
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
    pub fn interfaces(&self) -> impl Iterator<Item = DeviceConfig<'_>> {
        let tunnels = self.tunnels.iter().filter(|tunnel| tunnel.class.is_none());
        let groups = self.groups.iter().filter(|group| group.own_key.is_some());

        tunnels.map(DeviceConfig::of_tunnel).chain(groups.map(DeviceConfig::of_group))
    }
}

impl<'a> DeviceConfig<'a> {
    pub(crate) fn of_tunnel(tunnel: &'a TunnelConfig) -> Self {
        Self {
            place: &tunnel.place,
            name: &tunnel.name,
            addresses: &tunnel.addresses,
            routes: &tunnel.routes,
            when_down: tunnel.when_down,
            mtu: tunnel.mtu,
            offloads: true,
        }
    }

    fn of_group(group: &'a GroupConfig) -> Self {
        Self {
            place: &group.place,
            name: &group.name,
            addresses: &group.addresses,
            routes: &group.routes,
            when_down: None,
            mtu: group.mtu,
            offloads: false,
        }
    }
}
