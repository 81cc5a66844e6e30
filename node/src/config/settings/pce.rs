//! The settings of a path computation element (PCE), and of a connection to one.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use braid_signaling::pce::{Domain, LabelScheme, Peer, Policy};
use braid_signaling::topology::Topology;

use crate::pcep::PcepSettings;

/// The settings of the `[pce]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct PceConfig {
    /// Where the table is, as `file:line`.
    pub place: String,
    pub listen: SocketAddr,
    /// The file that keeps the external peers' records through a restart.
    pub history: Option<PathBuf>,
    /// Where `braid peers` asks, and whether the file names it.
    pub control_socket: (PathBuf, bool),
    pub max_connections: usize,
    pub requests_per_second: u32,
    /// Each with how to connect to it, or to be connected to.
    pub peers: Vec<(Peer, PcepEndpoint)>,
    /// What tells this PCE's path keys from those of other domains.
    pub(in crate::config) id: Ipv4Addr,
    pub(in crate::config) domain: Option<String>,
    pub(in crate::config) topology: Arc<Topology>,
    pub(in crate::config) policy: Policy,
    pub(in crate::config) label_scheme: LabelScheme,
}

/// How to reach a PCE.
#[derive(Clone, Debug, PartialEq)]
pub struct PcepEndpoint {
    pub address: SocketAddr,
    /// The address to connect from.
    pub local: Option<IpAddr>,
    pub settings: PcepSettings,
}

impl PceConfig {
    /// The part of these settings that path computation and the policy need.
    pub fn domain(&self) -> Domain {
        let peers = self.peers.iter().map(|(peer, _)| peer.clone()).collect();

        let mut domain = Domain::new(self.topology.clone(), self.domain.clone(), self.id, peers);
        domain.policy = self.policy.clone();
        domain.label_scheme = self.label_scheme;
        domain
    }
}
