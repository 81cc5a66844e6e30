//! Branch and bound, for what a flow cannot express: shared-risk groups, delay and skew.
//!
//! Paths are chosen one at a time, cheapest first. After each choice a flow completes the plan as if
//! there were no such constraints. That bounds what the choice can lead to, and often is the answer.
//! The search starts narrow and widens, so that one hopeless first path cannot use up all its steps.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Add;
use std::time::Duration;

use super::flow::Network;
use super::model::{Load, Model, Weight};
use super::{Element, Route};
use crate::topology::{LinkId, NodeId};

/// The search gives up after looking at this many links, which takes about half a second.
pub const SEARCH_STEPS: usize = 20_000_000;
/// What keeping a partial path counts as, in steps. It bounds the memory.
const STEPS_TO_KEEP: usize = 16;

pub(super) struct Outcome {
    pub(super) best: Option<(Weight, Vec<Route>)>,
    pub(super) proven: bool,
}

struct Search<'a> {
    model: &'a Model<'a>,
    network: Network<'a>,
    /// Each node's least delay to the egress.
    delays: Vec<Option<Duration>>,
    load: Load,
    chosen: Vec<Route>,
    best: Option<(Weight, Vec<Route>)>,
    any_disjoint: bool,
    /// The most paths to try at each choice, and whether some choice had more.
    width: usize,
    narrowed: bool,
    steps: usize,
}

/// The best plan that `steps` can find; or with `any_disjoint`, the first that is disjoint.
pub(super) fn best(model: &Model<'_>, steps: usize, any_disjoint: bool) -> Outcome {
    let (network, delays, chosen) = (Network::new(model), Vec::new(), model.request.beside.clone());
    let Some((so_far, load)) = model.weigh(&chosen) else {
        return Outcome { best: None, proven: true };
    };
    let mut search = Search {
        model,
        network,
        delays,
        load,
        chosen,
        best: None,
        any_disjoint,
        width: 1,
        narrowed: true,
        steps,
    };
    if !model.fits_a_flow() {
        search.delays = delays_to_egress(model);
    }
    while std::mem::take(&mut search.narrowed) && !search.is_spent() {
        search.extend(so_far);
        search.width = search.width.saturating_mul(4);
    }
    let proven = model.fits_a_flow() || !search.is_spent();
    if search.best.is_none() && !any_disjoint {
        search.fall_back();
    }
    Outcome { best: search.best, proven }
}

/// The delay of the fastest path.
pub(super) fn least_delay(model: &Model<'_>) -> Duration {
    delays_to_egress(model)[model.request.from.0].unwrap_or_default()
}

impl Search<'_> {
    fn is_spent(&self) -> bool {
        self.network.work >= self.steps
    }

    /// Whether a plan of at least `weight` could still be wanted.
    fn is_hopeful(&self, weight: Weight) -> bool {
        match &self.best {
            Some((best, _)) => !self.any_disjoint && weight < *best,
            None => !self.any_disjoint || weight < Weight::WORST_DISJOINT,
        }
    }

    /// Tries the ways to complete `chosen`, whose weight is `so_far`.
    fn extend(&mut self, so_far: Weight) {
        let left = self.model.request.threshold.n() - self.chosen.len();
        let Some((added, routes)) = self.network.cheapest(&self.load, left) else { return };
        let bound = so_far + added;
        if self.is_hopeful(bound) {
            self.consider([&self.chosen[..], &routes].concat());
        }
        if left == 0 || !self.is_hopeful(bound) {
            return;
        }

        let mut paths = Paths::new(self);
        for _ in 0..self.width {
            // Some order of any plan takes the cheapest path first each time, and a path only gets
            // dearer as others are added. So the rest cost at least as much as this one.
            let hopeful = |search: &Self, weight: Weight| {
                search.is_hopeful(bound.max(so_far + weight * left as i32))
            };
            let Some((weight, route)) = paths.next(self, hopeful) else { return };
            self.model.apply(&mut self.load, &route, 1);
            self.chosen.push(route);
            self.extend(so_far + weight);
            self.chosen.pop().inspect(|route| self.model.apply(&mut self.load, route, -1));
        }
        self.narrowed = true;
    }

    /// Keeps `routes` if they are allowed and the best so far.
    fn consider(&mut self, routes: Vec<Route>) {
        let weight = self.model.weigh(&routes).map(|(weight, _)| weight);
        if let Some(weight) =
            weight.filter(|&weight| self.is_hopeful(weight) && self.model.in_time(&routes))
        {
            self.best = Some((weight, routes));
        }
    }

    /// With nothing better found, every share takes the fastest path.
    fn fall_back(&mut self) {
        let fastest = super::Request { metric: super::Metric::Delay, ..self.model.request.clone() };
        let model = Model::new(self.model.topology, &fastest);
        if let Some((_, routes)) = Network::new(&model).cheapest(&self.load, 1) {
            let all =
                fastest.beside.iter().chain(routes.iter().cycle()).take(fastest.threshold.n());
            self.consider(all.cloned().collect());
        }
    }

    /// What entering `node` by `link` adds, leaving groups aside.
    fn step(&self, link: LinkId, node: NodeId) -> Option<Weight> {
        let of = |element| self.model.marginal(element, self.load[self.model.index(element)]);
        let at_node = if node == self.model.request.to {
            Weight::default()
        } else {
            of(Element::Node(node))?
        };
        Some(of(Element::Link(link))? + at_node)
    }
}

/// The paths that may come next, in order of what they add: A* over partial paths.
struct Paths {
    /// Each node's least weight to the egress, leaving groups aside.
    ahead: Vec<Option<Weight>>,
    partials: Vec<Partial>,
    /// By the least that they can come to; among equals, the newest first.
    heap: BinaryHeap<(Reverse<Weight>, usize)>,
    /// The delays that the bounds and the chosen paths leave open.
    allowed: std::ops::RangeInclusive<Duration>,
}

#[derive(Clone, Copy)]
struct Partial {
    /// The partial path that this extends, and the link by which.
    before: Option<(usize, LinkId)>,
    node: NodeId,
    weight: Weight,
    delay: Duration,
}

impl Paths {
    fn new(search: &mut Search<'_>) -> Self {
        let (request, topology) = (search.model.request, search.model.topology);
        search.network.work += topology.nodes().len() + 2 * topology.links().len();
        let (skew, delays) = (request.max_skew.unwrap_or(Duration::MAX), || {
            search.chosen.iter().map(|route| route.delay(topology))
        });
        let latest =
            delays().map(|delay| delay.saturating_add(skew)).chain(request.max_delay).min();
        Self {
            ahead: to_egress(search.model, |link, node| search.step(link, node)),
            partials: vec![Partial {
                before: None,
                node: request.from,
                weight: Weight::default(),
                delay: Duration::ZERO,
            }],
            heap: BinaryHeap::from([(Reverse(Weight::default()), 0)]),
            allowed: delays().max().unwrap_or_default().saturating_sub(skew)
                ..=latest.unwrap_or(Duration::MAX),
        }
    }

    fn next<'a>(
        &mut self,
        search: &mut Search<'a>,
        hopeful: impl Fn(&Search<'a>, Weight) -> bool,
    ) -> Option<(Weight, Route)> {
        let (model, topology) = (search.model, search.model.topology);
        loop {
            let (_, at) = self
                .heap
                .pop()
                .filter(|&(Reverse(least), _)| hopeful(search, least) && !search.is_spent())?;
            let (partial, route) = (self.partials[at], self.route(at));
            if partial.node == model.request.to {
                if self.allowed.contains(&partial.delay) {
                    return Some((partial.weight, route));
                }
                continue;
            }
            for &(link, node) in topology.adjacent(partial.node) {
                search.network.work +=
                    STEPS_TO_KEEP + route.nodes.len() * (1 + topology[link].groups.len()) / 4;
                let Some((step, ahead)) = search.step(link, node).zip(self.ahead[node.0]) else {
                    continue;
                };
                let delay = partial.delay + topology[link].delay;
                if route.nodes.contains(&node)
                    || search.delays[node.0].is_none_or(|rest| delay + rest > *self.allowed.end())
                {
                    continue;
                }
                let is_new = |group| {
                    route
                        .links
                        .iter()
                        .all(|&earlier| topology[earlier].groups.binary_search(group).is_err())
                };
                let groups = topology[link]
                    .groups
                    .iter()
                    .filter(|&group| is_new(group))
                    .copied()
                    .map(Element::Group);
                let weight = groups
                    .filter_map(|group| model.marginal(group, search.load[model.index(group)]))
                    .fold(partial.weight + step, Add::add);
                self.heap.push((Reverse(weight + ahead), self.partials.len()));
                self.partials.push(Partial { before: Some((at, link)), node, weight, delay });
            }
        }
    }

    fn route(&self, last: usize) -> Route {
        let chain = || {
            std::iter::successors(Some(self.partials[last]), |partial| {
                Some(self.partials[partial.before?.0])
            })
        };
        let mut route = Route {
            nodes: chain().map(|p| p.node).collect(),
            links: chain().filter_map(|p| Some(p.before?.1)).collect(),
        };
        route.nodes.reverse();
        route.links.reverse();
        route
    }
}

fn delays_to_egress(model: &Model<'_>) -> Vec<Option<Duration>> {
    to_egress(model, |link, _| {
        model.marginal(Element::Link(link), 0).map(|_| model.topology[link].delay)
    })
}

/// Each node's distance to the egress, where `step` is that of entering a node by a link.
fn to_egress<T>(model: &Model<'_>, step: impl Fn(LinkId, NodeId) -> Option<T>) -> Vec<Option<T>>
where
    T: Copy + Default + Ord + Add<Output = T>,
{
    let mut distances = vec![None; model.topology.nodes().len()];
    let mut heap = BinaryHeap::from([Reverse((T::default(), model.request.to))]);
    while let Some(Reverse((distance, node))) = heap.pop() {
        if distances[node.0].is_none() {
            distances[node.0] = Some(distance);
            let onward = model
                .topology
                .adjacent(node)
                .iter()
                .filter(|(_, other)| distances[other.0].is_none());
            heap.extend(
                onward.filter_map(|&(link, other)| {
                    Some(Reverse((distance + step(link, node)?, other)))
                }),
            );
        }
    }
    distances
}
