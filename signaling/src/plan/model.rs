//! The objective and the constraints, which the min-cost flow and the branch and bound share.

use std::collections::HashSet;
use std::ops::{Add, Mul, Neg, Sub};
use std::time::Duration;

use super::request::{Disjoint, Metric, Request};
use super::route::{Element, Route};
use crate::topology::{Link, LinkId, Topology};

/// A number of paths that stands for no limit.
const UNLIMITED: u8 = u8::MAX;

/// How many paths use each element, by [`CostModel::index`].
pub(super) type Load = Vec<u8>;

/// Says what it costs, under one request, to put a path on each element of a topology.
pub(super) struct CostModel<'a> {
    pub(super) topology: &'a Topology,
    pub(super) request: &'a Request,
    /// How many paths each link has the bandwidth for; 0 if it is excluded.
    capacities: Vec<u8>,
    /// The most shares that an element may carry without its failure being an outage.
    outage_limit: u8,
    /// The most shares that an element may carry without a tap on it being a leak.
    leak_limit: u8,
}

impl<'a> CostModel<'a> {
    pub(super) fn new(topology: &'a Topology, request: &'a Request) -> Self {
        let excluded: HashSet<_> = request.excluded.iter().copied().collect();
        let mut capacities = Vec::with_capacity(topology.links().len());
        for (index, link) in topology.links().iter().enumerate() {
            let capacity = match (link.capacity, request.share_rate) {
                _ if is_excluded(LinkId(index), link, &excluded) => 0,
                (Some(bandwidth), Some(share_rate)) => (bandwidth / share_rate) as u8,
                _ => UNLIMITED,
            };
            capacities.push(capacity);
        }

        let k = request.threshold.k() as u8;
        let n = request.threshold.n() as u8;
        Self {
            topology,
            request,
            capacities,
            outage_limit: useful_limit(n - k),
            leak_limit: useful_limit(k - 1),
        }
    }

    /// Whether a min-cost flow alone gives the optimal plan.
    pub(super) fn is_flow_problem(&self) -> bool {
        let request = self.request;
        let has_groups = request.disjoint == Disjoint::Srlg && !self.topology.groups().is_empty();
        !has_groups && request.max_delay.is_none() && request.max_skew.is_none()
    }

    /// How many nodes, links and groups there are.
    pub(super) fn element_count(&self) -> usize {
        self.topology.nodes().len() + self.topology.links().len() + self.topology.groups().len()
    }

    pub(super) fn empty_load(&self) -> Load {
        vec![0; self.element_count()]
    }

    /// The place of `element` in a [`Load`].
    #[inline]
    pub(super) fn index(&self, element: Element) -> usize {
        let nodes = self.topology.nodes().len();
        let links = self.topology.links().len();
        match element {
            Element::Node(node) => node.0,
            Element::Link(link) => nodes + link.0,
            Element::Group(group) => nodes + links + group.0,
        }
    }

    /// Whether two paths that share `element` count as overlapping.
    #[inline]
    pub(super) fn counts(&self, element: Element) -> bool {
        self.request.disjoint.counts(element)
    }

    /// Whether `link` can carry any path at all.
    #[inline]
    pub(super) fn is_usable(&self, link: LinkId) -> bool {
        self.capacities[link.0] > 0
    }

    /// The marginal weight of one more path on `element`, which carries `used` already. It is `None`
    /// for a link that is full.
    #[inline]
    pub(super) fn marginal(&self, element: Element, used: u8) -> Option<Weight> {
        let mut weight = Weight::default();
        if self.counts(element) {
            let risks_outage = used >= self.outage_limit;
            let risks_leak = used >= self.leak_limit;
            weight.excess = i32::from(risks_outage) + i32::from(risks_leak);
            weight.overlap = used.into();
        }

        let Element::Link(link) = element else { return Some(weight) };
        weight.hops = 1;
        weight.metric = match self.request.metric {
            Metric::Hops => 1,
            Metric::Delay => self.topology[link].delay.as_micros() as i64,
            Metric::Cost => (self.topology[link].cost * 1000.0).round() as i64,
        };
        (used < self.capacities[link.0]).then_some(weight)
    }

    /// The [marginal](Self::marginal) weight of one more path on `element`, on top of `load`.
    #[inline]
    pub(super) fn marginal_under(&self, load: &Load, element: Element) -> Option<Weight> {
        self.marginal(element, load[self.index(element)])
    }

    /// The weight that `route` adds on top of `load`; `None` if one of its links is full.
    pub(super) fn marginal_route(&self, load: &Load, route: &Route) -> Option<Weight> {
        let mut total = Weight::default();
        for element in route.elements(self.topology) {
            total = total + self.marginal_under(load, element)?;
        }
        Some(total)
    }

    /// The weight of `routes` together, and their load; `None` if the links cannot carry them all.
    pub(super) fn weigh(&self, routes: &[Route]) -> Option<(Weight, Load)> {
        let mut total = Weight::default();
        let mut load = self.empty_load();
        for route in routes {
            total = total + self.marginal_route(&load, route)?;
            self.add_route(&mut load, route);
        }
        Some((total, load))
    }

    pub(super) fn add_route(&self, load: &mut Load, route: &Route) {
        for element in route.elements(self.topology) {
            let used = &mut load[self.index(element)];
            *used = used.wrapping_add(1);
        }
    }

    pub(super) fn remove_route(&self, load: &mut Load, route: &Route) {
        for element in route.elements(self.topology) {
            let used = &mut load[self.index(element)];
            *used = used.wrapping_sub(1);
        }
    }

    /// Whether `routes` keep the request's bounds on delay and skew.
    pub(super) fn meets_delay_bounds(&self, routes: &[Route]) -> bool {
        let delays = routes.iter().map(|route| route.delay(self.topology));
        let fastest = delays.clone().min().unwrap_or_default();
        let slowest = delays.max().unwrap_or_default();

        slowest <= self.request.max_delay.unwrap_or(Duration::MAX)
            && slowest - fastest <= self.request.max_skew.unwrap_or(Duration::MAX)
    }
}

/// Whether `excluded` has the link itself, one of its ends or one of its groups.
fn is_excluded(id: LinkId, link: &Link, excluded: &HashSet<Element>) -> bool {
    link.groups.iter().any(|&group| excluded.contains(&Element::Group(group)))
        || link.ends.iter().any(|&end| excluded.contains(&Element::Node(end)))
        || excluded.contains(&Element::Link(id))
}

/// A limit of no shares is broken by any path at all, and so tells no plan from another.
fn useful_limit(shares: u8) -> u8 {
    if shares == 0 { UNLIMITED } else { shares }
}

/// The cost of a plan, or of a part of one. Weights compare field by field, and less is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Weight {
    /// Shares beyond what an element can lose without an outage, plus those beyond what it can show
    /// without a leak.
    excess: i32,
    /// Pairs of paths that meet on an element.
    overlap: i32,
    /// Hops, microseconds, or thousandths of cost.
    metric: i64,
    /// Breaks ties, and keeps links of no delay or cost from making cycles free.
    hops: i32,
}

impl Weight {
    /// Worse than any disjoint plan, and better than any other.
    pub(super) const WORST_DISJOINT: Self =
        Self { excess: 0, overlap: 0, metric: i64::MAX, hops: 0 };

    pub(super) fn metric(self) -> i64 {
        self.metric
    }

    /// The part of the weight that comes from paths sharing elements.
    pub(super) fn sharing_penalty(self) -> i32 {
        self.excess + self.overlap
    }

    pub(super) fn is_disjoint(self) -> bool {
        self.overlap == 0
    }
}

impl Add for Weight {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            excess: self.excess + other.excess,
            overlap: self.overlap + other.overlap,
            metric: self.metric.saturating_add(other.metric),
            hops: self.hops + other.hops,
        }
    }
}

impl Mul<i32> for Weight {
    type Output = Self;

    fn mul(self, times: i32) -> Self {
        Self {
            excess: self.excess * times,
            overlap: self.overlap * times,
            metric: self.metric.saturating_mul(times.into()),
            hops: self.hops * times,
        }
    }
}

impl Neg for Weight {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1
    }
}

impl Sub for Weight {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}
