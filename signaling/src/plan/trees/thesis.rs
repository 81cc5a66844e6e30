//! The thesis's way to disjoint trees (section 6.3): make one, remove its links, and make the next.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::grow::{nearest, price};
use super::{Member, TreeRequest, Trees};
use crate::plan::Route;
use crate::plan::model::Model;
use crate::topology::{LinkId, NodeId, Topology};

/// How each tree is made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heuristic {
    /// Prim's minimum spanning tree, without the branches that lead to no receiver.
    PrunedPrim,
    /// The receiver that is nearest to the tree is added, again and again.
    MinimumCostPath,
}

/// For each node of a tree but its root, the link to its parent, and that parent.
type Parents = BTreeMap<NodeId, (LinkId, NodeId)>;

impl Heuristic {
    /// Both.
    pub const ALL: [Self; 2] = [Self::PrunedPrim, Self::MinimumCostPath];

    /// Trees from the first sender. A receiver that the links left over do not reach has no leg.
    pub fn plan(self, topology: &Topology, request: &TreeRequest) -> Trees {
        let (model, root) = (Model::new(topology, &request.terms), request.senders[0]);
        let mut trees = Trees::new(vec![root; request.terms.threshold.n()]);
        let mut removed = BTreeSet::new();
        for tree in 0..trees.roots.len() {
            let cost = |link| price(&model, link, 0).filter(|_| !removed.contains(&link));
            let parents = match self {
                Self::PrunedPrim => prim(topology, root, cost),
                Self::MinimumCostPath => by_paths(&model, root, &request.receivers, cost),
            };
            for &receiver in &request.receivers {
                let mut leg = Route { nodes: vec![receiver], links: Vec::new() };
                while let Some(&(link, parent)) = parents.get(&leg.nodes[leg.links.len()]) {
                    leg.links.push(link);
                    leg.nodes.push(parent);
                }
                let leg = Some(leg.reversed()).filter(|leg| !leg.links.is_empty());
                trees.set(Member::Receiver(receiver), tree, leg);
            }
            removed.extend(trees.links(tree));
        }
        trees
    }
}

fn prim(topology: &Topology, root: NodeId, cost: impl Fn(LinkId) -> Option<u64>) -> Parents {
    let (mut parents, mut heap, mut added) = (Parents::new(), BinaryHeap::new(), Some(root));
    while let Some(node) = added {
        let links = topology.adjacent(node).iter().filter(|(_, to)| *to != root);
        // Among equals the oldest goes first, which keeps the tree shallow.
        let age = parents.len();
        heap.extend(
            links.filter_map(|&(link, to)| Some(Reverse((cost(link)?, age, link, node, to)))),
        );
        let next = std::iter::from_fn(|| heap.pop()).find(|it| !parents.contains_key(&it.0.4));
        added = next.map(|Reverse((.., link, from, to))| {
            parents.insert(to, (link, from));
            to
        });
    }
    parents
}

fn by_paths(
    model: &Model<'_>,
    root: NodeId,
    receivers: &[NodeId],
    cost: impl Fn(LinkId) -> Option<u64>,
) -> Parents {
    let (mut parents, mut left) = (Parents::new(), BTreeSet::from_iter(receivers.iter().copied()));
    while let Some(path) = nearest(
        model,
        parents.keys().copied().chain([root]),
        |node| left.contains(&node),
        |_, link, _| cost(link),
    ) {
        left.remove(&path.nodes[path.links.len()]);
        let hops = path.links.iter().zip(path.nodes.windows(2));
        parents.extend(hops.map(|(&link, hop)| (hop[1], (link, hop[0]))));
    }
    parents
}
