//! Choosing n paths between two routers.
//!
//! One objective covers disjoint and maximally disjoint paths alike: first the fewest shares beyond
//! what any one element may carry, then the least overlap, then the least metric. Where disjoint
//! paths exist, the first two are zero. The objective is convex in each link's and node's load, so a
//! minimum-cost flow meets it exactly. Shared-risk groups and bounds on delay do not fit a flow, and
//! make the problem NP-hard; a bounded search, guided by the flow, takes those.

mod flow;
mod model;
mod risk;
mod search;
mod survey;
pub mod trees;

use std::collections::BTreeMap;
use std::time::Duration;

use braid_codec::{MAX_PATHS, PathId, PathSet, Threshold};

use self::flow::Network;
use self::model::Model;
pub use self::risk::{Chances, Risk};
pub use self::search::SEARCH_STEPS;
pub use self::survey::{Bottleneck, Survey, survey};
use crate::topology::{GroupId, LinkId, NodeId, Topology};

/// What paths must not share.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Disjoint {
    /// Links.
    Link,
    /// Links, and nodes other than the ends.
    #[default]
    Node,
    /// Those, and shared-risk groups.
    Srlg,
}

/// What to minimise, summed over the paths.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Metric {
    /// Links.
    #[default]
    Hops,
    /// Delay.
    Delay,
    /// The links' `cost`.
    Cost,
}

/// A question for the planner.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// The ingress.
    pub from: NodeId,
    /// The egress, which must be another node.
    pub to: NodeId,
    /// How many paths, and how many of them rebuild a packet.
    pub threshold: Threshold,
    /// What they must not share.
    pub disjoint: Disjoint,
    /// What to minimise.
    pub metric: Metric,
    /// The bits a second that each path needs of each of its links.
    pub share_rate: Option<f64>,
    /// What no path may use.
    pub excluded: Vec<Element>,
    /// Paths that are there already. They count among the n, and come first in the plan.
    pub beside: Vec<Route>,
    /// The most delay of any path.
    pub max_delay: Option<Duration>,
    /// The most by which the paths' delays may differ.
    pub max_skew: Option<Duration>,
}

/// Something that can fail or be tapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Element {
    /// A router.
    Node(NodeId),
    /// A link.
    Link(LinkId),
    /// All links of a shared-risk group.
    Group(GroupId),
}

/// A way from the ingress to the egress. It visits no node twice, unless by way of a rendezvous point.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// Both ends and all between.
    pub nodes: Vec<NodeId>,
    /// One fewer.
    pub links: Vec<LinkId>,
}

/// The planner's answer.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The n paths, best first.
    pub routes: Vec<Route>,
    /// Whether they share nothing that the request forbids.
    pub disjoint: bool,
    /// Whether no better plan can exist. It is false only if the search ran out of steps.
    pub proven: bool,
}

/// Why there is no plan.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum NoPlan {
    /// Nothing joins the ends.
    #[error("there is no path at all")]
    Unreachable,
    /// The links that are left do not join them, or have no room for all shares.
    #[error("the exclusions and the bandwidth leave no way for all the shares")]
    NoRoom,
    /// Too few routers are left to be rendezvous points.
    #[error(
        "too few routers that are not members can be reached; each tree needs its own rendezvous point"
    )]
    NoRendezvous,
    /// With the least delay of any path.
    #[error("no paths are within the bounds on delay; the fastest takes {:.2} ms", .0.as_secs_f64() * 1000.0)]
    TooSlow(Duration),
}

impl Disjoint {
    /// Every kind.
    pub const ALL: [Self; 3] = [Self::Link, Self::Node, Self::Srlg];

    /// The name in options and settings.
    pub fn name(self) -> &'static str {
        ["link", "node", "srlg"][self as usize]
    }

    /// Whether paths are to keep apart on this kind of element.
    #[inline]
    pub(crate) fn counts(self, element: Element) -> bool {
        match element {
            Element::Link(_) => true,
            Element::Node(_) => self != Self::Link,
            Element::Group(_) => self == Self::Srlg,
        }
    }
}

impl Metric {
    /// Every metric.
    pub const ALL: [Self; 3] = [Self::Hops, Self::Delay, Self::Cost];

    /// The name in options and settings.
    pub fn name(self) -> &'static str {
        ["hops", "delay", "cost"][self as usize]
    }
}

impl Request {
    /// Node-disjoint paths of the fewest hops, with no constraint.
    pub fn new(from: NodeId, to: NodeId, threshold: Threshold) -> Self {
        let (disjoint, metric, excluded, beside) = Default::default();
        Self {
            from,
            to,
            threshold,
            disjoint,
            metric,
            share_rate: None,
            excluded,
            beside,
            max_delay: None,
            max_skew: None,
        }
    }

    /// The same question for another k and n.
    pub fn with_threshold(&self, threshold: Threshold) -> Self {
        Self { threshold, ..self.clone() }
    }
}

/// The best n paths: disjoint if there are such, and else as nearly so as can be.
pub fn plan(topology: &Topology, request: &Request) -> Result<Plan, NoPlan> {
    let model = Model::new(topology, request);
    let mut outcome = search::best(&model, SEARCH_STEPS, false);
    if !outcome.proven && !outcome.best.as_ref().is_some_and(|(weight, _)| weight.is_disjoint()) {
        // Looking only for disjoint paths prunes far more, and may find what the first search missed.
        outcome.best = search::best(&model, SEARCH_STEPS, true).best.or(outcome.best);
    }
    let Some((weight, mut routes)) = outcome.best else {
        let unconstrained = Request::new(request.from, request.to, request.threshold);
        let mut network = Network::new(&model);
        return Err(
            if Network::new(&Model::new(topology, &unconstrained)).count(
                request.from,
                request.to,
                1,
            ) == 0
            {
                NoPlan::Unreachable
            } else if network.cheapest(&model.empty_load(), request.threshold.n()).is_none() {
                NoPlan::NoRoom
            } else {
                NoPlan::TooSlow(search::least_delay(&model))
            },
        );
    };
    routes[request.beside.len()..].sort_by_cached_key(|route| {
        (model.marginal_route(&model.empty_load(), route), route.delay(topology))
    });
    Ok(Plan { routes, disjoint: weight.is_disjoint(), proven: outcome.proven })
}

/// How many disjoint paths meet the request's constraints, and whether that is proven to be the most.
pub fn max_disjoint(topology: &Topology, request: &Request) -> (usize, bool) {
    let model = Model::new(topology, request);
    let ceiling = Network::new(&model).count(request.from, request.to, usize::MAX);
    if model.fits_a_flow() {
        return (ceiling, true);
    }
    for (n, threshold) in (1..=ceiling).map_while(|n| Some((n, Threshold::new(1, n).ok()?))) {
        let request = request.with_threshold(threshold);
        let outcome = search::best(&Model::new(topology, &request), SEARCH_STEPS, true);
        if outcome.best.is_none() {
            return (n - 1, outcome.proven);
        }
    }
    (ceiling.min(MAX_PATHS), ceiling <= MAX_PATHS)
}

impl Route {
    /// The same way back.
    pub fn reversed(mut self) -> Self {
        self.nodes.reverse();
        self.links.reverse();
        self
    }

    /// The sum of its links' delays.
    pub fn delay(&self, topology: &Topology) -> Duration {
        self.links.iter().map(|&link| topology[link].delay).sum()
    }

    /// The sum of its links' costs.
    pub fn cost(&self, topology: &Topology) -> f64 {
        self.links.iter().map(|&link| topology[link].cost).sum()
    }

    /// Its inner nodes, its links and their groups, each once.
    pub fn elements(&self, topology: &Topology) -> Vec<Element> {
        let ends = [self.nodes[0], self.nodes[self.links.len()]];
        let inner =
            self.nodes.iter().filter(|node| !ends.contains(node)).copied().map(Element::Node);
        let groups =
            self.links.iter().flat_map(|&link| &topology[link].groups).copied().map(Element::Group);
        let mut elements: Vec<_> =
            inner.chain(self.links.iter().copied().map(Element::Link)).chain(groups).collect();
        elements.sort();
        elements.dedup();
        elements
    }
}

impl Plan {
    /// Everything that the plan uses, and the paths that use it.
    pub fn usage(&self, topology: &Topology) -> BTreeMap<Element, PathSet> {
        let mut usage = BTreeMap::<_, PathSet>::new();
        for (slot, route) in PathId::all().zip(&self.routes) {
            route
                .elements(topology)
                .into_iter()
                .for_each(|element| _ = usage.entry(element).or_default().insert(slot));
        }
        usage
    }

    /// The thesis's disjointness (equation 5.9): one, less the pairs of paths that meet on a link for
    /// each hop of the plan. It is 1 for link-disjoint paths, and held at 0 or above.
    pub fn disjointness(&self, topology: &Topology) -> f64 {
        let on_links = self
            .usage(topology)
            .into_iter()
            .filter(|(element, _)| matches!(element, Element::Link(_)));
        let pairs: usize = on_links.map(|(_, paths)| paths.len() * (paths.len() - 1) / 2).sum();
        let hops: usize = self.routes.iter().map(|route| route.links.len()).sum();
        (1.0 - pairs as f64 / hops as f64).max(0.0)
    }

    /// How far each path is ahead of the slowest.
    pub fn leads(&self, topology: &Topology) -> Vec<Duration> {
        let delays = || self.routes.iter().map(|route| route.delay(topology));
        let slowest = delays().max().unwrap_or_default();
        delays().map(|delay| slowest - delay).collect()
    }

    /// The bits that the egress must hold while it waits for the slowest path, if each carries
    /// `share_rate` bits a second (the thesis's equation 5.33).
    pub fn buffer_bits(&self, topology: &Topology, share_rate: f64) -> u64 {
        (self.leads(topology).iter().sum::<Duration>().as_secs_f64() * share_rate).round() as u64
    }
}

impl Element {
    /// Words for it, such as `link Koeln - Aachen`.
    pub fn describe(self, topology: &Topology) -> String {
        match self {
            Self::Node(node) => format!("node {}", topology[node].name),
            Self::Link(link) => format!(
                "link {}",
                topology[link].ends.map(|end| &topology[end].name[..]).join(" - ")
            ),
            Self::Group(group) => format!("group {}", topology.groups()[group.0].escape_debug()),
        }
    }
}
