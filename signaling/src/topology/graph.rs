//! The graph of routers and links.

use std::net::Ipv4Addr;
use std::ops::Index;
use std::time::Duration;

use super::label_set::LabelSet;

/// The most routers in a topology.
pub const MAX_NODES: usize = 200_000;
/// The most links in a topology.
pub const MAX_LINKS: usize = 1_000_000;
/// The most bytes in the name of a node.
pub(super) const MAX_NAME_LEN: usize = 256;

/// A node's index in [`Topology::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub usize);

/// A link's index in [`Topology::links`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub usize);

/// A shared-risk group's index in [`Topology::groups`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(pub usize);

/// An undirected network. Links may be parallel; none joins a node to itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    pub(super) nodes: Vec<Node>,
    pub(super) links: Vec<Link>,
    pub(super) groups: Vec<String>,
    /// For each node, its links, each with the node at its other end.
    pub(super) adjacent: Vec<Vec<(LinkId, NodeId)>>,
    pub(super) geographic: bool,
    pub(super) notes: Vec<String>,
    pub(super) pairing: Option<String>,
    pub(super) warnings: Vec<String>,
}

/// A router.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Node {
    /// A name that no other node has: its label, or its id if it has no label or shares it.
    pub name: String,
    /// Its id in the file.
    pub id: String,
    /// Its label in the file.
    pub label: Option<String>,
    /// Its address for signalling.
    pub router_id: Option<Ipv4Addr>,
    /// Longitude and latitude, or x and y: as given, or else estimated from its neighbours.
    pub position: Option<[f64; 2]>,
    /// The probability that it is down.
    pub failure: Option<f64>,
    /// The provider that it belongs to.
    pub domain: Option<String>,
    /// Its part of that provider's network.
    pub area: Option<String>,
    /// Whether other providers may know of it.
    pub border: bool,
    /// Its label for segment routing.
    pub sid: Option<u32>,
}

/// A link, the same in both directions.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// The nodes that it joins.
    pub ends: [NodeId; 2],
    /// The address of the interface at each end.
    pub addresses: [Option<Ipv4Addr>; 2],
    /// The one-way delay: as given, or else derived from the link's length.
    pub delay: Duration,
    /// The bandwidth, in bits a second.
    pub capacity: Option<f64>,
    /// The operator's metric; 1 unless given.
    pub cost: f64,
    /// The shared-risk groups that it belongs to, sorted and each once.
    pub groups: Vec<GroupId>,
    /// The probability that it is down.
    pub failure: Option<f64>,
    /// The labels, such as wavelengths, that are free on it, for LSPs that must keep one label.
    pub labels: LabelSet,
}

impl Topology {
    /// The routers.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The links.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// The names of the shared-risk groups.
    pub fn groups(&self) -> &[String] {
        &self.groups
    }

    /// A node's links, each with the node at its other end.
    pub fn adjacent(&self, node: NodeId) -> &[(LinkId, NodeId)] {
        &self.adjacent[node.0]
    }

    /// Whether positions are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        self.geographic
    }

    /// What the reader had to assume or leave out.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The one of the [notes](Self::notes) that says how many entries were paired, if the file
    /// lists its links once for each direction.
    #[doc(hidden)]
    pub fn pairing_note(&self) -> Option<&str> {
        self.pairing.as_deref()
    }

    /// Likely mistakes in the file that make paths seem more disjoint than they are, each with
    /// its remedy. Whatever reads a topology for a user should show them.
    #[doc(hidden)]
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether `address` is the router id of `node`, or that of one of its interfaces.
    pub fn has_address(&self, node: NodeId, address: Ipv4Addr) -> bool {
        self.adjacent(node).iter().any(|&(link, _)| self[link].interface_of(node) == Some(address))
            || self[node].router_id == Some(address)
    }

    /// The node that has `address`.
    pub fn owner(&self, address: Ipv4Addr) -> Option<NodeId> {
        (0..self.nodes.len()).map(NodeId).find(|&node| self.has_address(node, address))
    }

    /// Adds a router that has no name and no link yet, for a computation.
    pub(crate) fn add_node(&mut self) -> NodeId {
        self.nodes.push(Node::default());
        self.adjacent.push(Vec::new());
        NodeId(self.nodes.len() - 1)
    }

    /// Adds a link that costs nothing and limits nothing.
    pub(crate) fn add_link(&mut self, ends: [NodeId; 2]) {
        let id = LinkId(self.links.len());
        self.links.push(Link {
            ends,
            addresses: [None; 2],
            delay: Duration::ZERO,
            capacity: None,
            cost: 0.0,
            groups: Vec::new(),
            failure: None,
            labels: LabelSet::ALL,
        });

        let [a, b] = ends;
        self.adjacent[a.0].push((id, b));
        self.adjacent[b.0].push((id, a));
    }

    pub(crate) fn links_mut(&mut self) -> &mut [Link] {
        &mut self.links
    }
}

impl Node {
    /// What the file calls it: its label, even if another node has the same, or else its name.
    pub(super) fn label_or_name(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.name)
    }
}

impl Link {
    /// The address of the interface that `end` has on this link.
    fn interface_of(&self, end: NodeId) -> Option<Ipv4Addr> {
        if self.ends[1] == end { self.addresses[1] } else { self.addresses[0] }
    }
}

impl Index<NodeId> for Topology {
    type Output = Node;

    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[node.0]
    }
}

impl Index<LinkId> for Topology {
    type Output = Link;

    fn index(&self, link: LinkId) -> &Link {
        &self.links[link.0]
    }
}
