//! Building a topology from the raw entries of a file, whatever its format.

use std::collections::HashMap;
use std::time::Duration;

use super::attributes::{DraftLink, printable, read_link, read_node};
use super::error::{OffsetError, quoted};
use super::graph::{GroupId, Link, LinkId, Node, NodeId, Topology};
use super::pairing::{self, ReversePair};
use super::raw::{RawEntry, RawTopology};
use super::{geography, lookalikes};

/// The delay of every link in a file that gives no delay and no coordinates at all.
const DEFAULT_DELAY: Duration = Duration::from_millis(1);

pub(super) fn build(raw: RawTopology<'_>) -> Result<Topology, OffsetError> {
    if raw.nodes.is_empty() {
        return Err(OffsetError::new(0, "the file has no nodes"));
    }
    let mut nodes = raw.nodes.iter().map(read_node).collect::<Result<Vec<_>, _>>()?;
    assign_names(&mut nodes);
    let node_ids = index_by_id(&nodes, &raw.nodes)?;

    let mut group_ids = HashMap::new();
    let mut drafts = Vec::new();
    for entry in &raw.links {
        drafts.push(read_link(entry, &node_ids, &mut group_ids)?);
    }

    let mut topology = Topology {
        geographic: !raw.planar && are_on_earth(&nodes),
        nodes,
        links: Vec::new(),
        groups: group_names(group_ids),
        adjacent: Vec::new(),
        notes: raw.notes,
        pairing: None,
        warnings: Vec::new(),
    };
    remove_self_loops(&mut topology, &mut drafts);

    let pairs = if raw.each_link_once {
        Vec::new()
    } else {
        pairing::find(drafts.iter().map(|draft| &draft.link))
    };
    let all_are_paired = 2 * pairs.len() == drafts.len();
    if !pairs.is_empty() {
        if raw.directed || all_are_paired {
            drafts = merge_pairs(&mut topology, drafts, &pairs);
        } else {
            warn_of_pairs(&mut topology, &drafts, &pairs);
        }
    }

    topology.adjacent = adjacency_lists(topology.nodes.len(), &drafts);
    derive_delays(&mut topology, &mut drafts);
    topology.links = finish_links(&mut topology, drafts);

    let lookalikes = lookalikes::warnings(&topology, raw.undeclared);
    topology.warnings.extend(lookalikes);
    Ok(topology)
}

/// Names each node by its label if no other has the same, and else by its id.
fn assign_names(nodes: &mut [Node]) {
    let mut uses = HashMap::<String, usize>::new();
    for label in nodes.iter().filter_map(|node| node.label.clone()) {
        *uses.entry(label).or_default() += 1;
    }

    for node in nodes {
        node.name = match &node.label {
            Some(label) if uses[label] == 1 => label.clone(),
            // Its id is the name of another node.
            _ if uses.get(&node.id) == Some(&1) => format!("id:{}", printable(&node.id)),
            _ => printable(&node.id),
        };
    }
}

/// Maps the id that each node has in the file to the node. `entries` are those of `nodes`.
fn index_by_id<'a>(
    nodes: &'a [Node],
    entries: &[RawEntry<'_>],
) -> Result<HashMap<&'a str, NodeId>, OffsetError> {
    let mut node_ids = HashMap::with_capacity(nodes.len());
    for (index, (node, entry)) in nodes.iter().zip(entries).enumerate() {
        let earlier = node_ids.insert(node.id.as_str(), NodeId(index));
        if earlier.is_some() {
            let message = format!("two nodes have the id {}; give each its own", quoted(&node.id));
            return Err(entry.error(message));
        }
    }
    Ok(node_ids)
}

/// Whether some nodes have a position, and each of those can be a longitude and a latitude.
fn are_on_earth(nodes: &[Node]) -> bool {
    nodes.iter().any(|node| node.position.is_some())
        && nodes.iter().filter_map(|node| node.position).all(geography::is_on_earth)
}

/// The names of the groups, in the order of their ids.
fn group_names(group_ids: HashMap<&str, GroupId>) -> Vec<String> {
    let mut names = vec![String::new(); group_ids.len()];
    for (name, group) in group_ids {
        names[group.0] = name.to_owned();
    }
    names
}

fn remove_self_loops(topology: &mut Topology, drafts: &mut Vec<DraftLink>) {
    let entries = drafts.len();
    drafts.retain(|draft| draft.link.ends[0] != draft.link.ends[1]);

    let removed = entries - drafts.len();
    if removed > 0 {
        topology.notes.push(format!("{removed} links from a node to itself are left out"));
    }
}

/// Makes one link of each pair, in the place of its earlier entry, and notes that it has.
fn merge_pairs(
    topology: &mut Topology,
    drafts: Vec<DraftLink>,
    pairs: &[ReversePair],
) -> Vec<DraftLink> {
    let entries = drafts.len();
    let mut drafts: Vec<_> = drafts.into_iter().map(Some).collect();
    for pair in pairs {
        let reverse = drafts[pair.later].take();
        if let Some(draft) = &mut drafts[pair.earlier]
            && let Some(reverse) = reverse
        {
            draft.merge_reverse(reverse);
        }
    }
    let merged: Vec<_> = drafts.into_iter().flatten().collect();

    let note = format!(
        "opposite directions are taken as one link, with the worse figures of the two: the \
         file's {entries} entries are paired into {} links",
        merged.len()
    );
    topology.notes.push(note.clone());
    topology.pairing = Some(note);
    merged
}

fn warn_of_pairs(topology: &mut Topology, drafts: &[DraftLink], pairs: &[ReversePair]) {
    let ends: Vec<_> = pairs.iter().map(|pair| drafts[pair.earlier].link.ends).collect();
    topology.warnings.push(pairing::warning(&topology.nodes, &ends));
}

fn adjacency_lists(nodes: usize, drafts: &[DraftLink]) -> Vec<Vec<(LinkId, NodeId)>> {
    let mut adjacent = vec![Vec::new(); nodes];
    for (index, draft) in drafts.iter().enumerate() {
        let [a, b] = draft.link.ends;
        adjacent[a.0].push((LinkId(index), b));
        adjacent[b.0].push((LinkId(index), a));
    }
    adjacent
}

/// Places the nodes that have no position, and gives each link without a delay that of its length,
/// if that is known.
fn derive_delays(topology: &mut Topology, drafts: &mut [DraftLink]) {
    let placed = geography::estimate_positions(topology);

    let mut derived = 0;
    for draft in drafts.iter_mut().filter(|draft| draft.delay.is_none()) {
        if let Some(kilometres) = draft.kilometres.or_else(|| distance(topology, draft.link.ends)) {
            draft.delay = Some(geography::delay(kilometres));
            derived += 1;
        }
    }
    if derived == 0 {
        return;
    }

    let mut note = format!(
        "the delays of {derived} links are derived from coordinates, at 200 km a millisecond"
    );
    if placed > 0 {
        note += &format!(", with {placed} nodes placed among their neighbours");
    }
    topology.notes.push(note);
}

/// The kilometres between two nodes, if both have a place on the Earth.
fn distance(topology: &Topology, [a, b]: [NodeId; 2]) -> Option<f64> {
    if !topology.geographic {
        return None;
    }
    Some(geography::kilometres(topology[a].position?, topology[b].position?))
}

/// The links, where each that still has no delay gets the median of the others'.
fn finish_links(topology: &mut Topology, drafts: Vec<DraftLink>) -> Vec<Link> {
    let mut known: Vec<_> = drafts.iter().filter_map(|draft| draft.delay).collect();
    known.sort_unstable();
    let median = known.get(known.len() / 2).copied().unwrap_or(DEFAULT_DELAY);

    let unknown = drafts.len() - known.len();
    if unknown > 0 {
        let millis = median.as_secs_f64() * 1000.0;
        topology.notes.push(format!(
            "{unknown} links have no delay or coordinates, and are taken as {millis:.2} ms"
        ));
    }

    drafts
        .into_iter()
        .map(|draft| Link { delay: draft.delay.unwrap_or(median), ..draft.link })
        .collect()
}
