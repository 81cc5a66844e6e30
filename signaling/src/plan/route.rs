//! A route through a topology, and the elements that it depends on.

use std::time::Duration;

use crate::topology::{GroupId, LinkId, NodeId, Topology};

/// The nodes and links from an ingress to an egress. It visits no node twice, unless by way of a
/// rendezvous point.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// The nodes in order, with both ends.
    pub nodes: Vec<NodeId>,
    /// The links in order: `links[i]` joins `nodes[i]` to `nodes[i + 1]`.
    pub links: Vec<LinkId>,
}

impl Route {
    /// A route of no links.
    pub(super) fn starting_at(node: NodeId) -> Self {
        Self { nodes: vec![node], links: Vec::new() }
    }

    /// Extends the route over `link` to `node`.
    pub(super) fn push_hop(&mut self, link: LinkId, node: NodeId) {
        self.links.push(link);
        self.nodes.push(node);
    }

    pub(super) fn last_node(&self) -> NodeId {
        self.nodes[self.links.len()]
    }

    /// The same route in the opposite direction.
    pub fn reversed(mut self) -> Self {
        self.nodes.reverse();
        self.links.reverse();
        self
    }

    /// The sum of its links' delays.
    pub fn delay(&self, topology: &Topology) -> Duration {
        self.links.iter().map(|&link| topology[link].delay).sum()
    }

    /// The sum of its links' costs.
    pub fn cost(&self, topology: &Topology) -> f64 {
        self.links.iter().map(|&link| topology[link].cost).sum()
    }

    /// Its transit nodes, its links and their shared-risk groups, sorted and each once.
    pub fn elements(&self, topology: &Topology) -> Vec<Element> {
        let ends = [self.nodes[0], self.last_node()];
        let transit = self.nodes.iter().filter(|node| !ends.contains(node));
        let groups = self.links.iter().flat_map(|&link| &topology[link].groups);

        let mut elements: Vec<_> = transit
            .copied()
            .map(Element::Node)
            .chain(self.links.iter().copied().map(Element::Link))
            .chain(groups.copied().map(Element::Group))
            .collect();
        elements.sort();
        elements.dedup();
        elements
    }
}

/// A part of the network that can fail or be tapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Element {
    /// A router.
    Node(NodeId),
    /// A link.
    Link(LinkId),
    /// All links of a shared-risk group.
    Group(GroupId),
}

impl Element {
    /// Names the element for a user, such as `link Koeln - Aachen`.
    pub fn describe(self, topology: &Topology) -> String {
        match self {
            Self::Node(node) => format!("node {}", topology[node].name),
            Self::Link(link) => {
                let [a, b] = topology[link].ends;
                format!("link {} - {}", topology[a].name, topology[b].name)
            }
            Self::Group(group) => format!("group {}", topology.groups()[group.0].escape_debug()),
        }
    }
}
