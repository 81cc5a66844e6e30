//! The paths that the branch and bound may choose next, cheapest first: A* over partial paths.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{Add, RangeInclusive};
use std::time::Duration;

use super::model::{CostModel, Load, Weight};
use super::route::{Element, Route};
use crate::topology::{GroupId, LinkId, NodeId};

/// What keeping a partial path counts as, in steps of the search. It bounds the memory.
const STEPS_PER_PARTIAL_PATH: usize = 16;

/// One branch of the search: some paths are fixed, and one more is wanted.
pub(super) struct Subproblem<'a> {
    pub(super) model: &'a CostModel<'a>,
    pub(super) chosen: &'a [Route],
    /// The load of `chosen`.
    pub(super) load: &'a Load,
    /// As given by [`delays_to_egress`].
    pub(super) delays_to_egress: &'a [Option<Duration>],
}

/// Lists the simple paths from the ingress to the egress, in order of the weight that they add.
pub(super) struct CandidatePaths {
    /// The heuristic of A*: each node's least weight to the egress, leaving groups aside.
    estimates: Vec<Option<Weight>>,
    partial_paths: Vec<PartialPath>,
    /// The partial paths yet to be extended, by the least weight that they can come to; among
    /// equals, the newest first.
    frontier: BinaryHeap<(Reverse<Weight>, usize)>,
    allowed_delays: RangeInclusive<Duration>,
}

/// A path from the ingress to `node`.
#[derive(Clone, Copy)]
struct PartialPath {
    /// The index of the partial path that this extends, and the link by which it does.
    parent: Option<(usize, LinkId)>,
    node: NodeId,
    weight: Weight,
    delay: Duration,
}

impl CandidatePaths {
    pub(super) fn new(problem: &Subproblem<'_>) -> Self {
        let start = PartialPath {
            parent: None,
            node: problem.model.request.from,
            weight: Weight::default(),
            delay: Duration::ZERO,
        };

        Self {
            estimates: distances_to_egress(problem.model, |link, to| problem.hop_weight(link, to)),
            partial_paths: vec![start],
            frontier: BinaryHeap::from([(Reverse(Weight::default()), 0)]),
            allowed_delays: problem.allowed_delays(),
        }
    }

    /// The next path, and the weight that it adds.
    ///
    /// It counts its steps in `work`. It gives up when that reaches `max_work`, or when
    /// `is_promising` rejects the least weight that any further path can have.
    pub(super) fn next(
        &mut self,
        problem: &Subproblem<'_>,
        work: &mut usize,
        max_work: usize,
        is_promising: impl Fn(Weight) -> bool,
    ) -> Option<(Weight, Route)> {
        loop {
            let (Reverse(least_weight), index) = self.frontier.pop()?;
            if !is_promising(least_weight) || *work >= max_work {
                return None;
            }

            let path = self.partial_paths[index];
            let route = self.route(index);
            if path.node != problem.model.request.to {
                *work += self.expand(problem, index, &route);
            } else if self.allowed_delays.contains(&path.delay) {
                return Some((path.weight, route));
            }
        }
    }

    /// Extends the partial path at `index`, which follows `route`, by each link that it may take
    /// next. Returns the steps that this counts as.
    fn expand(&mut self, problem: &Subproblem<'_>, index: usize, route: &Route) -> usize {
        let topology = problem.model.topology;
        let path = self.partial_paths[index];
        let max_delay = *self.allowed_delays.end();

        let mut work = 0;
        for &(link, node) in topology.adjacent(path.node) {
            let comparisons = route.nodes.len() * (1 + topology[link].groups.len());
            work += STEPS_PER_PARTIAL_PATH + comparisons / 4;

            let Some(hop_weight) = problem.hop_weight(link, node) else { continue };
            let Some(estimate) = self.estimates[node.0] else { continue };
            if route.nodes.contains(&node) {
                continue;
            }
            let delay = path.delay + topology[link].delay;
            if problem.delays_to_egress[node.0].is_none_or(|rest| delay + rest > max_delay) {
                continue;
            }

            let weight = problem.add_new_groups(path.weight + hop_weight, route, link);
            let parent = Some((index, link));
            self.frontier.push((Reverse(weight + estimate), self.partial_paths.len()));
            self.partial_paths.push(PartialPath { parent, node, weight, delay });
        }
        work
    }

    /// The route of the partial path at `index`.
    fn route(&self, index: usize) -> Route {
        let mut route = Route { nodes: Vec::new(), links: Vec::new() };
        let mut path = &self.partial_paths[index];
        route.nodes.push(path.node);

        while let Some((parent, link)) = path.parent {
            path = &self.partial_paths[parent];
            route.push_hop(link, path.node);
        }
        route.reversed()
    }
}

impl Subproblem<'_> {
    /// The delays that the request's bounds and the chosen paths leave open to one more path.
    fn allowed_delays(&self) -> RangeInclusive<Duration> {
        let request = self.model.request;
        let max_skew = request.max_skew.unwrap_or(Duration::MAX);

        let mut least = Duration::ZERO;
        let mut most = request.max_delay.unwrap_or(Duration::MAX);
        for route in self.chosen {
            let delay = route.delay(self.model.topology);
            least = least.max(delay.saturating_sub(max_skew));
            most = most.min(delay.saturating_add(max_skew));
        }
        least..=most
    }

    /// The weight of entering `node` by `link`, leaving groups aside.
    fn hop_weight(&self, link: LinkId, node: NodeId) -> Option<Weight> {
        let link_weight = self.model.marginal_under(self.load, Element::Link(link))?;
        if node == self.model.request.to {
            return Some(link_weight);
        }

        Some(link_weight + self.model.marginal_under(self.load, Element::Node(node))?)
    }

    /// Adds to `weight` that of each group of `link` that `route` is not in yet.
    fn add_new_groups(&self, weight: Weight, route: &Route, link: LinkId) -> Weight {
        self.model.topology[link]
            .groups
            .iter()
            .filter(|&&group| !self.is_in_group(route, group))
            .filter_map(|&group| self.model.marginal_under(self.load, Element::Group(group)))
            .fold(weight, Add::add)
    }

    fn is_in_group(&self, route: &Route, group: GroupId) -> bool {
        let topology = self.model.topology;
        route.links.iter().any(|&link| topology[link].groups.binary_search(&group).is_ok())
    }
}

/// Each node's least delay to the egress over the usable links; `None` if it cannot reach it.
pub(super) fn delays_to_egress(model: &CostModel<'_>) -> Vec<Option<Duration>> {
    distances_to_egress(model, |link, _| model.is_usable(link).then(|| model.topology[link].delay))
}

/// Each node's distance to the egress, by Dijkstra's algorithm. `hop_length` gives the length of
/// entering a node by a link, or `None` if that is not allowed.
fn distances_to_egress<T>(
    model: &CostModel<'_>,
    hop_length: impl Fn(LinkId, NodeId) -> Option<T>,
) -> Vec<Option<T>>
where
    T: Copy + Default + Ord + Add<Output = T>,
{
    let mut distances = vec![None; model.topology.nodes().len()];
    let mut heap = BinaryHeap::from([Reverse((T::default(), model.request.to))]);

    while let Some(Reverse((distance, node))) = heap.pop() {
        if distances[node.0].is_some() {
            continue;
        }
        distances[node.0] = Some(distance);

        for &(link, neighbour) in model.topology.adjacent(node) {
            if distances[neighbour.0].is_none()
                && let Some(length) = hop_length(link, node)
            {
                heap.push(Reverse((distance + length, neighbour)));
            }
        }
    }
    distances
}
