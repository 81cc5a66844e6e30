//! How many disjoint paths every pair of nodes has, and what holds the pairs back.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use braid_codec::Threshold;

use super::flow::Network;
use super::model::Model;
use super::{Disjoint, Element, Request};
use crate::topology::{NodeId, Topology};

/// Pairs are counted up to this many disjoint paths: enough for (3,4).
const MOST: usize = 4;
/// All pairs are tried while their number times the links is under this; else as many as fit.
const MAX_WORK: usize = 1_000_000_000;
/// The most cuts that are weighed, and the most that are named.
const MAX_CANDIDATES: usize = 4000;
const MAX_BOTTLENECKS: usize = 10;

/// What a whole network supports.
#[derive(Debug, PartialEq)]
pub struct Survey {
    /// How many pairs of nodes there are.
    pub pairs: usize,
    /// How many were tried: all, or in a very large network an even sample.
    pub tried: usize,
    /// How many of those have at least 1, 2, 3 and 4 disjoint paths.
    pub at_least: [usize; MOST],
    /// The cuts too narrow for (2,3) that part the most pairs, worst first. None shares an element
    /// with a worse one.
    pub bottlenecks: Vec<Bottleneck>,
}

/// One or two elements whose loss would part the network.
#[derive(Debug, PartialEq)]
pub struct Bottleneck {
    /// The elements.
    pub elements: Vec<Element>,
    /// The pairs whose every path crosses one of them.
    pub pairs: usize,
}

/// Surveys `topology` for link- or node-disjoint paths. Shared-risk groups play no part.
pub fn survey(topology: &Topology, disjoint: Disjoint) -> Survey {
    let request = Request { disjoint, ..Request::new(NodeId(0), NodeId(0), Threshold::ONE) };
    let model = Model::new(topology, &request);
    let (mut network, nodes) = (Network::new(&model), topology.nodes().len());
    let pairs = nodes * (nodes - 1) / 2;
    let tried = pairs.min(MAX_WORK / (nodes + topology.links().len()).max(1000));

    let (mut at_least, mut cuts) = ([0; MOST], BTreeSet::new());
    for (a, b) in sample(nodes, pairs, tried) {
        let ceiling = MOST.min(topology.adjacent(a).len()).min(topology.adjacent(b).len());
        let count = network.count(a, b, ceiling);
        at_least[..count].iter_mut().for_each(|pairs| *pairs += 1);
        if (1..ceiling.min(3)).contains(&count) && cuts.len() < MAX_CANDIDATES {
            cuts.insert(network.cut());
        }
    }
    // A node with few links is a bottleneck of its own, which the counts above took for granted.
    let links_of = |node| {
        topology
            .adjacent(NodeId(node))
            .iter()
            .map(|&(link, _)| Element::Link(link))
            .collect::<Vec<_>>()
    };
    cuts.extend(
        (0..nodes)
            .map(links_of)
            .filter(|links| matches!(links.len(), 1 | 2))
            .take(MAX_BOTTLENECKS * 3),
    );

    let whole = parts(topology, &[]);
    let weighed = cuts.into_iter().take(MAX_WORK / 10 / (nodes + topology.links().len()));
    let mut all: Vec<_> = weighed
        .map(|elements| Bottleneck { pairs: parted(topology, &whole, &elements), elements })
        .collect();
    all.sort_by_key(|bottleneck| (Reverse(bottleneck.pairs), bottleneck.elements.len()));
    let mut named = HashSet::new();
    all.retain(|bottleneck| {
        let fresh = bottleneck.elements.iter().all(|element| !named.contains(element));
        named.extend(bottleneck.elements.iter().copied().filter(|_| fresh));
        fresh
    });
    all.truncate(MAX_BOTTLENECKS);
    Survey { pairs, tried, at_least, bottlenecks: all }
}

/// `count` of the pairs, evenly spread over their numbering.
fn sample(nodes: usize, pairs: usize, count: usize) -> impl Iterator<Item = (NodeId, NodeId)> {
    let (mut row, mut row_start) = (0, 0);
    (0..count).map(move |at| {
        let number = at * pairs / count;
        while number >= row_start + (nodes - 1 - row) {
            row_start += nodes - 1 - row;
            row += 1;
        }
        (NodeId(row), NodeId(row + 1 + number - row_start))
    })
}

/// For each node, the lowest node that it can reach without `removed`.
fn parts(topology: &Topology, removed: &[Element]) -> Vec<usize> {
    let mut parts = vec![usize::MAX; topology.nodes().len()];
    for first in (0..parts.len()).filter(|&node| !removed.contains(&Element::Node(NodeId(node)))) {
        let mut stack = vec![NodeId(first)];
        while let Some(node) = stack.pop() {
            if parts[node.0] == usize::MAX {
                parts[node.0] = first;
                let open = |&&(link, other): &&_| {
                    !removed.contains(&Element::Link(link))
                        && !removed.contains(&Element::Node(other))
                };
                stack.extend(topology.adjacent(node).iter().filter(open).map(|(_, other)| other));
            }
        }
    }
    parts
}

/// How many pairs of the remaining nodes are joined in `whole`, but not without `removed`.
fn parted(topology: &Topology, whole: &[usize], removed: &[Element]) -> usize {
    let after = parts(topology, removed);
    let joined = |parts: &[usize]| {
        let mut sizes = vec![0usize; parts.len()];
        parts
            .iter()
            .zip(&after)
            .filter(|(_, after)| **after != usize::MAX)
            .for_each(|(&part, _)| sizes[part] += 1);
        sizes.iter().map(|size| size * size.saturating_sub(1) / 2).sum::<usize>()
    };
    joined(whole) - joined(&after)
}
