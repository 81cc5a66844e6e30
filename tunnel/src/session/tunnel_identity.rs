//! What a tunnel says of itself, so that two tunnels that do not belong together can tell.

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::config::{Naming, TunnelConfig};

/// A tunnel with more addresses and routes than this does not list them.
const MAX_NETWORKS: usize = 64;

/// What a hello says of its tunnel. The first release says none of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TunnelIdentity {
    pub(super) name: String,
    /// Whether only a tunnel of the same name will do, because it has or had siblings.
    pub(super) exact: bool,
    /// Its interface's networks and its routes, as prefixes.
    networks: Vec<String>,
    routes: Vec<String>,
}

impl TunnelIdentity {
    /// `None` for a tunnel whose label is set, since that tells it from all others.
    pub(super) fn of(tunnel: &TunnelConfig) -> Option<Self> {
        if matches!(tunnel.naming, Naming::Fixed(_) | Naming::Session(_)) {
            return None;
        }

        let mut identity = Self {
            name: tunnel.name.clone(),
            exact: is_exact(tunnel),
            networks: Vec::new(),
            routes: Vec::new(),
        };
        if tunnel.addresses.len() + tunnel.routes.len() <= MAX_NETWORKS {
            identity.networks =
                tunnel.addresses.iter().map(|net| net.trunc().to_string()).collect();
            identity.routes = tunnel.routes.iter().map(IpNet::to_string).collect();
        }
        Some(identity)
    }

    /// Whether the two cannot be meant for each other: they are on different subnets, and no `routes`
    /// could carry a packet there and back. They are then what is left of two different pairs.
    pub(super) fn is_apart_from(&self, other: &Self) -> bool {
        let is_routed = !self.routes.is_empty() && !other.routes.is_empty();
        self.has_a_subnet() && other.has_a_subnet() && !self.meets(other) && !is_routed
    }

    fn has_a_subnet(&self) -> bool {
        parse(&self.networks).any(|net| net.prefix_len() < net.max_prefix_len())
    }

    /// Whether either end has a way to the other's interface.
    pub(super) fn meets(&self, other: &Self) -> bool {
        self.reaches(other) || other.reaches(self)
    }

    fn reaches(&self, other: &Self) -> bool {
        let mut own = parse(&self.networks).chain(parse(&self.routes));
        own.any(|own| parse(&other.networks).any(|net| own.contains(&net) || net.contains(&own)))
    }
}

/// Whether only the peer's tunnel of the same name will do for `tunnel`.
pub(super) fn is_exact(tunnel: &TunnelConfig) -> bool {
    matches!(tunnel.naming, Naming::ByName { .. })
}

fn parse(prefixes: &[String]) -> impl Iterator<Item = IpNet> {
    prefixes.iter().take(MAX_NETWORKS).filter_map(|text| text.parse().ok())
}
