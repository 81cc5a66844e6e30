//! A PCE's settings: its provider's network, what others may know of it, and its peers.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use ipnet::Ipv4Net;

use super::labels::LabelScheme;
use super::peer::Peer;
use super::policy::Policy;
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
    owners: BTreeMap<Ipv4Addr, AddressOwner>,
}

/// The router that has an address.
#[derive(Clone, Copy)]
pub(super) struct AddressOwner {
    pub(super) node: NodeId,
    /// The link that the address is on; `None` for a router id.
    pub(super) link: Option<LinkId>,
}

/// Where a destination is.
#[derive(Clone, Copy)]
pub(super) enum Location<'a> {
    /// In the topology.
    Known(NodeId),
    /// In this peer's domain, or beyond it.
    Through(&'a Peer),
    Unknown,
}

impl Domain {
    /// The routers of `topology` are its own, unless they have another domain than `name`.
    pub fn new(
        topology: Arc<Topology>,
        name: Option<String>,
        id: Ipv4Addr,
        peers: Vec<Peer>,
    ) -> Self {
        let mut domain = Self {
            id,
            peers,
            policy: Policy::default(),
            label_scheme: LabelScheme::default(),
            owners: address_owners(&topology),
            topology,
            name,
            has_borders: false,
        };

        domain.has_borders = domain.nodes().any(|node| domain.is_border(node));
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

    pub(super) fn router_id(&self, node: NodeId) -> Ipv4Addr {
        self.topology[node].router_id.unwrap_or(Ipv4Addr::UNSPECIFIED)
    }

    /// Whether a router belongs to another domain.
    pub(super) fn is_foreign(&self, node: NodeId) -> bool {
        self.foreign_domain(node).is_some()
    }

    pub(super) fn owner(&self, address: Ipv4Addr) -> Option<AddressOwner> {
        self.owners.get(&address).copied()
    }

    /// The owners of the addresses in `prefix` that `peer` may know of.
    pub(super) fn visible_owners(
        &self,
        peer: &Peer,
        prefix: Ipv4Net,
    ) -> impl Iterator<Item = AddressOwner> {
        let sees_all = !peer.external;
        self.owners
            .range(prefix.network()..=prefix.broadcast())
            .map(|(_, &owner)| owner)
            .filter(move |&owner| sees_all || self.is_public(owner))
    }

    /// The router that `peer` means by an end point. Where no borders are marked it may be any.
    pub(super) fn end_point(&self, peer: &Peer, address: Ipv4Addr) -> Option<NodeId> {
        let owner = self.owner(address)?;
        let is_router_id = owner.link.is_none();
        let may_name =
            !peer.external || self.is_public(owner) || (is_router_id && !self.has_borders);
        may_name.then_some(owner.node)
    }

    /// Where `destination` is, as far as `asker` may know.
    pub(super) fn locate(&self, asker: &Peer, destination: Ipv4Addr) -> Location<'_> {
        let mut pces = self.peers.iter().filter(|peer| may_relay(asker, peer));

        // An interior router's address is treated like any other, so that it cannot be told.
        let Some(node) = self.end_point(asker, destination) else {
            return pces
                .flat_map(|pce| pce.routes.iter().map(move |prefix| (prefix, pce)))
                .filter(|(prefix, _)| prefix.contains(&destination))
                .max_by_key(|(prefix, _)| prefix.prefix_len())
                .map_or(Location::Unknown, |(_, pce)| Location::Through(pce));
        };

        match pces.find(|pce| self.belongs_to(node, pce)) {
            Some(pce) => Location::Through(pce),
            None => Location::Known(node),
        }
    }

    /// The boundary nodes (RFC 5441, section 2) by which paths enter this domain from `previous`'s.
    pub(super) fn entry_nodes_from(&self, previous: &Peer) -> Vec<NodeId> {
        self.nodes_with_router_id()
            .filter(|&node| !self.is_foreign(node))
            .filter(|&node| self.neighbours(node).any(|other| self.belongs_to(other, previous)))
            .collect()
    }

    /// The boundary nodes by which paths from this domain enter `next`'s.
    pub(super) fn entry_nodes_of(&self, next: &Peer) -> Vec<NodeId> {
        self.nodes_with_router_id()
            .filter(|&node| self.belongs_to(node, next))
            .filter(|&node| self.neighbours(node).any(|other| !self.is_foreign(other)))
            .collect()
    }

    fn nodes_with_router_id(&self) -> impl Iterator<Item = NodeId> {
        self.nodes().filter(|&node| self.topology[node].router_id.is_some())
    }

    fn neighbours(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.topology.adjacent(node).iter().map(|&(_, neighbour)| neighbour)
    }

    /// The other domain that a router belongs to.
    fn foreign_domain(&self, node: NodeId) -> Option<&str> {
        self.topology[node].domain.as_deref().filter(|&domain| Some(domain) != self.name.as_deref())
    }

    /// Whether a router is in the other domain whose PCE is `pce`.
    fn belongs_to(&self, node: NodeId, pce: &Peer) -> bool {
        pce.domain.is_some() && self.foreign_domain(node) == pce.domain.as_deref()
    }

    fn is_border(&self, node: NodeId) -> bool {
        self.topology[node].border || self.neighbours(node).any(|other| self.is_foreign(other))
    }

    /// Whether external peers may know of an address.
    fn is_public(&self, owner: AddressOwner) -> bool {
        match owner.link {
            Some(link) => self.topology[link].ends.iter().any(|&end| self.is_foreign(end)),
            None => self.is_foreign(owner.node) || self.is_border(owner.node),
        }
    }
}

/// Whether a query of `asker` may be passed on to `next`.
///
/// A query never goes back to the domain that it came from. Nor does an outsider's go to a PCE that
/// trusts this one, and so would answer with its interior.
fn may_relay(asker: &Peer, next: &Peer) -> bool {
    next.domain.is_some() && next.domain != asker.domain && (next.external || !asker.external)
}

/// The owner of each address in `topology`. A router id wins over an equal address on a link.
fn address_owners(topology: &Topology) -> BTreeMap<Ipv4Addr, AddressOwner> {
    let mut owners = BTreeMap::new();

    for (index, link) in topology.links().iter().enumerate() {
        for (address, node) in link.addresses.into_iter().zip(link.ends) {
            if let Some(address) = address {
                owners.insert(address, AddressOwner { node, link: Some(LinkId(index)) });
            }
        }
    }

    for (index, node) in topology.nodes().iter().enumerate() {
        if let Some(router_id) = node.router_id {
            owners.insert(router_id, AddressOwner { node: NodeId(index), link: None });
        }
    }
    owners
}
