//! The nodes and edges that the statements of a DOT file add up to.

use std::borrow::Cow;
use std::collections::HashMap;

use super::label;
use super::tokens::DotId;
use crate::topology::attributes::{LINK_KEYS, NODE_KEYS, known_key};
use crate::topology::error::OffsetError;
use crate::topology::format::expansion::ExpansionLimit;
use crate::topology::raw::{RawEntry, RawTopology, check_room_for_link, check_room_for_node};

/// The attributes of Graphviz's own that bear on a topology.
const DRAWING_KEYS: &[&str] = &["label", "pos", "shape", "style"];

/// What the words before a graph's name say.
#[derive(Clone, Copy, Default)]
pub(super) struct DotKind {
    /// Whether an edge that is written again is the same edge.
    pub(super) strict: bool,
    pub(super) directed: bool,
}

/// The last value of each attribute that Braid reads. The others are dropped, so it stays short.
#[derive(Clone, Default)]
pub(super) struct DotAttributes<'a>(Vec<(&'static str, DotId<'a>)>);

impl<'a> DotAttributes<'a> {
    pub(super) fn set_if_known(&mut self, name: &str, value: DotId<'a>) {
        let lists = [DRAWING_KEYS, NODE_KEYS, LINK_KEYS];
        if let Some(key) = lists.into_iter().find_map(|keys| known_key(keys, name)) {
            self.set(key, value);
        }
    }

    fn set(&mut self, key: &'static str, value: DotId<'a>) {
        self.0.retain(|&(other, _)| other != key);
        self.0.push((key, value));
    }

    fn update(&mut self, newer: &Self) {
        for &(key, value) in &newer.0 {
            self.set(key, value);
        }
    }

    fn get(&self, key: &str) -> Option<DotId<'a>> {
        self.0.iter().find(|&&(other, _)| other == key).map(|&(_, value)| value)
    }

    fn contains(&self, key: &str, word: &str) -> bool {
        self.get(key).is_some_and(|value| value.text().contains(word))
    }

    /// About the bytes that it would take to write them out.
    fn written_len(&self) -> usize {
        self.0.iter().map(|(key, value)| key.len() + value.0.len()).sum()
    }

    /// Adds to `entry` those that are among `keys`.
    fn add_to(&self, entry: &mut RawEntry<'a>, keys: &[&str]) -> Result<(), OffsetError> {
        for &(key, value) in self.0.iter().filter(|(key, _)| keys.contains(key)) {
            entry.add(key, value.text())?;
        }
        Ok(())
    }
}

struct DotNode<'a> {
    offset: usize,
    name: Cow<'a, str>,
    attributes: DotAttributes<'a>,
    /// Whether it has a statement of its own, and is not only named by edges.
    is_declared: bool,
}

struct DotEdge<'a> {
    offset: usize,
    /// Indices into the graph's nodes.
    ends: [usize; 2],
    attributes: DotAttributes<'a>,
}

pub(super) struct DotGraph<'a> {
    kind: DotKind,
    nodes: Vec<DotNode<'a>>,
    node_by_name: HashMap<Cow<'a, str>, usize>,
    edges: Vec<DotEdge<'a>>,
    /// Kept only for a strict graph.
    edge_by_ends: HashMap<[usize; 2], usize>,
    pub(super) expansion: ExpansionLimit,
}

impl<'a> DotGraph<'a> {
    pub(super) fn new(text: &str, kind: DotKind) -> Self {
        Self {
            kind,
            nodes: Vec::new(),
            node_by_name: HashMap::new(),
            edges: Vec::new(),
            edge_by_ends: HashMap::new(),
            expansion: ExpansionLimit::new(text, "edges between subgraphs and default attributes"),
        }
    }

    /// The index of the node `name`. If it is new, it gets the `defaults`.
    pub(super) fn node(
        &mut self,
        offset: usize,
        name: Cow<'a, str>,
        defaults: &DotAttributes<'a>,
    ) -> Result<usize, OffsetError> {
        if let Some(&index) = self.node_by_name.get(&name) {
            return Ok(index);
        }

        let index = self.nodes.len();
        check_room_for_node(index, offset)?;
        self.node_by_name.insert(name.clone(), index);
        self.nodes.push(DotNode { offset, name, attributes: defaults.clone(), is_declared: false });
        Ok(index)
    }

    pub(super) fn declare_node(
        &mut self,
        index: usize,
        offset: usize,
        attributes: &DotAttributes<'a>,
    ) {
        let node = &mut self.nodes[index];
        node.is_declared = true;
        node.attributes.update(attributes);

        // An error in an attribute points at where it is given.
        if !attributes.0.is_empty() {
            node.offset = offset;
        }
    }

    pub(super) fn add_edge(
        &mut self,
        offset: usize,
        ends: [usize; 2],
        defaults: &DotAttributes<'a>,
        own: &DotAttributes<'a>,
    ) -> Result<(), OffsetError> {
        let [tail, head] = ends.map(|end| &*self.nodes[end].name);
        self.expansion.count(offset, &["source", tail, "target", head])?;
        self.expansion.count_bytes(offset, defaults.written_len() + own.written_len())?;

        if self.kind.strict {
            let mut key = ends;
            if !self.kind.directed {
                key.sort_unstable();
            }

            let index = *self.edge_by_ends.entry(key).or_insert(self.edges.len());
            if let Some(earlier) = self.edges.get_mut(index) {
                earlier.attributes.update(own);
                return Ok(());
            }
        }

        check_room_for_link(self.edges.len(), offset)?;
        let mut attributes = defaults.clone();
        attributes.update(own);
        self.edges.push(DotEdge { offset, ends, attributes });
        Ok(())
    }

    pub(super) fn finish(self) -> Result<RawTopology<'a>, OffsetError> {
        let mut topology = RawTopology { directed: self.kind.directed, ..RawTopology::default() };
        self.add_nodes_to(&mut topology)?;

        let mut invisible = 0;
        for edge in self.edges {
            // These only steer the layout.
            if edge.attributes.contains("style", "invis") {
                invisible += 1;
                continue;
            }

            let mut entry = RawEntry::new(edge.offset);
            entry.add("source", self.nodes[edge.ends[0]].name.clone())?;
            entry.add("target", self.nodes[edge.ends[1]].name.clone())?;
            edge.attributes.add_to(&mut entry, LINK_KEYS)?;
            topology.add_link(entry)?;
        }

        if invisible > 0 {
            topology.notes.push(format!("{invisible} invisible edges are left out"));
        }
        Ok(topology)
    }

    fn add_nodes_to(&self, topology: &mut RawTopology<'a>) -> Result<(), OffsetError> {
        let is_on_earth = self.any_node_has("lon") || self.any_node_has("longitude");
        topology.planar = !is_on_earth;
        topology.undeclared = self.nodes.iter().filter(|node| !node.is_declared).count();

        let declared = self.nodes.iter().filter(|node| node.is_declared);
        let undeclared = self.nodes.iter().filter(|node| !node.is_declared);
        for node in declared.chain(undeclared) {
            self.expansion.count_bytes(node.offset, node.attributes.written_len())?;

            let mut entry = RawEntry::new(node.offset);
            entry.add("id", node.name.clone())?;
            node.attributes.add_to(&mut entry, NODE_KEYS)?;
            if let Some(label) = node.label() {
                entry.add("label", label)?;
            }
            // A layout's points must not mix with degrees.
            if !is_on_earth {
                node.add_position_to(&mut entry)?;
            }
            topology.add_node(entry)?;
        }
        Ok(())
    }

    fn any_node_has(&self, key: &str) -> bool {
        self.nodes.iter().any(|node| node.attributes.get(key).is_some())
    }
}

impl<'a> DotNode<'a> {
    /// Its label, unless that is a table, a record or its name again.
    fn label(&self) -> Option<String> {
        let written = self.attributes.get("label")?;
        if written.is_html() || self.attributes.contains("shape", "record") {
            return None;
        }

        label::as_drawn(&written.text(), &self.name).filter(|label| *label != self.name)
    }

    /// Reads `pos`, which is `x,y`, with a `!` after it if the node is pinned there.
    fn add_position_to(&self, entry: &mut RawEntry<'a>) -> Result<(), OffsetError> {
        let Some(position) = self.attributes.get("pos") else { return Ok(()) };

        for (axis, coordinate) in ["x", "y"].into_iter().zip(position.text().split([',', '!'])) {
            entry.add(axis, coordinate.to_owned())?;
        }
        Ok(())
    }
}
