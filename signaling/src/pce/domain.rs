//! A PCE's settings: its provider's network, what others may know of it, and its peers.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use ipnet::{IpNet, Ipv4Net};

use super::{LabelScheme, Policy};
use crate::topology::{LinkId, NodeId, Topology};

/// One provider's network, with the routers of others that are linked to it.
pub struct Domain {
    /// The PCE's id in its path keys.
    pub id: Ipv4Addr,
    /// Who may ask, and who may be asked.
    pub peers: Vec<Peer>,
    /// How external peers are judged.
    pub policy: Policy,
    /// What they are told of free labels.
    pub label_scheme: LabelScheme,
    pub(super) topology: Arc<Topology>,
    name: Option<String>,
    has_borders: bool,
    /// The router that has each address, and the link that it is on.
    owners: BTreeMap<Ipv4Addr, (NodeId, Option<LinkId>)>,
}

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

/// Where a destination is.
#[derive(Clone, Copy)]
pub(super) enum Place<'a> {
    /// In the topology.
    Known(NodeId),
    /// Beyond this peer's domain, or in it.
    Through(&'a Peer),
    Unknown,
}

impl Peer {
    /// One with no limits of its own.
    pub fn new(address: IpNet, external: bool) -> Self {
        let (domain, routes, destinations, max_bandwidth) = Default::default();
        let max_paths = braid_codec::MAX_PATHS;
        Self {
            address,
            external,
            domain,
            routes,
            backward: true,
            destinations,
            max_bandwidth,
            max_paths,
            metrics: !external,
        }
    }
}

impl Domain {
    /// The routers of `topology` are its own, unless they have another domain than `name`.
    pub fn new(
        topology: Arc<Topology>,
        name: Option<String>,
        id: Ipv4Addr,
        peers: Vec<Peer>,
    ) -> Self {
        let on_links = topology.links().iter().enumerate().flat_map(|(at, link)| {
            (0..2).filter_map(move |end| {
                Some((link.addresses[end]?, (link.ends[end], Some(LinkId(at)))))
            })
        });
        let ids = topology
            .nodes()
            .iter()
            .enumerate()
            .filter_map(|(at, node)| Some((node.router_id?, (NodeId(at), None))));
        let (owners, (policy, label_scheme)) = (on_links.chain(ids).collect(), Default::default());
        let mut domain =
            Self { id, peers, policy, label_scheme, topology, name, has_borders: false, owners };
        let has_borders = domain.nodes().any(|node| domain.is_border(node));
        domain.has_borders = has_borders;
        domain
    }

    /// The peer whose prefix fits `address` best.
    pub fn peer(&self, address: IpAddr) -> Option<&Peer> {
        let fitting = self.peers.iter().filter(|peer| peer.address.contains(&address));
        fitting.max_by_key(|peer| peer.address.prefix_len())
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.topology.nodes().len()).map(NodeId)
    }

    /// The other domain that a router belongs to.
    pub(super) fn foreign(&self, node: NodeId) -> Option<&str> {
        self.topology[node].domain.as_deref().filter(|&domain| Some(domain) != self.name.as_deref())
    }

    pub(super) fn is_foreign(&self, node: NodeId) -> bool {
        self.foreign(node).is_some()
    }

    fn is_border(&self, node: NodeId) -> bool {
        self.topology[node].border
            || self.topology.adjacent(node).iter().any(|&(_, next)| self.is_foreign(next))
    }

    pub(super) fn address(&self, node: NodeId) -> Ipv4Addr {
        self.topology[node].router_id.unwrap_or(Ipv4Addr::UNSPECIFIED)
    }

    /// The router that has `address`, and the link that this is on.
    pub(super) fn owner(&self, address: Ipv4Addr) -> Option<(NodeId, Option<LinkId>)> {
        self.owners.get(&address).copied()
    }

    /// The same for all the addresses of a prefix that `peer` may know of.
    pub(super) fn visible(
        &self,
        peer: &Peer,
        prefix: Ipv4Net,
    ) -> impl Iterator<Item = (NodeId, Option<LinkId>)> {
        let is_public = |&(node, link): &(NodeId, Option<LinkId>)| match link {
            Some(link) => self.topology[link].ends.iter().any(|&end| self.is_foreign(end)),
            None => self.is_foreign(node) || self.is_border(node),
        };
        let (all, external) =
            (self.owners.range(prefix.network()..=prefix.broadcast()), peer.external);
        all.map(|(_, &owner)| owner).filter(move |owner| !external || is_public(owner))
    }

    /// The router that `peer` means by an end point. Where no borders are marked it may be any.
    pub(super) fn end(&self, peer: &Peer, address: Ipv4Addr) -> Option<NodeId> {
        let any = self.owner(address).filter(|&(_, link)| !self.has_borders && link.is_none());
        any.or(self.visible(peer, address.into()).next()).map(|(node, _)| node)
    }

    /// A query never goes back to the domain that it came from. Nor does an outsider's go to a PCE that
    /// trusts this one, and so would answer with its interior.
    pub(super) fn locate(&self, asker: &Peer, destination: Ipv4Addr) -> Place<'_> {
        let onward = self.peers.iter().filter(|peer| {
            peer.domain.is_some()
                && peer.domain != asker.domain
                && (peer.external || !asker.external)
        });
        match self.end(asker, destination) {
            Some(node) => {
                let mut pces = onward.filter(|peer| {
                    self.is_foreign(node) && peer.domain.as_deref() == self.foreign(node)
                });
                pces.next().map_or(Place::Known(node), Place::Through)
            }
            // An interior router's address is treated like any other, so that it cannot be told.
            None => {
                let routes =
                    onward.flat_map(|peer| peer.routes.iter().map(move |route| (route, peer)));
                let best = routes
                    .filter(|(route, _)| route.contains(&destination))
                    .max_by_key(|(route, _)| route.prefix_len());
                best.map_or(Place::Unknown, |(_, peer)| Place::Through(peer))
            }
        }
    }

    /// The routers of the domain `name` that are linked to this one; or those of this one that they
    /// are linked to.
    pub(super) fn gates(&self, name: Option<&str>, own_side: bool) -> Vec<NodeId> {
        let is_theirs = |node| name.is_some() && self.foreign(node) == name;
        let is_gate = |&node: &NodeId| {
            let mut next = self.topology.adjacent(node).iter().map(|&(_, next)| next);
            match own_side {
                true => !self.is_foreign(node) && next.any(is_theirs),
                false => is_theirs(node) && next.any(|next| !self.is_foreign(next)),
            }
        };
        self.nodes()
            .filter(|&node| self.topology[node].router_id.is_some())
            .filter(is_gate)
            .collect()
    }
}
