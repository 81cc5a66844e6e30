//! Paths within one domain, between given routers, by the planner.

use std::collections::BTreeMap;
use std::time::Duration;

use braid_codec::Threshold;
use ipnet::Ipv4Net;

use super::{Client, Domain, Ticket};
use crate::pcep::{Excluded, Exclusion, Metric, Request};
use crate::plan::{self, Disjoint, Element, Route};
use crate::rsvp::nameless;
use crate::rsvp::wire::Hop;
use crate::topology::{GroupId, LabelSet, LinkId, NodeId, Topology};

/// A request's constraints, as far as they are about this domain.
#[derive(PartialEq)]
pub(super) struct Terms {
    /// In bits a second.
    rate: Option<f64>,
    metrics: Vec<Metric>,
    pub(super) labels: Option<LabelSet>,
    waypoints: Vec<NodeId>,
    excluded: Vec<Element>,
    /// How often each link is asked to be avoided.
    avoided: BTreeMap<LinkId, usize>,
    /// What is not about this domain, and is left to the next.
    pub(super) include: Vec<std::net::Ipv4Addr>,
    pub(super) exclude: Vec<Exclusion>,
}

impl Terms {
    /// What the client may not know of is taken not to exist.
    pub(super) fn new(
        domain: &Domain,
        client: Client<'_>,
        ticket: &Ticket,
        request: &Request,
        disjoint: Disjoint,
    ) -> Self {
        let (waypoints, excluded, avoided, include, exclude) = Default::default();
        let (rate, metrics) =
            (request.bandwidth.map(|rate| 8.0 * f64::from(rate)), request.metrics.clone());
        let mut terms = Self {
            rate,
            metrics,
            labels: request.labels,
            waypoints,
            excluded,
            avoided,
            include,
            exclude,
        };
        for &address in &request.include {
            match domain
                .visible(client.peer, address.into())
                .next()
                .filter(|&(node, _)| !domain.is_foreign(node))
            {
                Some((node, _)) => terms.waypoints.push(node),
                None => terms.include.push(address),
            }
        }
        let (topology, source) = (&*domain.topology, domain.end(client.peer, request.source));
        let ends = [source, domain.end(client.peer, request.destination)];
        // Routes are named hop by hop, one after the other, and a hop perhaps in several ways.
        let (mut last, mut before, mut next) = (None, source, source);
        for &Exclusion { what, mandatory } in &request.exclude {
            let (mut elements, is_ours) = match what {
                Excluded::Key(key) => {
                    let hops = ticket
                        .segments
                        .iter()
                        .find(|(other, _)| *other == key)
                        .map(|(_, hops)| hops);
                    (last, next) = (None, None);
                    (
                        hops.map(|hops| along(domain, hops, disjoint)).unwrap_or_default(),
                        key.pce == domain.id,
                    )
                }
                Excluded::Group(number) => {
                    let group =
                        topology.groups().iter().position(|name| *name == number.to_string());
                    let group = group.filter(|_| !client.peer.external);
                    (Vec::from_iter(group.map(GroupId).map(Element::Group)), group.is_some())
                }
                Excluded::Interface(address, len)
                | Excluded::Node(address, len)
                | Excluded::Groups(address, len) => {
                    let prefix = Ipv4Net::new(address, len).unwrap_or(address.into());
                    let owners: Vec<_> = domain.visible(client.peer, prefix).collect();
                    if last.replace(address) != Some(address) {
                        before = next;
                    }
                    next = if address == request.destination {
                        source
                    } else {
                        owners.first().map(|it| it.0)
                    };
                    let elements = owners
                        .iter()
                        .flat_map(|&owner| named(topology, what, owner, before))
                        .collect();
                    (elements, owners.iter().any(|&(node, _)| !domain.is_foreign(node)))
                }
            };
            elements.retain(
                |element| !matches!(*element, Element::Node(node) if ends.contains(&Some(node))),
            );
            terms.exclude.extend((!is_ours).then_some(Exclusion { what, mandatory }));
            match mandatory {
                true => terms.excluded.extend(elements),
                false => elements
                    .into_iter()
                    .flat_map(|it| links_of(topology, it))
                    .for_each(|link| *terms.avoided.entry(link).or_default() += 1),
            }
        }
        terms
    }

    /// What to minimise.
    pub(super) fn objective(&self) -> plan::Metric {
        let first = self.metrics.iter().find(|metric| !metric.bound).or(self.metrics.first());
        first.and_then(Metric::planned).unwrap_or(plan::Metric::Cost)
    }

    pub(super) fn bounds(&self) -> impl Iterator<Item = (plan::Metric, f64)> {
        self.metrics
            .iter()
            .filter(|it| it.bound)
            .filter_map(|it| Some((it.planned()?, it.value.into())))
    }

    pub(super) fn excludes(&self, node: NodeId) -> bool {
        self.excluded.contains(&Element::Node(node))
    }

    /// How often `route` meets what it should avoid.
    pub(super) fn offences(&self, route: &Route) -> usize {
        route.links.iter().filter_map(|link| self.avoided.get(link)).sum()
    }

    fn allows(&self, topology: &Topology, route: &Route) -> bool {
        self.bounds().all(|(metric, most)| measure(topology, route, metric) <= most)
            && self.labels.is_none_or(|labels| !(labels & free_labels(topology, route)).is_empty())
    }
}

/// What an exclusion means by an address. An interface that is named by its router's id, as on a link
/// without addresses, is the one towards the router that was named `before`.
fn named(
    topology: &Topology,
    what: Excluded,
    (node, link): (NodeId, Option<LinkId>),
    before: Option<NodeId>,
) -> Vec<Element> {
    let towards =
        topology.adjacent(node).iter().filter(|&&(_, next)| link.is_none() && Some(next) == before);
    let links = towards.map(|&(link, _)| link).chain(link);
    match what {
        Excluded::Node(..) => vec![Element::Node(node)],
        Excluded::Groups(..) => {
            links.flat_map(|link| &topology[link].groups).copied().map(Element::Group).collect()
        }
        _ => links.map(Element::Link).collect(),
    }
}

/// What another path must keep off to be `disjoint` from a key's hops, whose two ends it may have.
fn along(domain: &Domain, hops: &[Hop], disjoint: Disjoint) -> Vec<Element> {
    let owners: Vec<_> = hops.iter().filter_map(|hop| domain.owner(hop.address()?)).collect();
    let ends = [owners.first(), owners.last()].map(|end| end.map(|&(node, _)| Element::Node(node)));
    let address = std::net::Ipv4Addr::UNSPECIFIED;
    let kinds =
        [Excluded::Interface(address, 0), Excluded::Node(address, 0), Excluded::Groups(address, 0)];
    let of_hop = |hop: &[_]| {
        let [(before, _), owner] = [hop[0], hop[1]];
        kinds[..=disjoint as usize]
            .iter()
            .flat_map(move |&kind| named(&domain.topology, kind, owner, Some(before)))
    };
    owners.windows(2).flat_map(of_hop).filter(|&element| !ends.contains(&Some(element))).collect()
}

fn links_of(topology: &Topology, element: Element) -> Vec<LinkId> {
    match element {
        Element::Link(link) => vec![link],
        Element::Node(node) => topology.adjacent(node).iter().map(|&(link, _)| link).collect(),
        Element::Group(group) => (0..topology.links().len())
            .map(LinkId)
            .filter(|&it| topology[it].groups.contains(&group))
            .collect(),
    }
}

/// A route's hops, microseconds or cost.
pub(super) fn measure(topology: &Topology, route: &Route, metric: plan::Metric) -> f64 {
    match metric {
        plan::Metric::Hops => route.links.len() as f64,
        plan::Metric::Delay => route.delay(topology).as_micros() as f64,
        plan::Metric::Cost => route.cost(topology),
    }
}

/// The labels that are free on all of a route.
pub(super) fn free_labels(topology: &Topology, route: &Route) -> LabelSet {
    route.links.iter().fold(LabelSet::ALL, |free, &link| free & topology[link].labels)
}

/// Finds paths for one query, until its allowance of work is used up.
pub(super) struct Solver<'a> {
    pub(super) domain: &'a Domain,
    /// One for each path.
    pub(super) terms: &'a [Terms],
    pub(super) disjoint: Disjoint,
    /// In nodes and links looked at.
    pub(super) allowance: usize,
}

impl Solver<'_> {
    /// Disjoint routes, one from each of `sources` in order, that end at `sinks`. `goal` may be among
    /// those more than once. With `paired`, each must end at the sink in its own place.
    pub(super) fn solve(
        &mut self,
        sources: &[NodeId],
        sinks: &[NodeId],
        goal: Option<NodeId>,
        paired: bool,
    ) -> Option<Vec<Route>> {
        let (first, is_one) =
            (&self.terms[0], |ends: &[NodeId]| ends.iter().all(|&end| end == ends[0]));
        let are_alike = first.waypoints.is_empty() && self.terms.iter().all(|terms| terms == first);
        if are_alike && (!paired || is_one(sinks)) {
            return self.together(first, &[], sources, sinks, goal);
        }
        // Paths that differ do not fit one flow, so each in turn takes the best that is left.
        let (mut routes, mut taken) = (Vec::new(), Vec::new());
        for (at, terms) in self.terms.iter().enumerate() {
            let stops = [&[sources[at]], &terms.waypoints[..], &[sinks[at]]].concat();
            let others = sources.iter().chain(sinks).filter(|_| self.disjoint != Disjoint::Link);
            let others: Vec<_> = others.copied().collect();
            let mut route = Route { nodes: vec![sources[at]], links: Vec::new() };
            for leg in stops.windows(2) {
                let visited =
                    route.nodes.iter().chain(&stops).chain(&others).filter(|it| !leg.contains(it));
                let barred: Vec<_> =
                    visited.copied().map(Element::Node).chain(taken.iter().copied()).collect();
                let part = self.together(terms, &barred, &leg[..1], &leg[1..], None)?.pop()?;
                route.nodes.extend(&part.nodes[1..]);
                route.links.extend(part.links);
            }
            taken.extend(
                route
                    .elements(&self.domain.topology)
                    .into_iter()
                    .filter(|&it| self.disjoint.counts(it)),
            );
            routes.push(Some(route).filter(|route| terms.allows(&self.domain.topology, route))?);
        }
        Some(routes)
    }

    /// The best routes that keep the bounds and a label. If the cheapest do not, then those with the
    /// least of each bounded metric are tried, and those on each label.
    fn together(
        &mut self,
        terms: &Terms,
        barred: &[Element],
        sources: &[NodeId],
        sinks: &[NodeId],
        goal: Option<NodeId>,
    ) -> Option<Vec<Route>> {
        let topology = &*self.domain.topology;
        let metrics: Vec<_> = [terms.objective()]
            .into_iter()
            .chain(terms.bounds().map(|(metric, _)| metric))
            .collect();
        let attempt = |solver: &mut Self, labels| {
            let mut found = metrics.iter().map_while(|&metric| {
                solver.flow(terms, metric, labels, barred, [sources, sinks], goal)
            });
            found.find(|routes| routes.iter().all(|route| terms.allows(topology, route)))
        };
        let Some(labels) = terms.labels else { return attempt(self, None) };
        attempt(self, Some(labels)).or_else(|| {
            let each = labels
                .iter()
                .filter_map(|label| attempt(self, Some(LabelSet::range(label, label))));
            let total = |routes: &Vec<Route>| {
                routes.iter().map(|it| measure(topology, it, metrics[0])).sum::<f64>()
            };
            each.min_by(|a, b| total(a).total_cmp(&total(b)))
        })
    }

    /// One plan, with a made-up router before the sources if they differ, and after the sinks.
    fn flow(
        &mut self,
        terms: &Terms,
        metric: plan::Metric,
        labels: Option<LabelSet>,
        barred: &[Element],
        [sources, sinks]: [&[NodeId]; 2],
        goal: Option<NodeId>,
    ) -> Option<Vec<Route>> {
        let real = &*self.domain.topology;
        self.allowance = self
            .allowance
            .checked_sub(sources.len() * (real.nodes().len() + real.links().len()))?;
        let mut topology = real.clone();
        let one =
            |link| measure(real, &Route { nodes: Vec::new(), links: vec![LinkId(link)] }, metric);
        // Any detour is cheaper than a link that is to be avoided.
        let penalty = 1.0 + (0..real.links().len()).map(one).sum::<f64>();
        for (at, link) in topology.links_mut().iter_mut().enumerate() {
            link.cost = one(at) + penalty * *terms.avoided.get(&LinkId(at)).unwrap_or(&0) as f64;
        }
        let mut terminal = |ends: &[NodeId], own: Option<NodeId>| {
            let own = own.or(Some(ends[0]).filter(|first| ends.iter().all(|end| end == first)));
            let terminal = own.unwrap_or_else(|| topology.add_node());
            ends.iter()
                .filter(|&&end| end != terminal)
                .for_each(|&end| topology.add_link([terminal, end]));
            terminal
        };
        let (from, to) =
            (terminal(sources, None), terminal(sinks, goal.filter(|it| sinks.contains(it))));
        if from == to {
            return sinks
                .iter()
                .map(|&end| (end == from).then(|| Route { nodes: vec![end], links: Vec::new() }))
                .collect();
        }
        let strangers = self.domain.nodes().filter(|it| {
            self.domain.is_foreign(*it) && !sources.contains(it) && !sinks.contains(it)
        });
        let dark = (0..real.links().len())
            .map(LinkId)
            .filter(|&it| labels.is_some_and(|labels| (labels & real[it].labels).is_empty()));
        let excluded =
            strangers.map(Element::Node).chain(dark.map(Element::Link)).chain(nameless(real));
        let max_delay = terms.bounds().find(|&(metric, _)| metric == plan::Metric::Delay);
        let request = plan::Request {
            disjoint: self.disjoint,
            metric: plan::Metric::Cost,
            share_rate: terms.rate,
            excluded: excluded.chain(terms.excluded.iter().chain(barred).copied()).collect(),
            max_delay: max_delay.map(|(_, micros)| Duration::from_micros(micros as u64)),
            ..plan::Request::new(from, to, Threshold::new(1, sources.len()).ok()?)
        };
        let plan = plan::plan(&topology, &request).ok();
        if plan.as_ref().is_some_and(|plan| !plan.proven) {
            self.allowance = self.allowance.saturating_sub(plan::SEARCH_STEPS / 10);
        }
        let mut routes = plan.filter(|plan| plan.disjoint)?.routes;
        for Route { nodes, links } in &mut routes {
            if links
                .last()
                .is_some_and(|link| link.0 >= real.links().len() && nodes[links.len() - 1] != from)
            {
                _ = (nodes.pop(), links.pop());
            }
            if nodes[0].0 >= real.nodes().len() {
                _ = (nodes.remove(0), links.remove(0));
            }
        }
        // A flow may pass a made-up link in the middle, or another provider's router, or miss a sink.
        let mut ends = sinks.to_vec();
        let take = |&source: &NodeId| {
            let route = routes.remove(routes.iter().position(|route| route.nodes[0] == source)?);
            ends.remove(ends.iter().position(|end| Some(end) == route.nodes.last())?);
            let is_real = route.links.iter().all(|link| link.0 < real.links().len());
            let mut inner = route.nodes.iter().take(route.links.len()).skip(1);
            (is_real && !inner.any(|&node| self.domain.is_foreign(node))).then_some(route)
        };
        sources.iter().map(take).collect()
    }
}
