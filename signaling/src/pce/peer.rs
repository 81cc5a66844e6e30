//! Those that a PCE speaks with: its clients (PCCs), and the PCEs of other domains.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};

/// A client, or another domain's PCE.
#[derive(Clone, Debug, PartialEq)]
pub struct Peer {
    /// The addresses that it may connect from.
    pub address: IpNet,
    /// Whether it belongs to another provider.
    pub external: bool,
    /// The domain whose PCE it is.
    pub domain: Option<String>,
    /// The destinations that are reached through that domain.
    pub routes: Vec<Ipv4Net>,
    /// Whether to compute with it backwards (RFC 5441), and not one domain after the other.
    pub backward: bool,
    /// The destinations that it may ask for; if empty, any.
    pub destinations: Vec<Ipv4Net>,
    /// The most bits a second that it may ask for on a path.
    pub max_bandwidth: Option<f64>,
    /// The most paths that it may ask for together.
    pub max_paths: usize,
    /// Whether it is told the paths' metrics.
    pub metrics: bool,
}

/// The sender of a query.
#[derive(Clone, Copy)]
pub struct Client<'a> {
    /// Its own address, which may be one of many that `peer` covers.
    pub address: IpAddr,
    /// Its settings.
    pub peer: &'a Peer,
}

impl Peer {
    /// A peer with no limits of its own.
    pub fn new(address: IpNet, external: bool) -> Self {
        Self {
            address,
            external,
            domain: None,
            routes: Vec::new(),
            backward: true,
            destinations: Vec::new(),
            max_bandwidth: None,
            max_paths: braid_codec::MAX_PATHS,
            metrics: !external,
        }
    }
}
