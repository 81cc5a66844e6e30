//! A request's constraints, translated into the nodes and links of this domain.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::domain::{AddressOwner, Domain};
use super::metrics::{free_labels, measure};
use super::peer::Peer;
use super::ticket::Ticket;
use crate::pcep::{Excluded, Exclusion, Metric, Request};
use crate::plan::{self, Disjoint, Element, Route};
use crate::rsvp::wire::Hop;
use crate::topology::{GroupId, LabelSet, LinkId, NodeId, Topology};

/// What one path must satisfy.
#[derive(Default, PartialEq)]
pub(super) struct PathConstraints {
    /// In bits a second.
    pub(super) bandwidth: Option<f64>,
    metrics: Vec<Metric>,
    /// The path must have one of these free on every link.
    pub(super) labels: Option<LabelSet>,
    pub(super) waypoints: Vec<NodeId>,
    pub(super) excluded: Vec<Element>,
    /// How often each link is asked to be avoided.
    pub(super) avoided: BTreeMap<LinkId, usize>,
    /// The parts of the IRO and the XRO that are not about this domain, and are left to the next.
    pub(super) downstream_iro: Vec<Ipv4Addr>,
    pub(super) downstream_xro: Vec<Exclusion>,
}

impl PathConstraints {
    /// The constraints of a request from `peer`. What that may not know of is taken not to exist.
    pub(super) fn new(
        domain: &Domain,
        peer: &Peer,
        ticket: &Ticket,
        request: &Request,
        disjoint: Disjoint,
    ) -> Self {
        let mut constraints = Self {
            bandwidth: request.bandwidth.map(|rate| 8.0 * f64::from(rate)),
            metrics: request.metrics.clone(),
            labels: request.labels,
            ..Self::default()
        };

        // The route must not depend on labels that are hidden, or it would tell of them.
        if peer.external
            && let Some(offered) = request.labels
        {
            constraints.labels =
                Some(domain.label_scheme.candidates(offered, domain.policy.labels));
        }

        constraints.add_iro(domain, peer, request);
        constraints.add_xro(domain, peer, ticket, request, disjoint);
        constraints
    }

    /// What to minimise.
    pub(super) fn objective(&self) -> plan::Metric {
        let first = self.metrics.iter().find(|metric| !metric.bound).or(self.metrics.first());
        first.and_then(Metric::planned).unwrap_or(plan::Metric::Cost)
    }

    /// Each metric that is bounded, with the most that it may be.
    pub(super) fn bounds(&self) -> impl Iterator<Item = (plan::Metric, f64)> {
        self.metrics
            .iter()
            .filter(|metric| metric.bound)
            .filter_map(|metric| Some((metric.planned()?, metric.value.into())))
    }

    pub(super) fn excludes(&self, node: NodeId) -> bool {
        self.excluded.contains(&Element::Node(node))
    }

    /// How often `route` meets what it should avoid.
    pub(super) fn violations(&self, route: &Route) -> usize {
        route.links.iter().filter_map(|link| self.avoided.get(link)).sum()
    }

    /// Whether `route` keeps the bounds, and has one of the labels free.
    pub(super) fn allow(&self, topology: &Topology, route: &Route) -> bool {
        self.bounds().all(|(metric, most)| measure(topology, route, metric) <= most)
            && self.labels.is_none_or(|labels| !(labels & free_labels(topology, route)).is_empty())
    }

    fn add_iro(&mut self, domain: &Domain, peer: &Peer, request: &Request) {
        for &address in &request.include {
            match domain.visible_owners(peer, address.into()).next() {
                Some(owner) if !domain.is_foreign(owner.node) => self.waypoints.push(owner.node),
                _ => self.downstream_iro.push(address),
            }
        }
    }

    fn add_xro(
        &mut self,
        domain: &Domain,
        peer: &Peer,
        ticket: &Ticket,
        request: &Request,
        disjoint: Disjoint,
    ) {
        let source = domain.end_point(peer, request.source);
        let destination = domain.end_point(peer, request.destination);
        let ends = [source, destination].map(|end| end.map(Element::Node));
        let mut reader = XroReader {
            domain,
            peer,
            ticket,
            disjoint,
            source,
            destination: request.destination,
            address: None,
            previous_hop: source,
            current_hop: source,
        };

        for &exclusion in &request.exclude {
            let ResolvedExclusion { mut elements, is_local } = reader.resolve(exclusion.what);
            elements.retain(|&element| !ends.contains(&Some(element)));

            if !is_local {
                self.downstream_xro.push(exclusion);
            }
            if exclusion.mandatory {
                self.excluded.extend(elements);
                continue;
            }
            for link in elements.into_iter().flat_map(|it| links_of(&domain.topology, it)) {
                *self.avoided.entry(link).or_default() += 1;
            }
        }
    }
}

/// Resolves the subobjects of an XRO (RFC 5521), in order.
///
/// The order matters: routes are named hop by hop, one route after the other, and a hop perhaps in
/// several ways.
struct XroReader<'a> {
    domain: &'a Domain,
    peer: &'a Peer,
    ticket: &'a Ticket,
    disjoint: Disjoint,
    source: Option<NodeId>,
    destination: Ipv4Addr,
    /// The address that was named last.
    address: Option<Ipv4Addr>,
    /// The router before that address's, and the one that the next hop will follow.
    previous_hop: Option<NodeId>,
    current_hop: Option<NodeId>,
}

/// What a subobject of an XRO names in the topology.
struct ResolvedExclusion {
    elements: Vec<Element>,
    /// Whether it is about this domain, so that the next need not hear of it.
    is_local: bool,
}

impl XroReader<'_> {
    fn resolve(&mut self, what: Excluded) -> ResolvedExclusion {
        match what {
            Excluded::Interface(address, len) => self.prefix(address, len, XroAttribute::Interface),
            Excluded::Node(address, len) => self.prefix(address, len, XroAttribute::Node),
            Excluded::Groups(address, len) => self.prefix(address, len, XroAttribute::Srlg),
            Excluded::Group(number) => self.srlg(number),
            Excluded::Key(key) => {
                self.address = None;
                self.current_hop = None;

                let hops = self.ticket.segment(key).unwrap_or_default();
                let elements = segment_elements(self.domain, hops, self.disjoint);
                ResolvedExclusion { elements, is_local: key.pce == self.domain.id }
            }
        }
    }

    fn prefix(&mut self, address: Ipv4Addr, len: u8, attribute: XroAttribute) -> ResolvedExclusion {
        let prefix = Ipv4Net::new(address, len).unwrap_or(address.into());
        let owners: Vec<_> = self.domain.visible_owners(self.peer, prefix).collect();

        if self.address != Some(address) {
            self.address = Some(address);
            self.previous_hop = self.current_hop;
        }
        // After the destination the next route begins, at the source.
        self.current_hop = if address == self.destination {
            self.source
        } else {
            owners.first().map(|owner| owner.node)
        };

        let elements = owners
            .iter()
            .flat_map(|&owner| attribute.elements(&self.domain.topology, owner, self.previous_hop))
            .collect();
        let is_local = owners.iter().any(|owner| !self.domain.is_foreign(owner.node));
        ResolvedExclusion { elements, is_local }
    }

    fn srlg(&self, number: u32) -> ResolvedExclusion {
        let name = number.to_string();
        match self.domain.topology.groups().iter().position(|group| *group == name) {
            Some(index) if !self.peer.external => {
                ResolvedExclusion { elements: vec![Element::Group(GroupId(index))], is_local: true }
            }
            _ => ResolvedExclusion { elements: Vec::new(), is_local: false },
        }
    }
}

/// What an address in an XRO stands for.
#[derive(Clone, Copy)]
enum XroAttribute {
    Interface,
    Node,
    Srlg,
}

impl XroAttribute {
    /// The elements that the address of `owner` stands for. An interface that is named by its
    /// router's id, as on a link without addresses, is the one towards `previous_hop`.
    fn elements(
        self,
        topology: &Topology,
        owner: AddressOwner,
        previous_hop: Option<NodeId>,
    ) -> Vec<Element> {
        let unnumbered = topology
            .adjacent(owner.node)
            .iter()
            .filter(|&&(_, neighbour)| owner.link.is_none() && Some(neighbour) == previous_hop);
        let links = unnumbered.map(|&(link, _)| link).chain(owner.link);

        match self {
            Self::Interface => links.map(Element::Link).collect(),
            Self::Node => vec![Element::Node(owner.node)],
            Self::Srlg => {
                links.flat_map(|link| &topology[link].groups).copied().map(Element::Group).collect()
            }
        }
    }
}

/// What another path must keep off to be `disjoint` from a key's hops, whose two ends it may have.
fn segment_elements(domain: &Domain, hops: &[Hop], disjoint: Disjoint) -> Vec<Element> {
    let attributes: &[XroAttribute] = match disjoint {
        Disjoint::Link => &[XroAttribute::Interface],
        Disjoint::Node => &[XroAttribute::Interface, XroAttribute::Node],
        Disjoint::Srlg => &[XroAttribute::Interface, XroAttribute::Node, XroAttribute::Srlg],
    };
    let owners: Vec<_> = hops.iter().filter_map(|hop| domain.owner(hop.address()?)).collect();

    let mut elements = Vec::new();
    for pair in owners.windows(2) {
        for attribute in attributes {
            elements.extend(attribute.elements(&domain.topology, pair[1], Some(pair[0].node)));
        }
    }

    let ends = [owners.first(), owners.last()].map(|end| end.map(|it| Element::Node(it.node)));
    elements.retain(|&element| !ends.contains(&Some(element)));
    elements
}

/// The links that fail with an element.
fn links_of(topology: &Topology, element: Element) -> Vec<LinkId> {
    match element {
        Element::Link(link) => vec![link],
        Element::Node(node) => topology.adjacent(node).iter().map(|&(link, _)| link).collect(),
        Element::Group(group) => (0..topology.links().len())
            .map(LinkId)
            .filter(|&link| topology[link].groups.contains(&group))
            .collect(),
    }
}
