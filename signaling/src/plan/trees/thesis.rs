//! The thesis's way to disjoint trees (section 6.3): make one, remove its links, and make the next.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::legs::Trees;
use super::request::{Member, TreeRequest};
use super::shortest_path::{link_cost, shortest_path, trace_back};
use crate::plan::model::CostModel;
use crate::topology::{LinkId, NodeId, Topology};

/// A heuristic for the Steiner tree that joins a sender to its receivers.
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
    /// Every heuristic.
    pub const ALL: [Self; 2] = [Self::PrunedPrim, Self::MinimumCostPath];

    /// Link-disjoint trees from the first sender. A receiver that the links left over do not reach
    /// has no leg.
    pub fn plan(self, topology: &Topology, request: &TreeRequest) -> Trees {
        let model = CostModel::new(topology, &request.terms);
        let root = request.senders[0];
        let mut trees = Trees::new(vec![root; request.terms.threshold.n()]);
        let mut graph = RemainingGraph { model, removed: BTreeSet::new() };

        for tree in 0..trees.roots.len() {
            let parents = match self {
                Self::PrunedPrim => graph.minimum_spanning_tree(root),
                Self::MinimumCostPath => graph.minimum_cost_path_tree(root, &request.receivers),
            };

            for &receiver in &request.receivers {
                let leg = trace_back(receiver, |node| parents.get(&node).copied());
                let is_reached = !leg.links.is_empty();
                trees.set(Member::Receiver(receiver), tree, is_reached.then_some(leg));
            }
            graph.removed.extend(trees.links(tree));
        }
        trees
    }
}

/// The topology without the links of the trees that have been made.
struct RemainingGraph<'a> {
    model: CostModel<'a>,
    removed: BTreeSet<LinkId>,
}

/// A link by which Prim's algorithm may extend its tree. The least comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FrontierLink {
    cost: u64,
    /// The size of the tree when `from` joined it. Among equal costs the oldest goes first, which
    /// keeps the tree shallow.
    found_at: usize,
    link: LinkId,
    from: NodeId,
    to: NodeId,
}

impl RemainingGraph<'_> {
    /// Prim's algorithm.
    fn minimum_spanning_tree(&self, root: NodeId) -> Parents {
        let mut parents = Parents::new();
        let mut frontier = BinaryHeap::new();
        frontier.extend(self.links_from(root, 0));

        while let Some(Reverse(FrontierLink { link, from, to, .. })) = frontier.pop() {
            if to == root || parents.contains_key(&to) {
                continue;
            }
            parents.insert(to, (link, from));
            frontier.extend(self.links_from(to, parents.len()));
        }
        parents
    }

    fn links_from(
        &self,
        from: NodeId,
        found_at: usize,
    ) -> impl Iterator<Item = Reverse<FrontierLink>> {
        self.model.topology.adjacent(from).iter().filter_map(move |&(link, to)| {
            Some(Reverse(FrontierLink { cost: self.cost(link)?, found_at, link, from, to }))
        })
    }

    /// Joins the nearest receiver to the tree by its shortest path, until no more can be reached.
    fn minimum_cost_path_tree(&self, root: NodeId, receivers: &[NodeId]) -> Parents {
        let mut parents = Parents::new();
        let mut waiting: BTreeSet<_> = receivers.iter().copied().collect();

        while let Some(path) = shortest_path(
            self.model.topology,
            parents.keys().copied().chain([root]),
            |node| waiting.contains(&node),
            |_, link, _| self.cost(link),
        ) {
            waiting.remove(&path.last_node());
            for (&link, hop) in path.links.iter().zip(path.nodes.windows(2)) {
                parents.insert(hop[1], (link, hop[0]));
            }
        }
        parents
    }

    fn cost(&self, link: LinkId) -> Option<u64> {
        if self.removed.contains(&link) {
            return None;
        }
        link_cost(&self.model, link, 0)
    }
}
