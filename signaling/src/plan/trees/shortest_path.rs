//! The cost of a link to a tree, and shortest paths by such costs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::plan::model::CostModel;
use crate::plan::route::{Element, Route};
use crate::topology::{LinkId, NodeId, Topology};

/// A link that a tree has already costs a new one's cost divided by this: little, as it adds no
/// traffic.
pub(super) const REUSE_DIVISOR: u64 = 8;

/// The cost of adding `link` to a tree; `None` if it lacks the bandwidth beside `other_trees`. The
/// cost is never zero, even when divided by [`REUSE_DIVISOR`].
pub(super) fn link_cost(model: &CostModel<'_>, link: LinkId, other_trees: u8) -> Option<u64> {
    let metric = model.marginal(Element::Link(link), other_trees)?.metric() as u64;
    Some(REUSE_DIVISOR * (metric * 16 + 1))
}

/// The cheapest route from any of `starts` to any node that `is_target`, by Dijkstra's algorithm.
/// `hop_cost` gives the cost from a node, over a link, to a node, or `None` if that is not allowed.
pub(super) fn shortest_path(
    topology: &Topology,
    starts: impl IntoIterator<Item = NodeId>,
    is_target: impl Fn(NodeId) -> bool,
    hop_cost: impl Fn(NodeId, LinkId, NodeId) -> Option<u64>,
) -> Option<Route> {
    // A node that is settled has `Some` predecessor, which for a start is itself `None`.
    let mut settled = vec![None; topology.nodes().len()];
    let mut heap: BinaryHeap<_> =
        starts.into_iter().map(|start| Reverse((0u64, start, None))).collect();

    while let Some(Reverse((distance, node, predecessor))) = heap.pop() {
        if settled[node.0].is_some() {
            continue;
        }
        settled[node.0] = Some(predecessor);
        if is_target(node) {
            return Some(trace_back(node, |node| settled[node.0].flatten()));
        }

        for &(link, next) in topology.adjacent(node) {
            if settled[next.0].is_none()
                && let Some(cost) = hop_cost(node, link, next)
            {
                heap.push(Reverse((distance.saturating_add(cost), next, Some((link, node)))));
            }
        }
    }
    None
}

/// The route to `end` from the first node on the way back that has no `predecessor`.
pub(super) fn trace_back(
    end: NodeId,
    predecessor: impl Fn(NodeId) -> Option<(LinkId, NodeId)>,
) -> Route {
    let mut route = Route::starting_at(end);
    while let Some((link, node)) = predecessor(route.last_node()) {
        route.push_hop(link, node);
    }
    route.reversed()
}
