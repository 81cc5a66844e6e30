//! The objective and the constraints, which the flow and the search share.

use std::ops::{Add, Mul, Sub};
use std::time::Duration;

use super::{Disjoint, Element, Metric, Request, Route};
use crate::topology::{LinkId, Topology};

/// How bad a plan, or a part of one, is. Earlier fields outweigh later ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Weight {
    /// Shares beyond what an element can lose without an outage, plus those beyond what it can show
    /// without a leak.
    excess: i32,
    /// Pairs of paths that meet on an element.
    overlap: i32,
    /// Hops, microseconds, or thousandths of cost.
    metric: i64,
    /// Breaks ties, and keeps links of no delay or cost from making loops free.
    hops: i32,
}

impl Weight {
    /// Worse than any disjoint plan, and better than any other.
    pub(super) const WORST_DISJOINT: Self =
        Self { excess: 0, overlap: 0, metric: i64::MAX, hops: 0 };

    pub(super) fn metric(self) -> i64 {
        self.metric
    }

    /// How much it offends against disjointness.
    pub(super) fn harm(self) -> i32 {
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
        let Self { excess, overlap, metric, hops } = self;
        Self {
            excess: excess * times,
            overlap: overlap * times,
            metric: metric.saturating_mul(times.into()),
            hops: hops * times,
        }
    }
}

impl Sub for Weight {
    type Output = Self;

    #[allow(clippy::suspicious_arithmetic_impl, reason = "it adds the negation")]
    fn sub(self, other: Self) -> Self {
        self + other * -1
    }
}

/// How many paths use each element, by [`Model::index`].
pub(super) type Load = Vec<u8>;

pub(super) struct Model<'a> {
    pub(super) topology: &'a Topology,
    pub(super) request: &'a Request,
    /// How many paths each link has room for; 0 if it is excluded.
    room: Vec<u8>,
    /// The most shares that an element may carry without an outage, and without a leak.
    limits: [u8; 2],
}

impl<'a> Model<'a> {
    pub(super) fn new(topology: &'a Topology, request: &'a Request) -> Self {
        let excluded: std::collections::HashSet<_> = request.excluded.iter().copied().collect();
        let room = topology.links().iter().enumerate().map(|(at, link)| {
            let (nodes, groups) =
                (link.ends.map(Element::Node), link.groups.iter().copied().map(Element::Group));
            let barred = groups
                .chain(nodes)
                .chain([Element::Link(LinkId(at))])
                .any(|element| excluded.contains(&element));
            let shares = link
                .capacity
                .zip(request.share_rate)
                .map_or(u8::MAX, |(capacity, rate)| (capacity / rate) as u8);
            if barred { 0 } else { shares }
        });
        // A limit of none is broken by any path at all, and so tells no plan from another.
        let (k, n) = (request.threshold.k() as u8, request.threshold.n() as u8);
        let limits = [n - k, k - 1].map(|limit| if limit == 0 { u8::MAX } else { limit });
        Self { topology, request, room: room.collect(), limits }
    }

    /// Whether a minimum-cost flow is the whole answer.
    pub(super) fn fits_a_flow(&self) -> bool {
        let Request { disjoint, max_delay, max_skew, .. } = self.request;
        (*disjoint != Disjoint::Srlg || self.topology.groups().is_empty())
            && max_delay.or(*max_skew).is_none()
    }

    pub(super) fn empty_load(&self) -> Load {
        vec![
            0;
            self.topology.nodes().len() + self.topology.links().len() + self.topology.groups().len()
        ]
    }

    #[inline]
    pub(super) fn index(&self, element: Element) -> usize {
        let (nodes, links) = (self.topology.nodes().len(), self.topology.links().len());
        match element {
            Element::Node(node) => node.0,
            Element::Link(link) => nodes + link.0,
            Element::Group(group) => nodes + links + group.0,
        }
    }

    /// Whether paths are to keep apart on this kind of element.
    #[inline]
    pub(super) fn counts(&self, element: Element) -> bool {
        self.request.disjoint.counts(element)
    }

    /// What one more path on `element` adds, when `used` are there; `None` if there is no room.
    #[inline]
    pub(super) fn marginal(&self, element: Element, used: u8) -> Option<Weight> {
        let mut weight = Weight::default();
        if self.counts(element) {
            weight.excess = self.limits.iter().map(|&limit| i32::from(used >= limit)).sum();
            weight.overlap = used.into();
        }
        let Element::Link(link) = element else { return Some(weight) };
        weight.hops = 1;
        weight.metric = match self.request.metric {
            Metric::Hops => 1,
            Metric::Delay => self.topology[link].delay.as_micros() as i64,
            Metric::Cost => (self.topology[link].cost * 1000.0).round() as i64,
        };
        (used < self.room[link.0]).then_some(weight)
    }

    /// What `route` adds to `load`.
    pub(super) fn marginal_route(&self, load: &Load, route: &Route) -> Option<Weight> {
        let add = |sum, element| Some(sum + self.marginal(element, load[self.index(element)])?);
        route.elements(self.topology).into_iter().try_fold(Weight::default(), add)
    }

    /// The weight of `routes` together, and their load; `None` if there is no room for them.
    pub(super) fn weigh(&self, routes: &[Route]) -> Option<(Weight, Load)> {
        routes.iter().try_fold((Weight::default(), self.empty_load()), |(sum, mut load), route| {
            let weight = self.marginal_route(&load, route)?;
            self.apply(&mut load, route, 1);
            Some((sum + weight, load))
        })
    }

    /// Puts `route` on `load`, with 1, or takes it off, with −1.
    pub(super) fn apply(&self, load: &mut Load, route: &Route, change: i8) {
        for at in route.elements(self.topology).into_iter().map(|element| self.index(element)) {
            load[at] = load[at].wrapping_add_signed(change);
        }
    }

    /// Whether `routes` keep the bounds on delay and skew.
    pub(super) fn in_time(&self, routes: &[Route]) -> bool {
        let delays = || routes.iter().map(|route| route.delay(self.topology));
        let (fastest, slowest) =
            (delays().min().unwrap_or_default(), delays().max().unwrap_or_default());
        slowest <= self.request.max_delay.unwrap_or(Duration::MAX)
            && slowest - fastest <= self.request.max_skew.unwrap_or(Duration::MAX)
    }
}
