//! How many disjoint paths every pair of nodes has, and which small cuts hold the pairs back.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use braid_codec::Threshold;

use super::flow::ResidualGraph;
use super::model::CostModel;
use super::request::{Disjoint, Request};
use super::route::Element;
use crate::topology::{NodeId, Topology};

/// Pairs are counted up to this many disjoint paths: enough for (3,4).
const MAX_COUNTED_PATHS: usize = 4;
/// A cut of more elements than this is wide enough for (2,3), and so is no bottleneck.
const MAX_CUT_LEN: usize = 2;
/// All pairs are tried while their number times the links is under this; else as many as fit.
const MAX_WORK: usize = 1_000_000_000;
/// The most minimum cuts that are collected.
const MAX_CUTS: usize = 4000;
/// The most bottlenecks that are reported.
const MAX_BOTTLENECKS: usize = 10;
/// The component of a node that has been removed.
const NO_COMPONENT: usize = usize::MAX;

/// How many disjoint paths a whole network supports.
#[derive(Debug, PartialEq)]
pub struct Survey {
    /// How many pairs of nodes there are.
    pub pairs: usize,
    /// How many pairs were tried: all, or in a very large network an even sample.
    pub tried: usize,
    /// How many of the pairs tried have at least 1, 2, 3 and 4 disjoint paths.
    pub at_least: [usize; MAX_COUNTED_PATHS],
    /// The cuts too narrow for (2,3) that separate the most pairs, worst first. None shares an
    /// element with a worse one.
    pub bottlenecks: Vec<Bottleneck>,
}

/// One or two elements whose loss would partition the network.
#[derive(Debug, PartialEq)]
pub struct Bottleneck {
    /// The elements of the cut.
    pub elements: Vec<Element>,
    /// How many pairs of nodes have no path that avoids the cut.
    pub pairs: usize,
}

/// Surveys `topology` for link- or node-disjoint paths. Shared-risk groups play no part.
pub fn survey(topology: &Topology, disjoint: Disjoint) -> Survey {
    let request = Request { disjoint, ..Request::new(NodeId(0), NodeId(0), Threshold::ONE) };
    let model = CostModel::new(topology, &request);
    let mut graph = ResidualGraph::new(&model);

    let nodes = topology.nodes().len();
    let pairs = nodes * (nodes - 1) / 2;
    let tried = pairs.min(MAX_WORK / graph_size(topology).max(1000));

    let mut at_least = [0; MAX_COUNTED_PATHS];
    let mut cuts = BTreeSet::new();
    for (a, b) in sample_pairs(nodes, pairs, tried) {
        let least_degree = topology.adjacent(a).len().min(topology.adjacent(b).len());
        let limit = least_degree.min(MAX_COUNTED_PATHS);
        let paths = graph.max_flow(a, b, limit);
        for count in &mut at_least[..paths] {
            *count += 1;
        }

        if paths < limit && (1..=MAX_CUT_LEN).contains(&paths) && cuts.len() < MAX_CUTS {
            cuts.insert(graph.min_cut());
        }
    }

    // A node with few links is a bottleneck of its own, which the limits above took for granted.
    cuts.extend(cuts_around_single_nodes(topology).take(MAX_BOTTLENECKS * 3));

    Survey { pairs, tried, at_least, bottlenecks: worst_bottlenecks(topology, cuts) }
}

/// The work of one walk over the topology.
fn graph_size(topology: &Topology) -> usize {
    topology.nodes().len() + topology.links().len()
}

/// `count` of the `pairs` pairs of nodes, evenly spread over their numbering. They are numbered row
/// by row, where a row pairs one node with each later one.
fn sample_pairs(
    nodes: usize,
    pairs: usize,
    count: usize,
) -> impl Iterator<Item = (NodeId, NodeId)> {
    let mut row = 0;
    let mut row_start = 0;

    (0..count).map(move |sample| {
        let number = sample * pairs / count;
        while number >= row_start + (nodes - 1 - row) {
            row_start += nodes - 1 - row;
            row += 1;
        }
        (NodeId(row), NodeId(row + 1 + number - row_start))
    })
}

/// The links of each node that has few enough to be a bottleneck.
fn cuts_around_single_nodes(topology: &Topology) -> impl Iterator<Item = Vec<Element>> {
    (0..topology.nodes().len())
        .map(|node| topology.adjacent(NodeId(node)))
        .filter(|adjacent| (1..=MAX_CUT_LEN).contains(&adjacent.len()))
        .map(|adjacent| adjacent.iter().map(|&(link, _)| Element::Link(link)).collect())
}

/// The `cuts` that separate the most pairs, worst first, without those that overlap a worse one.
fn worst_bottlenecks(topology: &Topology, cuts: BTreeSet<Vec<Element>>) -> Vec<Bottleneck> {
    let intact = components(topology, &[]);
    let affordable = MAX_WORK / 10 / graph_size(topology);
    let mut ranked: Vec<_> = cuts
        .into_iter()
        .take(affordable)
        .map(|cut| Bottleneck { pairs: separated_pairs(topology, &intact, &cut), elements: cut })
        .collect();
    ranked.sort_by_key(|bottleneck| (Reverse(bottleneck.pairs), bottleneck.elements.len()));

    let mut worst = Vec::new();
    let mut reported = HashSet::new();
    for bottleneck in ranked {
        if worst.len() == MAX_BOTTLENECKS {
            break;
        }
        if bottleneck.elements.iter().all(|element| !reported.contains(element)) {
            reported.extend(bottleneck.elements.iter().copied());
            worst.push(bottleneck);
        }
    }
    worst
}

/// How many pairs of the nodes outside `cut` are connected in the `intact` components, but not
/// without `cut`.
fn separated_pairs(topology: &Topology, intact: &[usize], cut: &[Element]) -> usize {
    let after_cut = components(topology, cut);
    connected_pairs(intact, &after_cut) - connected_pairs(&after_cut, &after_cut)
}

/// How many pairs of nodes share one of `components`, among the nodes that remain in `after_cut`.
fn connected_pairs(components: &[usize], after_cut: &[usize]) -> usize {
    let mut sizes = vec![0usize; components.len()];
    for (&component, &remaining) in components.iter().zip(after_cut) {
        if remaining != NO_COMPONENT {
            sizes[component] += 1;
        }
    }

    sizes.iter().map(|size| size * size.saturating_sub(1) / 2).sum()
}

/// Each node's connected component without the `removed` elements, named by its lowest node.
fn components(topology: &Topology, removed: &[Element]) -> Vec<usize> {
    let mut components = vec![NO_COMPONENT; topology.nodes().len()];
    for first in 0..components.len() {
        if removed.contains(&Element::Node(NodeId(first))) {
            continue;
        }

        let mut stack = vec![NodeId(first)];
        while let Some(node) = stack.pop() {
            if components[node.0] != NO_COMPONENT {
                continue;
            }
            components[node.0] = first;

            for &(link, neighbour) in topology.adjacent(node) {
                let is_cut = removed.contains(&Element::Link(link))
                    || removed.contains(&Element::Node(neighbour));
                if !is_cut {
                    stack.push(neighbour);
                }
            }
        }
    }
    components
}
