//! Disjoint routes within one domain, between given routers, found by the planner.

use std::time::Duration;

use braid_codec::Threshold;

use super::constraints::PathConstraints;
use super::domain::Domain;
use super::metrics::measure;
use crate::plan::{self, Disjoint, Element, Route};
use crate::rsvp::nameless;
use crate::topology::{LabelSet, LinkId, NodeId, Topology};

/// The nodes and links that one query may look at: a few seconds' work.
const WORK_BUDGET: usize = 10_000_000;

/// Finds routes for one query, until its budget of work is used up.
pub(super) struct Solver<'a> {
    domain: &'a Domain,
    /// One for each path.
    constraints: &'a [PathConstraints],
    disjoint: Disjoint,
    /// In nodes and links looked at.
    budget: usize,
    is_exhausted: bool,
}

/// One search for routes that all have the same constraints.
#[derive(Clone, Copy)]
struct RouteSearch<'a> {
    constraints: &'a PathConstraints,
    /// What is out of bounds besides the constraints' own exclusions.
    barred: &'a [Element],
    sources: &'a [NodeId],
    sinks: &'a [NodeId],
    /// The paths' destination, which may be among `sinks` more than once.
    destination: Option<NodeId>,
}

impl<'a> Solver<'a> {
    pub(super) fn new(
        domain: &'a Domain,
        constraints: &'a [PathConstraints],
        disjoint: Disjoint,
    ) -> Self {
        Self { domain, constraints, disjoint, budget: WORK_BUDGET, is_exhausted: false }
    }

    /// Whether a search has been skipped for lack of budget.
    pub(super) fn is_exhausted(&self) -> bool {
        self.is_exhausted
    }

    /// Disjoint routes, each from one of `sources` to the sink at the same index.
    pub(super) fn solve_pairs(
        &mut self,
        sources: &[NodeId],
        sinks: &[NodeId],
    ) -> Option<Vec<Route>> {
        if all_equal(sinks) {
            return self.solve(sources, sinks, None);
        }
        self.one_by_one(sources, sinks)
    }

    /// Disjoint routes, one from each of `sources` in order, that end at `sinks` in any order.
    /// `destination` may be among those more than once.
    pub(super) fn solve(
        &mut self,
        sources: &[NodeId],
        sinks: &[NodeId],
        destination: Option<NodeId>,
    ) -> Option<Vec<Route>> {
        let constraints = &self.constraints[0];
        if constraints.waypoints.is_empty() && all_equal(self.constraints) {
            return self.together(RouteSearch {
                constraints,
                barred: &[],
                sources,
                sinks,
                destination,
            });
        }
        self.one_by_one(sources, sinks)
    }

    /// Paths that differ do not fit one flow, so each in turn takes the best that is left.
    fn one_by_one(&mut self, sources: &[NodeId], sinks: &[NodeId]) -> Option<Vec<Route>> {
        let topology = &*self.domain.topology;
        let reserved = match self.disjoint {
            Disjoint::Link => Vec::new(),
            Disjoint::Node | Disjoint::Srlg => [sources, sinks].concat(),
        };
        let mut routes = Vec::new();
        let mut taken = Vec::new();

        for (index, constraints) in self.constraints.iter().enumerate() {
            let stops = [&[sources[index]], &constraints.waypoints[..], &[sinks[index]]].concat();
            let route = self.through_stops(constraints, &stops, &reserved, &taken)?;
            if !constraints.allow(topology, &route) {
                return None;
            }

            let elements = route.elements(topology).into_iter();
            taken.extend(elements.filter(|&element| self.disjoint.counts(element)));
            routes.push(route);
        }
        Some(routes)
    }

    /// One route that visits `stops` in order and no router twice. It keeps off the `reserved`
    /// routers, unless they are stops, and off what other paths have `taken`.
    fn through_stops(
        &mut self,
        constraints: &PathConstraints,
        stops: &[NodeId],
        reserved: &[NodeId],
        taken: &[Element],
    ) -> Option<Route> {
        let mut route = Route { nodes: vec![stops[0]], links: Vec::new() };

        for leg in stops.windows(2) {
            let off_limits = route.nodes.iter().chain(stops).chain(reserved);
            let mut barred: Vec<_> =
                off_limits.filter(|node| !leg.contains(node)).copied().map(Element::Node).collect();
            barred.extend(taken);

            let search = RouteSearch {
                constraints,
                barred: &barred,
                sources: &leg[..1],
                sinks: &leg[1..],
                destination: None,
            };
            let part = self.together(search)?.pop()?;
            route.nodes.extend(&part.nodes[1..]);
            route.links.extend(part.links);
        }
        Some(route)
    }

    /// The best routes that keep the bounds and a label. If those found with all labels at once do
    /// not, each label is tried alone.
    fn together(&mut self, search: RouteSearch<'_>) -> Option<Vec<Route>> {
        let labels = search.constraints.labels;
        if let Some(routes) = self.within_bounds(search, labels) {
            return Some(routes);
        }

        let topology = &*self.domain.topology;
        let objective = search.constraints.objective();
        let mut best: Option<(f64, Vec<Route>)> = None;
        for label in labels?.iter() {
            let Some(routes) = self.within_bounds(search, Some(LabelSet::range(label, label)))
            else {
                continue;
            };

            let total: f64 = routes.iter().map(|route| measure(topology, route, objective)).sum();
            if best.as_ref().is_none_or(|(least, _)| total.total_cmp(least).is_lt()) {
                best = Some((total, routes));
            }
        }
        best.map(|(_, routes)| routes)
    }

    /// The cheapest routes on `labels`. If they break a constraint, those with the least of each
    /// bounded metric are tried.
    fn within_bounds(
        &mut self,
        search: RouteSearch<'_>,
        labels: Option<LabelSet>,
    ) -> Option<Vec<Route>> {
        let constraints = search.constraints;
        let bounded = constraints.bounds().map(|(metric, _)| metric);

        for metric in [constraints.objective()].into_iter().chain(bounded) {
            let routes = self.minimise(search, metric, labels)?;
            if routes.iter().all(|route| constraints.allow(&self.domain.topology, route)) {
                return Some(routes);
            }
        }
        None
    }

    /// Runs the planner once, with a virtual router before the sources if they differ, and likewise
    /// after the sinks.
    fn minimise(
        &mut self,
        search: RouteSearch<'_>,
        metric: plan::Metric,
        labels: Option<LabelSet>,
    ) -> Option<Vec<Route>> {
        let RouteSearch { constraints, sources, sinks, destination, .. } = search;
        let real = &*self.domain.topology;

        let work = sources.len() * (real.nodes().len() + real.links().len());
        if work > self.budget {
            self.is_exhausted = true;
            return None;
        }
        self.budget -= work;

        let mut topology = weighted_topology(real, constraints, metric);
        let from = add_terminal(&mut topology, sources, None);
        let to = add_terminal(&mut topology, sinks, destination.filter(|it| sinks.contains(it)));
        if from == to {
            let stay = Route { nodes: vec![from], links: Vec::new() };
            return all_equal(sinks).then(|| vec![stay; sinks.len()]);
        }

        let max_delay = constraints.bounds().find(|&(metric, _)| metric == plan::Metric::Delay);
        let request = plan::Request {
            disjoint: self.disjoint,
            metric: plan::Metric::Cost,
            share_rate: constraints.bandwidth,
            excluded: self.unusable(search, labels).collect(),
            max_delay: max_delay.map(|(_, micros)| Duration::from_micros(micros as u64)),
            ..plan::Request::new(from, to, Threshold::new(1, sources.len()).ok()?)
        };
        let plan = plan::plan(&topology, &request).ok()?;
        if !plan.proven {
            self.budget = self.budget.saturating_sub(plan::SEARCH_STEPS / 10);
        }
        if !plan.disjoint {
            return None;
        }

        let mut routes = plan.routes;
        for route in &mut routes {
            strip_terminals(real, route, from);
        }
        self.order_by_source(search, routes)
    }

    /// All that the routes of a search must keep off, when they are to have one of `labels`.
    fn unusable(
        &self,
        search: RouteSearch<'_>,
        labels: Option<LabelSet>,
    ) -> impl Iterator<Item = Element> {
        let topology = &*self.domain.topology;
        let foreign = self.domain.nodes().filter(move |node| {
            self.domain.is_foreign(*node)
                && !search.sources.contains(node)
                && !search.sinks.contains(node)
        });
        let without_label = (0..topology.links().len()).map(LinkId).filter(move |&link| {
            labels.is_some_and(|labels| (labels & topology[link].labels).is_empty())
        });

        foreign
            .map(Element::Node)
            .chain(without_label.map(Element::Link))
            .chain(nameless(topology))
            .chain(search.constraints.excluded.iter().copied())
            .chain(search.barred.iter().copied())
    }

    /// Puts the planner's routes in the order of their sources, and checks them: a flow may pass a
    /// virtual link in the middle, or another provider's router, or miss a sink.
    fn order_by_source(
        &self,
        search: RouteSearch<'_>,
        mut routes: Vec<Route>,
    ) -> Option<Vec<Route>> {
        let real_links = self.domain.topology.links().len();
        let mut sinks = search.sinks.to_vec();
        let mut ordered = Vec::new();

        for &source in search.sources {
            let index = routes.iter().position(|route| route.nodes[0] == source)?;
            let route = routes.remove(index);
            let sink = sinks.iter().position(|sink| Some(sink) == route.nodes.last())?;
            sinks.remove(sink);

            let has_virtual_link = route.links.iter().any(|link| link.0 >= real_links);
            let mut transit = route.nodes.iter().take(route.links.len()).skip(1);
            if has_virtual_link || transit.any(|&node| self.domain.is_foreign(node)) {
                return None;
            }
            ordered.push(route);
        }
        Some(ordered)
    }
}

/// A copy of the topology in which each link costs its `metric`, and more if it is to be avoided.
fn weighted_topology(
    real: &Topology,
    constraints: &PathConstraints,
    metric: plan::Metric,
) -> Topology {
    // Any detour is cheaper than a link that is to be avoided.
    let total: f64 = (0..real.links().len()).map(|it| link_metric(real, LinkId(it), metric)).sum();
    let penalty = 1.0 + total;

    let mut weighted = real.clone();
    for (index, link) in weighted.links_mut().iter_mut().enumerate() {
        let times_avoided = constraints.avoided.get(&LinkId(index)).copied().unwrap_or(0);
        link.cost = link_metric(real, LinkId(index), metric) + penalty * times_avoided as f64;
    }
    weighted
}

fn link_metric(topology: &Topology, link: LinkId, metric: plan::Metric) -> f64 {
    measure(topology, &Route { nodes: Vec::new(), links: vec![link] }, metric)
}

/// Links all `ends` to one router, and returns it: the `preferred` one, or the only end, or else a
/// new, virtual one.
fn add_terminal(topology: &mut Topology, ends: &[NodeId], preferred: Option<NodeId>) -> NodeId {
    let terminal = match preferred {
        Some(node) => node,
        None if all_equal(ends) => ends[0],
        None => topology.add_node(),
    };

    for &end in ends.iter().filter(|&&end| end != terminal) {
        topology.add_link([terminal, end]);
    }
    terminal
}

/// Takes off what [`add_terminal`] has added at either end of a route that starts at `from`.
fn strip_terminals(real: &Topology, route: &mut Route, from: NodeId) {
    let Route { nodes, links } = route;

    let ends_on_virtual_link = links.last().is_some_and(|link| link.0 >= real.links().len());
    if ends_on_virtual_link && nodes[links.len() - 1] != from {
        nodes.pop();
        links.pop();
    }

    let starts_at_virtual_node = nodes[0].0 >= real.nodes().len();
    if starts_at_virtual_node {
        nodes.remove(0);
        links.remove(0);
    }
}

pub(super) fn all_equal<T: PartialEq>(items: &[T]) -> bool {
    items.iter().all(|item| *item == items[0])
}
