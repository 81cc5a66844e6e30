//! A network of routers and links, read from the formats that operators have.
//!
//! Each reader turns its format into plain records of attributes. One builder gives those their
//! meaning, so that every format has the same attributes, checks and defaults.

mod build;
mod frr;
mod geography;
mod gml;
mod json;
mod label_set;
mod mirror;
mod plain;
mod record;
mod slips;
mod sndlib;
mod spelling;
mod xml;

use std::net::Ipv4Addr;
use std::ops::Index;
use std::time::Duration;

pub use self::label_set::LabelSet;

/// The most routers in a topology.
pub const MAX_NODES: usize = 200_000;
/// The most links in a topology.
pub const MAX_LINKS: usize = 1_000_000;
/// How deeply a file may nest. Real ones stay under ten.
const MAX_DEPTH: usize = 64;
/// The most bytes in the name of a node.
const MAX_NAME_LEN: usize = 256;

/// A node's place in [`Topology::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub usize);

/// A link's place in [`Topology::links`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub usize);

/// A shared-risk group's place in [`Topology::groups`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(pub usize);

/// An undirected network. Links may be parallel; none joins a node to itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    nodes: Vec<Node>,
    links: Vec<Link>,
    groups: Vec<String>,
    adjacent: Vec<Vec<(LinkId, NodeId)>>,
    geographic: bool,
    notes: Vec<String>,
    pairing: Option<String>,
    warnings: Vec<String>,
}

/// A router.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Node {
    /// Unique: its label, or its id if it has no label or shares it.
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
    /// One way: as given, or else derived.
    pub delay: Duration,
    /// In bits a second.
    pub capacity: Option<f64>,
    /// The operator's metric; 1 unless given.
    pub cost: f64,
    /// The shared-risk groups that it belongs to, each once.
    pub groups: Vec<GroupId>,
    /// The probability that it is down.
    pub failure: Option<f64>,
    /// The labels, such as wavelengths, that are free on it, for LSPs that must keep one label.
    pub labels: LabelSet,
}

/// Why some text is not a topology.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{line}: {message}")]
pub struct ParseError {
    /// From 1.
    pub line: usize,
    /// What is wrong there.
    pub message: String,
}

/// Why a name picks no one node.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum NameError {
    /// With the names that are most like it.
    #[error("no node is called \"{0}\"; the nearest names are {names}", names = .1.join(", "))]
    Unknown(String, Vec<String>),
    /// With a description of each that it could mean.
    #[error("several nodes are labelled \"{0}\"; name one by its id: {names}", names = .1.join(", "))]
    Ambiguous(String, Vec<String>),
}

impl Topology {
    /// Reads `text`, whose format it tells by its content.
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        let is_remark = |line: &&str| line.is_empty() || line.starts_with('#');
        let first = text.lines().map(str::trim).find(|line| !is_remark(line)).unwrap_or_default();
        let word = first.split([' ', '\t', '(']).next().unwrap_or_default();
        let records = match word {
            _ if first.starts_with('<') => xml::read(text),
            _ if first.starts_with('{') => json::read(text),
            "?SNDlib" | "META" | "NODES" => sndlib::read(text),
            "node" | "link" => plain::read(text),
            _ => gml::read(text),
        };
        records.and_then(build::build).map_err(|fault| fault.locate(text))
    }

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
    pub fn pairing_note(&self) -> Option<&str> {
        self.pairing.as_deref()
    }

    /// Likely mistakes in the file that make paths seem more disjoint than they are, each with
    /// its remedy. Whatever reads a topology for a user should show them.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The node with this name, or failing that this id or router id.
    pub fn find(&self, name: &str) -> Result<NodeId, NameError> {
        const CANDIDATES: usize = 12;
        let name = name.trim();
        let position = |test: &dyn Fn(&Node) -> bool| self.nodes.iter().position(test).map(NodeId);
        if let Some(node) = position(&|node| node.name == name) {
            return Ok(node);
        }
        let labelled = (0..self.nodes.len())
            .map(NodeId)
            .filter(|&node| self[node].label.as_deref() == Some(name));
        let mut labelled: Vec<_> = labelled.map(|node| self.describe(node)).collect();
        if labelled.len() > CANDIDATES {
            let more = labelled.split_off(CANDIDATES).len();
            labelled.push(format!("and {more} more"));
        }
        if !labelled.is_empty() {
            return Err(NameError::Ambiguous(name.to_owned(), labelled));
        }
        let address = name.parse().ok();
        position(&|node| node.id == name || address.is_some() && node.router_id == address)
            .ok_or_else(|| {
                let short = |text: &str| text.chars().take(40).collect::<String>().to_lowercase();
                let (wanted, names) = (
                    short(name),
                    self.nodes.iter().map(|node| node.label.as_ref().unwrap_or(&node.name)),
                );
                let mut scored: Vec<_> = names
                    .map(|other| (strsim::jaro_winkler(&wanted, &short(other)), other))
                    .collect();
                scored.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
                scored.dedup();
                NameError::Unknown(
                    name.to_owned(),
                    scored.iter().take(4).map(|(_, other)| format!("\"{other}\"")).collect(),
                )
            })
    }

    /// Adds a router that has no name and no link yet, for a computation.
    pub(crate) fn add_node(&mut self) -> NodeId {
        self.nodes.push(Node::default());
        self.adjacent.push(Vec::new());
        NodeId(self.nodes.len() - 1)
    }

    /// Adds a link that costs nothing and limits nothing.
    pub(crate) fn add_link(&mut self, ends: [NodeId; 2]) {
        let (addresses, delay, capacity, cost, groups, failure) = Default::default();
        self.links.push(Link {
            ends,
            addresses,
            delay,
            capacity,
            cost,
            groups,
            failure,
            labels: LabelSet::ALL,
        });
        for [from, to] in [ends, [ends[1], ends[0]]] {
            self.adjacent[from.0].push((LinkId(self.links.len() - 1), to));
        }
    }

    pub(crate) fn links_mut(&mut self) -> &mut [Link] {
        &mut self.links
    }

    /// Whether `address` is the router id of `node`, or that of one of its interfaces.
    pub fn has_address(&self, node: NodeId, address: Ipv4Addr) -> bool {
        let links = self.adjacent(node).iter().map(|&(link, _)| &self[link]);
        let own = links.map(|link| link.addresses[usize::from(link.ends[1] == node)]);
        own.chain([self[node].router_id]).any(|own| own == Some(address))
    }

    /// The node that has `address`.
    pub fn owner(&self, address: Ipv4Addr) -> Option<NodeId> {
        (0..self.nodes.len()).map(NodeId).find(|&node| self.has_address(node, address))
    }

    /// A node's name and its neighbours, by which to tell it from its namesakes.
    fn describe(&self, node: NodeId) -> String {
        let label = |&(_, other): &(LinkId, NodeId)| {
            self[other].label.as_deref().unwrap_or(&self[other].name)
        };
        match self.adjacent(node).iter().take(2).map(label).collect::<Vec<_>>()[..] {
            [] => self[node].name.clone(),
            ref neighbours => format!("{} (next to {})", self[node].name, neighbours.join(" and ")),
        }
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
